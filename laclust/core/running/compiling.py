"""Telling the user when numba compiles, and keeping that time out of measurements."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar

from numba.core import event

from laclust.core.running.jit import is_ours
from laclust.support.terminal import notice

T = TypeVar("T")


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and is_ours(started):
            self.announced = True
            notice("Compiling kernels. This takes some seconds, and they are then cached.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing is said at the end."""


@cache
def announce_compilation() -> None:
    """From now on, say so the first time a kernel is compiled rather than loaded."""
    event.register("numba:compile", _Announcer())


def when_warm(measure: Callable[[], T]) -> T:
    """Call `measure`, and again if it had to wait for a kernel to be compiled or loaded."""
    with event.install_recorder("numba:compiler_lock") as recorder:
        result = measure()
    return measure() if recorder.buffer else result
