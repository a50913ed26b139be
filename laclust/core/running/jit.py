"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Enough to vectorise sums, while infinities and NaNs keep their meaning.
_REORDER_SUMS = {"reassoc", "contract", "nsz"}


def _compiler(fastmath: bool | set[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}

    def compile_on_first_call(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no cache folder is writable
            return numba.njit(**options)(function)

    return compile_on_first_call


kernel = _compiler(_REORDER_SUMS)
#: For kernels that meet finite numbers only; this also vectorises the search for a minimum.
finite_kernel = _compiler(True)
