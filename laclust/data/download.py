"""Downloading one file, over as many connections as it takes."""

import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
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
            finally:
                _version_file(partial).unlink(missing_ok=True)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _persist(url: str, partial: Path, bar: Progress) -> None:
    bar.add_task("", total=None)
    pauses = list(_PAUSES)
    farthest = _size(partial)
    while True:
        try:
            return _attempt(url, partial, bar)
        except _Interrupted as fault:
            cause, asked = fault.args
        if _size(partial) > farthest:
            pauses = list(_PAUSES)
            farthest = _size(partial)
        if not pauses:
            raise UserError(cause)
        notice(f"{cause}; trying again.")
        time.sleep(max(pauses.pop(0), min(asked, _LONGEST_PAUSE)))


def _version_file(partial: Path) -> Path:
    """Holds the ETag or date of what has arrived, so that a changed file is sent whole."""
    return partial.with_name(f"{partial.name}.version")


def _pause(asked: str) -> float:
    """Retry-After, which is seconds or a date."""
    date = parsedate_tz(asked)
    return int(asked) if asked.isdecimal() else mktime_tz(date) - time.time() if date else 0


def _content_length(header: str) -> int:
    """The length, which a proxy may have repeated as "5, 5"; 0 if it is unknown."""
    first = header.partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0


def _validator(headers: Mapping[str, str]) -> str:
    """The ETag, or else the date of the last change if that may stand for the content.

    It may if the file was sent at least a second later (RFC 9110, sections 8.8.2.2 and 13.1.5).
    """
    if "ETag" in headers:
        return headers["ETag"]
    changed, sent = (parsedate_tz(headers.get(name, "")) for name in ("Last-Modified", "Date"))
    if changed and sent and mktime_tz(sent) > mktime_tz(changed):
        return headers["Last-Modified"]
    return ""


def _attempt(url: str, partial: Path, bar: Progress) -> None:
    start = _size(partial)
    version = _version_file(partial)
    validator = version.read_text("latin-1") if _size(version) else ""
    is_weak = validator.startswith("W/")  # If-Range may then hold neither it nor a date
    headers = {"Accept-Encoding": "identity"}
    if start:
        headers["Range"] = f"bytes={start}-"
    if start and validator and not is_weak:
        headers["If-Range"] = validator
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_SILENCE) as response:
            code, said = response.status_code, response.headers
            if code == 416 and start:  # nothing is left to send
                return
            if code in _PASSING:
                pause = _pause(said.get("Retry-After", ""))
                raise _Interrupted(f"HTTP {code} {response.reason}", pause)
            if not response.ok:
                raise UserError(f"HTTP {code} {response.reason}")
            first = 0
            total = _content_length(said.get("Content-Length", ""))
            if code == 206:
                span = re.match(r"bytes (\d+)-(\d+)/(\d+|\*)", said.get("Content-Range", ""))
                if not span or (first := int(span[1])) > start:
                    partial.unlink(missing_ok=True)
                    raise _Interrupted("the server sent another part than was asked for", 0)
                if is_weak and said.get("ETag", validator) != validator:
                    partial.unlink(missing_ok=True)
                    raise _Interrupted("the file has changed on the server", 0)
                # Without a total, there may be more: the next request will tell.
                total = int(span[2]) + 2 if span[3] == "*" else int(span[3])
            bar.update(bar.task_ids[0], completed=first, total=total or None)
            with partial.open("ab") as file:
                file.truncate(first)
                if not first:
                    version.write_text(_validator(said), "latin-1")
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
