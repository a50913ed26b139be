"""The one way kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from laclust.core.running.cache import KernelCache

# Enough to vectorise sums, while infinities and NaNs keep their meaning.
_REORDER_SUMS = {"reassoc", "contract", "nsz"}
KERNEL_OPTIONS: Any = {"nogil": True, "fastmath": _REORDER_SUMS, "error_model": "numpy"}


def _compiler(fastmath: bool | set[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def compile_on_first_call(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled: Any = numba.njit(**KERNEL_OPTIONS | {"fastmath": fastmath})(function)
        with suppress(RuntimeError, OSError):  # no cache folder is writable, or there is no source
            compiled._cache = KernelCache(function)
        return compiled

    return compile_on_first_call


kernel = _compiler(_REORDER_SUMS)
#: For kernels that meet finite numbers only; this also vectorises the search for a minimum.
finite_kernel = _compiler(True)
#: For kernels that must round alike on every processor. Their sums are not vectorised.
strict_kernel = _compiler(False)
