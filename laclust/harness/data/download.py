"""Download one file, with retries that resume where the last attempt stopped.

The bytes that have arrived are kept in a hidden partial file, and an HTTP range request asks for
the rest. The file's validator (its ETag or date) is stored too, so that parts of two versions of
the file are not joined.
"""

import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path

import requests
from filelock import BaseFileLock, FileLock
from rich.progress import BarColumn, DownloadColumn, Progress
from urllib3.exceptions import HTTPError

from laclust.errors import UserError, brief
from laclust.support.terminal import console, notice

#: The seconds to wait before each retry. The sequence starts again whenever new bytes arrive.
_PAUSES = (0.25, 0.5, 1, 2, 4)
_LONGEST_PAUSE = 120  # seconds, however long a server asks us to wait
_TIMEOUT = 60  # an attempt ends after this many seconds without a byte
_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
_CHUNK_BYTES = 1 << 14


class _TransientError(Exception):
    """A failure that is worth a retry, with the seconds that the server asks us to wait."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


def download_lock(target: Path) -> BaseFileLock:
    """Return the lock to hold while `target` is downloaded, so that other workers wait for it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(target.with_name(f".{target.name}.lock"))


def download(url: str, target: Path, check: Callable[[Path], object]) -> None:
    """Download `url` to `target`, which appears only when the file is complete and checked.

    `check(path)` must raise if the file is not the right one. An unfinished download stays in a
    hidden file, from which a later call resumes.
    """
    partial = target.with_name(f".partial-{target.name}")
    columns = (f"Downloading {target.name}", BarColumn(), DownloadColumn())
    with download_lock(target):
        while not target.exists():
            is_resumed = _size(partial) > 0
            with Progress(*columns, console=console(stderr=True)) as bar:
                _fetch_with_retries(url, partial, bar)
            try:
                _verify(partial, check)
                partial.replace(target)
            except UserError:
                partial.unlink()
                # What an earlier call left may have been part of another file, so a resumed
                # download gets one more try from the start.
                if not is_resumed:
                    raise
            finally:
                _validator_file(partial).unlink(missing_ok=True)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _fetch_with_retries(url: str, partial: Path, bar: Progress) -> None:
    """Complete the partial file. Give up after `len(_PAUSES)` retries in a row without progress."""
    bar.add_task("", total=None)
    pauses = list(_PAUSES)
    largest_size = _size(partial)
    while True:
        try:
            _attempt(url, partial, bar)
            return
        except _TransientError as error:
            cause = str(error)
            retry_after = min(error.retry_after, _LONGEST_PAUSE)

        if _size(partial) > largest_size:
            pauses = list(_PAUSES)
            largest_size = _size(partial)
        if not pauses:
            raise UserError(cause)
        notice(f"{cause}; trying again.")
        time.sleep(max(pauses.pop(0), retry_after))


def _validator_file(partial: Path) -> Path:
    """Return the path of the file that holds the ETag or date of the partial download."""
    return partial.with_name(f"{partial.name}.version")


def _retry_after(header: str) -> float:
    """Return the seconds to wait. A Retry-After header holds either those or a date."""
    if header.isdecimal():
        return int(header)
    date = parsedate_tz(header)
    if date is None:
        return 0
    return mktime_tz(date) - time.time()


def _content_length(header: str) -> int:
    """Return the length, or 0 if it is unknown. A proxy may have repeated it, as in "5, 5"."""
    first = header.partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0


def _validator(headers: Mapping[str, str]) -> str:
    """Return the ETag, or else the Last-Modified date if it identifies the content, or else "".

    The date does so if the file was sent at least a second after its last change (RFC 9110,
    sections 8.8.2.2 and 13.1.5).
    """
    if "ETag" in headers:
        return headers["ETag"]
    modified = parsedate_tz(headers.get("Last-Modified", ""))
    sent = parsedate_tz(headers.get("Date", ""))
    if modified and sent and mktime_tz(sent) > mktime_tz(modified):
        return headers["Last-Modified"]
    return ""


def _is_weak(validator: str) -> bool:
    return validator.startswith("W/")


def _attempt(url: str, partial: Path, bar: Progress) -> None:
    """Make one request for the bytes that the partial file lacks, and write what arrives."""
    n_stored = _size(partial)
    validator_file = _validator_file(partial)
    validator = validator_file.read_text("latin-1") if _size(validator_file) else ""
    headers = _request_headers(n_stored, validator)

    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            if n_stored and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # nothing is left to send
            _check_status(response)

            if response.status_code == HTTPStatus.PARTIAL_CONTENT:
                try:
                    offset, total = _resumed_range(response.headers, n_stored, validator)
                except _TransientError:
                    partial.unlink(missing_ok=True)  # the retry starts from the first byte
                    raise
            else:
                offset = 0
                total = _content_length(response.headers.get("Content-Length", ""))

            bar.update(bar.task_ids[0], completed=offset, total=total or None)
            _write_body(response, partial, offset, bar)
    except (requests.ConnectionError, requests.Timeout) as error:
        raise _TransientError(_connection_failure(error)) from error
    except HTTPError as error:
        raise _TransientError(f"the transfer broke off at {_size(partial):,} bytes") from error

    if _size(partial) < total:
        raise _TransientError(f"the transfer broke off at {_size(partial):,} bytes")


def _request_headers(n_stored: int, validator: str) -> dict[str, str]:
    """Return the headers that ask for all but the first `n_stored` bytes, uncompressed."""
    headers = {"Accept-Encoding": "identity"}
    if n_stored:
        headers["Range"] = f"bytes={n_stored}-"
        # With If-Range, the server sends the whole file if that has changed. When the ETag is
        # weak, this header may hold neither the ETag nor a date.
        if validator and not _is_weak(validator):
            headers["If-Range"] = validator
    return headers


def _check_status(response: requests.Response) -> None:
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in _TRANSIENT_STATUSES:
        raise _TransientError(status, _retry_after(response.headers.get("Retry-After", "")))
    if not response.ok:
        raise UserError(status)


def _resumed_range(headers: Mapping[str, str], n_stored: int, validator: str) -> tuple[int, int]:
    """Return the offset at which a partial response starts, and the size of the whole file.

    Raise `_TransientError` if the response does not continue the `n_stored` bytes that we have.
    """
    content_range = re.match(
        r"bytes (?P<first>\d+)-(?P<last>\d+)/(?P<total>\d+|\*)", headers.get("Content-Range", "")
    )
    if not content_range or int(content_range["first"]) > n_stored:
        raise _TransientError("the server sent another part than was asked for")
    if _is_weak(validator) and headers.get("ETag", validator) != validator:
        raise _TransientError("the file has changed on the server")

    offset = int(content_range["first"])
    if content_range["total"] == "*":
        # The size is unknown. Expect one more byte, so that a further request finds out.
        size_after_response = int(content_range["last"]) + 1
        return offset, size_after_response + 1
    return offset, int(content_range["total"])


def _write_body(response: requests.Response, partial: Path, offset: int, bar: Progress) -> None:
    """Write the response's body to the partial file, from `offset` on."""
    with partial.open("ab") as file:
        file.truncate(offset)
        if offset == 0:
            _validator_file(partial).write_text(_validator(response.headers), "latin-1")
        for chunk in response.raw.stream(_CHUNK_BYTES, decode_content=False):
            n_written = file.write(chunk)
            bar.advance(bar.task_ids[0], n_written)


def _connection_failure(error: Exception) -> str:
    """Return the operating system's words for a failure, such as "Connection refused"."""
    reason = re.search(r"\[Errno -?\d+\] ([^'\")]+)", str(error))
    return reason[1] if reason else type(error).__name__


def _verify(path: Path, check: Callable[[Path], object]) -> None:
    """Raise `UserError` if the file is a web page, or if `check` rejects it."""
    with path.open("rb") as file:
        if re.match(rb"\s*<(!doctype|html|\?xml)", file.read(200), re.IGNORECASE):
            raise UserError("the server sent a web page instead")
    try:
        check(path)
    except Exception as error:  # archives break in many ways
        raise UserError(f"the server sent another file: {brief(error)}") from error
