"""Dask arrays and data frames. Only this file may be imported where Dask is not installed."""

from typing import Any


def is_chunked(value: Any) -> bool:
    """Return whether the value is one of Dask's collections."""
    return callable(getattr(value, "__dask_graph__", None)) and value.__dask_graph__() is not None


def computed(value: Any) -> Any:
    """Return a Dask collection's values in memory, and anything else unchanged."""
    return value.compute() if is_chunked(value) else value
