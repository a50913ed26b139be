"""A thread pool for kernels that release the GIL.

Work is split by the data's shape alone and combined in order, so the number of threads never
changes a result. A pool lives for one `threads` block, so a forked child inherits none.
"""

import math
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
_MAX_TASK_ROWS = 1 << 15
_MAX_CONCURRENT_ROWS = 4 << 20  # the most rows in the clusters that `map_clusters` runs at once


class _State(threading.local):
    """The pool that the current thread may use."""

    pool: ThreadPoolExecutor | None = None
    size = 0  # the number of threads, including this one; 0 outside any `threads` block


class _SerialBlas:
    """Holds BLAS to one thread while any of the process's threads is in a `threads` block."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.n_users = 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.n_users:
                self.limits_before = _limits()
                self.limit = _libraries().select(user_api="blas").limit(limits=1)
                _give_up_control()
            self.n_users += 1

    def callers_limits(self) -> list[int]:
        """Return the libraries' thread limits, as they are without this hold.

        The lock keeps another thread from changing them while they are read.
        """
        with self.lock:
            return self.limits_before if self.n_users else _limits()

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.n_users -= 1
            if not self.n_users:
                self.limit.restore_original_limits()
                _give_up_control()


def _give_up_control() -> None:
    """Let any thread change the limits next.

    Newer versions of threadpoolctl heed only the thread that set a limit, until that thread leaves
    a `limit` block. So this enters and leaves a block that limits no library.
    """
    with _libraries().select(user_api=[]).limit():
        pass


def _limits() -> list[int]:
    """Return the thread limit of each loaded library, such as BLAS or OpenMP, that has one."""
    limits = [library.num_threads for library in _libraries().lib_controllers]
    return [limit for limit in limits if limit]


_state = _State()
_serial_blas = _SerialBlas()
_libraries = cache(ThreadpoolController)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.reset)


def thread_count(n_jobs: int | None) -> int:
    """Return the number of threads to use.

    None and -1 mean every core that the process's thread limits allow, and -2 means one fewer.
    """
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    limits = [joblib.cpu_count(), *_serial_blas.callers_limits()]
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            limits.append(int(os.environ[name]))
    n_available = min(limits)
    if n_jobs is None:
        return max(1, n_available)
    return max(1, n_available + n_jobs + 1)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let `pmap` use threads within the block. An enclosing block takes precedence."""
    if _state.size:
        yield
        return
    size = thread_count(n_jobs)
    # The calling thread works too, so the pool has one thread fewer.
    with _serial_blas, ThreadPoolExecutor(max(1, size - 1)) as pool:
        _state.pool, _state.size = pool, size
        try:
            yield
        finally:
            _state.pool = None
            _state.size = 0


def pool_size() -> int:
    """Return the number of threads of the enclosing `threads` block, or 1 outside any."""
    return max(_state.size, 1)


def pmap(function: Callable[[T], R], items: Sequence[T], max_threads: int | None = None) -> list[R]:
    """Return `[function(item) for item in items]`, computed on at most `max_threads` threads.

    It runs serially outside a `threads` block, and inside a task of another `pmap`.
    """
    pool = _state.pool
    n_workers = min(_state.size, len(items), max_threads or len(items))
    if pool is None or n_workers < 2:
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

    futures = [pool.submit(work) for _ in range(n_workers - 1)]
    _state.pool = None  # so that a `pmap` inside this thread's tasks runs serially
    try:
        work()
    finally:
        _state.pool = pool
    for future in futures:
        if not future.cancel():  # it has started, so wait for it and raise its error
            future.result()
    return results


def map_clusters(function: Callable[[int], R], groups: Sequence[np.ndarray]) -> list[R]:
    """Return `function(i)` for each cluster i, whose rows are `groups[i]`.

    Small clusters run side by side. Large ones run in turn, and each may use all the threads.
    """
    sizes = [len(rows) for rows in groups]
    largest_first = sorted(range(len(groups)), key=lambda i: -sizes[i])
    # Working memory grows with a cluster's size, so huge ones never run side by side.
    max_small_size = min(sum(sizes) / (2 * pool_size()), _MAX_CONCURRENT_ROWS / pool_size())
    n_large = sum(size > max_small_size for size in sizes)
    results = [function(i) for i in largest_first[:n_large]]
    results += pmap(function, largest_first[n_large:])
    return [results[rank] for rank in np.argsort(largest_first)]


def spans(length: int, step: int) -> list[slice]:
    """Cut range(length) into near-equal slices of at most `step`."""
    count = math.ceil(length / max(step, 1))
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def row_spans(n_rows: int, width: int) -> list[slice]:
    """Cut rows of `width` entries into tasks."""
    return spans(n_rows, min(TASK_WORK // width, _MAX_TASK_ROWS))


def halved(tasks: list[slice], width: int, step: int = 1) -> list[slice]:
    """Cut a lone task in two at a multiple of `step`, if half is still worth a second thread."""
    if len(tasks) != 1:
        return tasks
    n_rows = tasks[0].stop
    cut = n_rows // 2 // step * step
    if cut * width <= TASK_WORK // 8:
        return tasks
    return [slice(0, cut), slice(cut, n_rows)]
