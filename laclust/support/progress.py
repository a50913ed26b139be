"""Showing a fit's progress and cost on standard error."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from laclust.support.terminal import console, cost_format

#: A callback that takes the stage's name, the share of the fit that is done, and the cost if known.
Report = Callable[[str, float, float | None], None]
_LINE_SECONDS = 2.0  # between the lines of a log, which cannot redraw a bar


class _Display:
    """A live bar in a terminal or notebook, and a line now and then anywhere else."""

    def __init__(self) -> None:
        from rich import progress

        self.bar = progress.Progress(
            progress.TextColumn("{task.description:8}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[cost]}"),
            console=console(stderr=True),
            redirect_stdout=False,
        )
        self.task = self.bar.add_task("Starting", total=1, cost="")
        self.live = self.bar.console.is_interactive or self.bar.console.is_jupyter
        self.shown = False
        self.done = 0.0
        self.next_line_time = 0.0
        self.lock = threading.Lock()  # a timer calls `show`, and lines must stay in order

    def show(self) -> None:
        with self.lock:
            self.shown = True
            if self.live:
                self.bar.start()
            else:
                self._print_line()

    def report(self, stage: str, done: float, cost: float | None) -> None:
        self.done = max(self.done, done)  # the bar never moves back
        text = "" if cost is None else f"cost {cost:{cost_format(cost)}}"
        with self.lock:
            self.bar.update(self.task, description=stage, completed=self.done, cost=text)
            prints_lines = self.shown and not self.live
            if prints_lines and (done == 1 or monotonic() > self.next_line_time):
                self._print_line()

    def _print_line(self) -> None:
        self.bar.console.print(self.bar.get_renderable(), soft_wrap=False)
        self.next_line_time = monotonic() + _LINE_SECONDS


@contextmanager
def progress_bar(after: float | None) -> Iterator[Report]:
    """Yield a `Report` callback. Its bar appears after `after` seconds; None shows nothing."""
    if after is None:
        yield lambda *_: None
        return
    display = _Display()
    timer = threading.Timer(after, display.show)
    timer.start()
    if after == 0:
        timer.join()  # so that the bar appears even if the work ends at once
    try:
        yield display.report
    finally:
        timer.cancel()
        timer.join()
        if display.shown and display.live:
            display.bar.stop()
