"""Writing files whole or not at all, and naming content by its hash."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

_written: ContextVar[list[Path] | None] = ContextVar("written", default=None)


@contextmanager
def listing_writes() -> Iterator[list[Path]]:
    """Yield a list, to which `atomic` adds the path of each file that it writes in the block."""
    written: list[Path] = []
    token = _written.set(written)
    try:
        yield written
    finally:
        _written.reset(token)


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Yield a file to write to, which replaces `path` only once the block ends without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        if (written := _written.get()) is not None:
            written.append(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as file:
        file.write(text.encode())


def digest(value: Any) -> str:
    """Return the SHA-256, in hexadecimal, of anything that JSON can hold.

    The file names of stored runs and their seeds derive from it, so it must not change.
    """
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
