"""Downloading one file, over as many connections as it takes."""

import re
import time
from collections.abc import Callable
from pathlib import Path

import requests
from filelock import BaseFileLock, FileLock
from rich.progress import BarColumn, DownloadColumn, Progress
from urllib3.exceptions import HTTPError

from laclust.errors import UserError, brief
from laclust.support.terminal import console, notice

_PAUSES = (0.25, 0.5, 1, 2, 4)  # seconds before each further attempt that follows no progress
_LONGEST_PAUSE = 120  # however long a server asks us to wait
_SILENCE = 60  # seconds without a byte that end an attempt
_PASSING = {408, 429, 500, 502, 503, 504}


class _Interrupted(Exception):
    """A fault that may pass. Its arguments are the cause, and the pause that the server asks."""


def download_lock(target: Path) -> BaseFileLock:
    """Held while `target` is downloaded, so that other workers wait for it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(target.with_name(f".{target.name}.lock"))


def download(url: str, target: Path, check: Callable[[Path], object]) -> None:
    """Put the file at `target`, once it is whole and `check` has not raised.

    What has arrived stays in a hidden file, from which this or a later call goes on.
    """
    partial = target.with_name(f".partial-{target.name}")
    columns = (f"Downloading {target.name}", BarColumn(), DownloadColumn())
    with download_lock(target):
        while not target.exists():
            inherited = _size(partial)
            with Progress(*columns, console=console(stderr=True)) as bar:
                _persist(url, partial, bar)
            try:
                _verify(partial, check)
                partial.replace(target)
            except UserError:
                partial.unlink()
                if not inherited:  # else the first part may have been another file's
                    raise


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _persist(url: str, partial: Path, bar: Progress) -> None:
    bar.add_task("", total=None)
    pauses, farthest = list(_PAUSES), _size(partial)
    while True:
        try:
            return _attempt(url, partial, bar)
        except _Interrupted as fault:
            cause, asked = fault.args
        if _size(partial) > farthest:
            pauses, farthest = list(_PAUSES), _size(partial)
        if not pauses:
            raise UserError(cause)
        notice(f"{cause}; trying again.")
        time.sleep(max(pauses.pop(0), min(asked, _LONGEST_PAUSE)))


def _attempt(url: str, partial: Path, bar: Progress) -> None:
    start = _size(partial)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_SILENCE) as response:
            code, pause = response.status_code, response.headers.get("Retry-After", "")
            if code == 416 and start:  # nothing is left to send
                return
            if code in _PASSING:
                raise _Interrupted(f"HTTP {code} {response.reason}", pause.isdigit() and int(pause))
            if not response.ok:
                raise UserError(f"HTTP {code} {response.reason}")
            span = re.match(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
            length = int(response.headers.get("Content-Length", 0))
            start, total = map(int, span.groups()) if span else (0, length)
            bar.update(bar.task_ids[0], completed=start, total=total or None)
            with partial.open("ab") as file:
                file.truncate(start)
                for chunk in response.raw.stream(1 << 14, decode_content=False):
                    bar.advance(bar.task_ids[0], file.write(chunk))
    except (requests.ConnectionError, requests.Timeout) as error:
        reason = re.search(r"\[Errno -?\d+\] ([^'\")]+)", str(error))
        raise _Interrupted(reason[1] if reason else type(error).__name__, 0) from error
    except HTTPError as error:
        raise _Interrupted(f"the transfer broke off at {_size(partial):,} bytes", 0) from error
    if _size(partial) < total:
        raise _Interrupted(f"the transfer broke off at {_size(partial):,} bytes", 0)


def _verify(path: Path, check: Callable[[Path], object]) -> None:
    with path.open("rb") as file:
        if re.match(rb"\s*<(!doctype|html|\?xml)", file.read(200), re.IGNORECASE):
            raise UserError("the server sent a web page instead")
    try:
        check(path)
    except Exception as error:  # archives break in many ways
        raise UserError(f"the server sent another file: {brief(error)}") from error
