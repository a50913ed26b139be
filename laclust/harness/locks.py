"""Keeping a results folder's jobs out of each other's way.

These are plain file locks, which NFS supports and which end with their process.
"""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import AcquireReturnProxy, BaseFileLock, FileLock, Timeout

from laclust.support.files import digest


def lock(results_dir: Path, name: str) -> BaseFileLock:
    """Return the results folder's lock of that name, not yet acquired."""
    (results_dir / ".locks").mkdir(parents=True, exist_ok=True)
    return FileLock(results_dir / ".locks" / f"{name}.lock")


@contextmanager
def machine(results_dir: Path, alone: bool) -> Iterator[None]:
    """Share this machine with the folder's other jobs, or with `alone` exclude them.

    This is a readers-writer lock made of exclusive locks: one entry lock for the machine, and
    numbered slots. A job that shares holds the entry lock only until it has taken a free slot. A
    job that runs alone keeps the entry lock, so that no other starts, and waits for every slot to
    be released.
    """
    entry_name = f"door-{digest(platform.node())[:12]}"
    if alone:
        with lock(results_dir, entry_name):
            _wait_for_all_slots(results_dir, entry_name)
            yield
    else:
        with lock(results_dir, entry_name):
            slot = _acquire_free_slot(results_dir, entry_name)
        with slot:
            yield


def _wait_for_all_slots(results_dir: Path, entry_name: str) -> None:
    slot_paths = list((results_dir / ".locks").glob(f"{entry_name}-*.lock"))
    for path in slot_paths:
        with FileLock(path):  # this blocks until the job in that slot has ended
            pass


def _acquire_free_slot(results_dir: Path, entry_name: str) -> AcquireReturnProxy:
    """Acquire the first free slot, and return a context manager that releases it."""
    number = 0
    while True:
        try:
            return lock(results_dir, f"{entry_name}-{number}").acquire(blocking=False)
        except Timeout:
            number += 1
