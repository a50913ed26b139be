"""Noticing which of the user's files a plugin reads, and taking their checksums.

With those, a reader of results can tell which of several stored versions of some data is the
current one, and need not run the plugin. Python reports each file that it opens to an audit hook.
A file that compiled code opens by itself goes unnoticed, and the user is then asked to choose.
"""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from laclust.support.files import digest

_MAX_FILES = 32  # each is listed in every trial's row, so a folder of images is not followed
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")
_NOT_DATA = {"site-packages", "dist-packages", "__pycache__", ".cache", ".config"}
#: For each file that was opened within `watching`, whether it has only been read.
_opened: ContextVar[dict[Path, bool] | None] = ContextVar("opened", default=None)


@contextmanager
def watching(runs_user_code: bool = True) -> Iterator[list[Path]]:
    """Yield a list, which after the block has the user's files that it has read and not written."""
    if not runs_user_code:  # an audit hook cannot be removed, so none is added without need
        yield []
        return
    _add_hook()
    opened: dict[Path, bool] = {}
    read: list[Path] = []
    token = _opened.set(opened)
    try:
        yield read
    finally:
        _opened.reset(token)
    paths = [path for path, is_only_read in opened.items() if is_only_read and _is_data(path)]
    if len(paths) <= _MAX_FILES:
        read += paths


@cache
def _add_hook() -> None:
    sys.addaudithook(_note_opening)


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open":
        return
    opened = _opened.get()
    name, _, flags = arguments
    if opened is not None and isinstance(name, str | bytes | os.PathLike):
        path = Path(os.fsdecode(name)).absolute()
        is_written = bool(flags & (os.O_WRONLY | os.O_RDWR))
        opened[path] = opened.get(path, True) and not is_written


def _is_data(path: Path) -> bool:
    python_folder = Path(os.__file__).parent
    return (
        path.suffix not in (".py", ".pyc")
        and not _NOT_DATA & set(path.parts)
        and not any(path.is_relative_to(folder) for folder in (*_SYSTEM_FOLDERS, python_folder))
        and path.is_file()
    )


def checksums(paths: Iterable[Path]) -> dict[Path, str]:
    """Return the checksum of each of these files or folders that can be read."""
    found = {path: checksum(path) for path in paths}
    return {path: value for path, value in found.items() if value}


def checksum(path: Path) -> str:
    """Return the start of the SHA-256 of a file or of a folder's files, or "" if there is none."""
    try:
        if path.is_dir():
            return digest([checksum(part) for part in sorted(path.iterdir())])[:12]
        state = path.stat()
        changed = max(state.st_mtime_ns, state.st_ctime_ns)
        return _file_checksum(path.absolute(), (state.st_ino, state.st_size, changed))
    except OSError:
        return ""


@lru_cache(maxsize=256)
def _file_checksum(path: Path, state: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]
