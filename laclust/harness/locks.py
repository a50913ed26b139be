"""Keeping a results folder's jobs out of each other's way.

These are plain file locks, which NFS supports and which end with their process.
"""

import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from laclust.support.files import digest


def lock(results_dir: Path, name: str) -> BaseFileLock:
    """The folder's lock of that name."""
    (results_dir / ".locks").mkdir(parents=True, exist_ok=True)
    return FileLock(results_dir / ".locks" / f"{name}.lock")


@contextmanager
def machine(results_dir: Path, alone: bool) -> Iterator[None]:
    """Share this machine with the folder's other jobs, or have it alone.

    A job passes the door and holds a seat. To be alone it holds the door, and waits for every seat.
    """
    door = f"door-{digest(platform.node())[:12]}"
    with lock(results_dir, door):
        if alone:
            for path in list((results_dir / ".locks").glob(f"{door}-*.lock")):
                with FileLock(path):
                    pass
            yield
            return
        for number in count():
            with suppress(Timeout):
                seat = lock(results_dir, f"{door}-{number}").acquire(blocking=False)
                break
    with seat:
        yield
