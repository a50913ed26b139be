"""Downloads, from a server of our own that misbehaves on request."""

import dataclasses
import http.server
import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from laclust.errors import UserError
from laclust.harness.data import DATASETS, download, phy
from laclust.harness.data.source import Source

CONTENT = b"".join(b"%06d 1\n" % number for number in range(100_000))


def read(path):
    if path.read_bytes() != CONTENT:
        raise UserError("wrong checksum")
    return CONTENT


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        act = server.acts.pop(0) if len(server.acts) > 1 else server.acts[0]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.starts.append(start)
        server.conditions.append(self.headers.get("If-Range"))
        if isinstance(act, int):
            return self.send_error(act)
        body = act if isinstance(act, bytes) else server.content
        tag = f'"{hash(body)}"'
        changed = server.tagged and self.headers.get("If-Range", tag) != tag
        start = 0 if act == "no ranges" or changed else start
        if start >= len(body):
            return self.send_error(416)
        self.send_response(503 if act == "later" else 206 if start else 200)
        for name, value in (server.validators or {"ETag": "{tag}"}).items():
            self.send_header(name, value.format(tag=tag))
        self.send_header("Retry-After", self.date_time_string(time.time() + 50))
        if start:
            total = "*" if act == "no total" else len(body)
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{total}")
        self.send_header("Content-Length", ", ".join([str(len(body) - start)] * server.lengths))
        self.end_headers()
        time.sleep(0.3 * (act == "slow"))
        self.wfile.write(body[start : len(body) * 9 // 10 if act == "cut" else None])
        return None

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """`acts` says how it answers, the last one for ever; `starts` are the offsets asked for."""
    monkeypatch.setattr(download, "_PAUSES", (0, 0, 0))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        server.acts, server.starts, server.content = ["whole"], [], CONTENT
        server.tagged, server.lengths = False, 1
        server.validators, server.conditions = None, []
        server.url = f"http://127.0.0.1:{server.server_port}/toy.txt"
        server.source = Source("Toy", server.url, (), read)
        yield server
        server.shutdown()


def test_downloads_once_for_all_to_read(server, tmp_path, capsys):
    server.acts, mask = ["slow"], os.umask(0o022)
    try:
        with ThreadPoolExecutor(2) as workers:
            assert set(workers.map(server.source.load, [tmp_path] * 2, [None] * 2)) == {CONTENT}
    finally:
        os.umask(mask)
    assert server.starts == [0] and (tmp_path / "toy.txt").stat().st_mode & 0o777 == 0o644
    assert "Downloading toy.txt" in capsys.readouterr().err


@pytest.mark.parametrize("acts", [[503, "whole"], ["cut", 503, "whole"], ["cut", "no ranges"]])
def test_passing_faults_are_outlasted(acts, server, tmp_path):
    server.acts = list(acts)
    assert server.source.load(tmp_path, None) == CONTENT
    assert len(server.starts) == len(acts)
    assert (server.starts[-1] > 0.85 * len(CONTENT)) == ("cut" in acts)


def test_a_range_without_a_total_is_appended(server, tmp_path):
    server.acts = ["cut", "no total"]
    assert server.source.load(tmp_path, None) == CONTENT and server.starts.count(0) == 1


def test_a_file_that_changed_is_sent_whole_and_never_spliced(server, tmp_path):
    server.acts, server.tagged = ["cut", CONTENT[::-1]], True
    download.download(server.url, tmp_path / "any", lambda path: None)
    assert (tmp_path / "any").read_bytes() == CONTENT[::-1]
    assert not list(tmp_path.glob(".partial*"))


def test_a_length_may_be_repeated(server, tmp_path):
    server.acts, server.lengths = ["cut", "whole"], 2
    assert server.source.load(tmp_path, None) == CONTENT and server.starts[1] > 0


PAST, FUTURE = "Mon, 01 Jan 2001 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"


@pytest.mark.parametrize(
    ("validators", "sent"),
    [
        ({"ETag": '"a"', "Last-Modified": PAST}, '"a"'),
        ({"ETag": 'W/"a"', "Last-Modified": PAST}, None),
        ({"Last-Modified": PAST}, PAST),
        ({"Last-Modified": FUTURE}, None),
    ],
)
def test_if_range_holds_only_a_strong_validator(validators, sent, server, tmp_path):
    server.acts, server.validators = ["cut", "whole"], validators
    assert server.source.load(tmp_path, None) == CONTENT and server.conditions == [None, sent]


def test_a_file_whose_weak_tag_changed_is_not_spliced(server, tmp_path):
    server.acts, server.validators = ["cut", CONTENT[::-1]], {"ETag": "W/{tag}"}
    download.download(server.url, tmp_path / "any", lambda path: None)
    assert (tmp_path / "any").read_bytes() == CONTENT[::-1]


def test_a_pause_may_be_asked_for_as_a_date(server, tmp_path, monkeypatch):
    server.acts, pauses = ["later", "whole"], []
    monkeypatch.setattr(time, "sleep", pauses.append)
    assert server.source.load(tmp_path, None) == CONTENT and 30 < max(pauses) <= 50


@pytest.mark.parametrize("first", [CONTENT, CONTENT[::-1]], ids=["same", "another file"])
def test_a_later_run_goes_on_from_what_arrived(first, server, tmp_path):
    server.acts, server.content = ["cut"], first
    with pytest.raises(UserError, match="broke off at 8"):
        server.source.load(tmp_path, None)
    server.acts, server.starts, server.content = ["whole"], [], CONTENT
    assert server.source.load(tmp_path, None) == CONTENT
    assert server.starts[0] > 0 and server.starts[1:] == ([] if first == CONTENT else [0])


@pytest.mark.parametrize(
    ("act", "cause", "requests"),
    [(404, "HTTP 404", 1), (503, "HTTP 503", 4), (b"5 6", "checksum", 1), (None, "refused", 0)],
)
def test_a_failure_says_why_what_to_get_and_where(act, cause, requests, server, tmp_path):
    server.acts, source = [act], server.source
    with socket.socket() as deaf, pytest.raises(UserError) as caught:
        deaf.bind(("127.0.0.1", 0))
        if act is None:
            url = f"http://127.0.0.1:{deaf.getsockname()[1]}/toy.txt"
            source = dataclasses.replace(source, url=url)
        source.load(tmp_path, None)
    assert all(part in str(caught.value) for part in (cause, source.url, str(tmp_path)))
    assert "dataset.url" in str(caught.value)
    assert len(server.starts) == requests and not list(tmp_path.glob("*toy.txt"))


@pytest.mark.parametrize("page", [b"<!DOCTYPE html><p>Sign in", b"Moved."])
def test_without_a_checksum_only_a_readable_file_is_kept(page, server, tmp_path):
    server.acts = [page]
    with pytest.raises(UserError, match="the server sent"):
        phy.load(tmp_path, url=server.url)
    assert not list(tmp_path.glob("*.gz"))


def test_fetch_downloads_and_runs_nothing(server, laclust, data_dir, real_data):
    (path,) = data_dir("mnist784").rglob("t10k-images-idx3-ubyte.gz")
    server.content = path.read_bytes()
    words = ("dataset=mnist784", f"dataset.url={server.url}", "data_dir=shelf", "k=2,3")
    assert laclust("fetch", *words).out.count("mnist784 is ready: 10,000 x 784") == 1
    assert [entry.name for entry in Path().iterdir()] == ["shelf"]
    assert np.array_equal(DATASETS["mnist784"](Path("shelf")).X, real_data("mnist784"))
    assert "experiment=paper" in laclust.fails("fetch")
