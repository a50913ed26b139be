"""The decorators that make numba compile a function, which is then called a kernel.

With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, so that a debugger can step through them.
"""

import gc
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from laclust.core.running.cache import attach_cache

IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
#: Kernels index with this type, which spares them the check for a negative index. In plain Python
#: it is `int`, since NumPy 1 turns the sum of an unsigned and a plain integer into a float.
unsigned: Any = np.uintp if IS_COMPILING else int
# Enough to vectorise sums, while infinities and NaNs keep their meaning.
_REORDER_SUMS = {"reassoc", "contract", "nsz"}
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
#: The options of a function that only kernels call.
INNER: Any = _OPTIONS | {"fastmath": _REORDER_SUMS, "no_cpython_wrapper": True}


def _compiler(fastmath: bool | set[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def compile_on_first_call(function: Callable[..., Any]) -> Callable[..., Any]:
        if not IS_COMPILING:  # compiled code overflows and divides by zero without a warning
            return np.errstate(all="ignore")(function)
        compiled = numba.njit(**_OPTIONS, fastmath=fastmath)(function)
        attach_cache(compiled, function)
        return compiled

    return compile_on_first_call


kernel = _compiler(_REORDER_SUMS)
#: For kernels that meet finite numbers only; this also vectorises the search for a minimum.
finite_kernel = _compiler(True)
#: For kernels that must round alike on every processor. Their sums are not vectorised.
strict_kernel = _compiler(False)
#: The same three for functions that only kernels call, which compile sooner for having no wrapper.
inner: Any = register_jitable(**INNER)
strict_inner: Any = register_jitable(**INNER | {"fastmath": False})
finite_inner: Any = register_jitable(**INNER | {"fastmath": True})


def is_ours(compilation: event.Event) -> bool:
    """Return whether numba is compiling a function of laclust's, and not one of the caller's."""
    module = getattr(compilation.data["dispatcher"].py_func, "__module__", None) or ""
    return module.startswith("laclust.")


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects, and looking through them takes a tenth of its time."""

    depth = 0
    resume = False

    def on_start(self, started: event.Event) -> None:  # under numba's lock
        if not is_ours(started):
            return
        if not self.depth:
            self.resume = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        if not is_ours(ended):
            return
        self.depth -= 1
        if not self.depth and self.resume:
            gc.enable()


event.register("numba:compile", _CollectorPause())
