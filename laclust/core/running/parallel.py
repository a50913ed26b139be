"""A thread pool for kernels that release the GIL.

Work is split by the data's shape alone and combined in order, so the number of threads never
changes a result. A pool lives for one `threads` block, so a forked child inherits none.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it can be limited)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

TASK_WORK = 1 << 20  # matrix entries that make a task worth handing to another thread


class _State(threading.local):
    pool: ThreadPoolExecutor | None = None
    size = 0  # 0 outside any `threads` block


class _SerialBlas:
    """Holds BLAS to one thread while any of the process's threads is in a `threads` block."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.users = 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.before = _limits()
                self.limit = _libraries().select(user_api="blas").limit(limits=1)
                _give_up_control()
            self.users += 1

    def callers_limits(self) -> list[int]:
        """The libraries' threads, as they are without this hold. Ask them under the lock alone."""
        with self.lock:
            return self.before if self.users else _limits()

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.restore_original_limits()
                _give_up_control()


def _give_up_control() -> None:
    """Newer threadpoolctl heeds only the thread that set a limit, until that leaves a block."""
    with _libraries().select(user_api=[]).limit():
        pass


def _limits() -> list[int]:
    return [n for library in _libraries().lib_controllers if (n := library.num_threads)]


_state = _State()
_serial_blas = _SerialBlas()
_libraries = cache(ThreadpoolController)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.reset)


def thread_count(n_jobs: int | None) -> int:
    """Threads to use. None means every core that the process's thread limits allow."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    limits = [joblib.cpu_count(), *_serial_blas.callers_limits()]
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            limits.append(int(os.environ[name]))
    return max(1, min(limits) + (0 if n_jobs is None else n_jobs + 1))


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let `pmap` use threads within the block. An enclosing block takes precedence."""
    if _state.size:
        yield
        return
    size = thread_count(n_jobs)
    with _serial_blas, ThreadPoolExecutor(max(1, size - 1)) as pool:
        _state.pool, _state.size = pool, size
        try:
            yield
        finally:
            _state.pool = None
            _state.size = 0


def pool_size() -> int:
    """The threads of the enclosing `threads` block."""
    return max(_state.size, 1)


def pmap(function: Callable[[T], R], items: Sequence[T], most: int | None = None) -> list[R]:
    """Map on at most `most` threads. A `pmap` inside another one's task runs serially."""
    pool = _state.pool
    workers = min(_state.size, len(items), most or len(items))
    if pool is None or workers < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    queue = deque(enumerate(items))

    def work() -> None:
        try:
            while True:
                try:
                    index, item = queue.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            queue.clear()  # after an error or Ctrl-C, the other threads stop too

    helpers = [pool.submit(work) for _ in range(workers - 1)]
    _state.pool = None
    try:
        work()
    finally:
        _state.pool = pool
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def map_clusters(function: Callable[[int], R], groups: Sequence[np.ndarray]) -> list[R]:
    """Map over cluster numbers: small clusters side by side, a large one on all the threads."""
    sizes = [len(rows) for rows in groups]
    order = sorted(range(len(groups)), key=lambda i: -sizes[i])
    # Working memory grows with a cluster's size, so huge ones never run side by side.
    limit = min(sum(sizes) / (2 * pool_size()), (4 << 20) / pool_size())
    large = sum(size > limit for size in sizes)
    results = [function(i) for i in order[:large]] + pmap(function, order[large:])
    return [results[rank] for rank in np.argsort(order)]


def spans(length: int, step: int) -> list[slice]:
    """Cut range(length) into near-equal slices of at most `step`."""
    count = -(-length // max(step, 1))
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def row_spans(n_rows: int, width: int) -> list[slice]:
    """Cut rows of `width` entries into tasks."""
    return spans(n_rows, min(TASK_WORK // width, 1 << 15))


def halved(tasks: list[slice], width: int, step: int = 1) -> list[slice]:
    """A lone task as two, cut at a multiple of `step`, if it is still worth a second thread."""
    n_rows = tasks[0].stop if len(tasks) == 1 else 0
    cut = n_rows // 2 // step * step
    return [slice(0, cut), slice(cut, n_rows)] if cut * width > TASK_WORK // 8 else tasks
