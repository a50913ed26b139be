"""NumPy's npy and npz files. Nothing in them is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from laclust.errors import UserError
from laclust.tables.table import ReadOptions, Table, arrow_column, listing


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, int]:
    """An array's shape, type and size in bytes, from its header alone."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape, dtype, math.prod(shape) * max(dtype.itemsize, 1)


def _refuse_objects(path: Path, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise UserError(
            f"{path} holds pickled Python objects, which could run code. "
            "Save the array as numbers or strings: array.astype(float) or array.astype(str)."
        )


def read_npy(path: Path, options: ReadOptions) -> Table:
    """The array, memory-mapped, with one row per entry of its first axis."""
    with path.open("rb") as file:
        _, dtype, size = _declared(file)
        _refuse_objects(path, dtype)
        options.check_size(path, size)
        if file.tell() + size > path.stat().st_size:
            raise EOFError("it is shorter than its header declares")
    return _table(path, np.load(path, mmap_mode="r" if size else None, allow_pickle=False), {})


def read_npz(path: Path, options: ReadOptions) -> Table:
    """The array of points. Other arrays with a value per row become columns under their names."""
    with zipfile.ZipFile(path) as archive:
        declared = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                declared[name.removesuffix(".npy")] = _declared(file)
    options.check_size(path, sum(size for _, _, size in declared.values()))
    names = list(declared)
    if options.sheet is not None:
        likely = [name for name in names if name.casefold() == str(options.sheet).casefold()]
    else:
        likely = [name for name in names if math.prod(declared[name][0][1:]) > 1] or names
        likely = [name for name in likely if name in ("X", "x")] or likely
    if len(likely) != 1:
        raise UserError(f"{path} holds the arrays {listing(names)}. Pick one with --sheet.")
    rows = declared[likely[0]][0][:1]
    beside = [name for name in names if declared[name][0] in (rows, (*rows, 1))]
    for name in likely + beside:
        _refuse_objects(path, declared[name][1])
    with np.load(path, allow_pickle=False) as arrays:
        others = {name: arrays[name].ravel() for name in beside if name != likely[0]}
        return _table(path, arrays[likely[0]], others)


def _table(path: Path, array: np.ndarray, others: dict[str, np.ndarray]) -> Table:
    extra = [arrow_column(values) for values in others.values()]
    if array.dtype.names:
        fields = [arrow_column(array[name].ravel()) for name in array.dtype.names]
        return Table(path, [*array.dtype.names, *others], fields + extra)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "biufUS":
        raise UserError(f"{path} holds {array.dtype} of shape {array.shape}, not rows of numbers.")
    matrix = array.reshape(len(array), -1)
    header = [""] * matrix.shape[1] + list(others) if others else None
    if array.dtype.kind in "US":
        return Table(path, header, [arrow_column(column) for column in matrix.T] + extra)
    return Table(path, header, extra, matrix)
