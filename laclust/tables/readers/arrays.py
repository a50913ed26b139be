"""Files of arrays: npy, npz and vecs; and what all arrays share. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from laclust.errors import UserError
from laclust.tables.readers.content import as_file, record_bytes
from laclust.tables.table import (
    CELL_BYTES,
    MAX_COLUMNS,
    MAX_MATRIX_COLUMNS,
    Content,
    ReadOptions,
    Table,
    arrow_column,
)

Shapes = dict[str, tuple[int, ...]]


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """An array's shape, whether it is stored by column, its type and its size, from its header."""
    old = npy.read_magic(file) == (1, 0)
    shape, by_column, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
        file
    )
    return shape, by_column, dtype, math.prod(shape) * max(dtype.itemsize, 1)


def _refuse_objects(path: Path, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise UserError(
            f"{path} holds pickled Python objects, which could run code. "
            "Save the array as numbers or strings: array.astype(float) or array.astype(str)."
        )


def read_npy(path: Path, data: Content, options: ReadOptions) -> Table:
    """The array, left on disk, with one row per entry of its first axis."""
    shape, by_column, dtype, size = _declared(file := as_file(data))
    _refuse_objects(path, dtype)
    options.check_size(path, size)
    if file.tell() + size > len(data):
        raise EOFError("it is shorter than its header declares")
    array = np.ndarray(shape, dtype, data, file.tell(), order="F" if by_column else "C")
    return array_table(path, array, {}, options)


def read_npz(path: Path, data: Content, options: ReadOptions) -> Table:
    """Several arrays, or one sparse matrix as SciPy saves it."""
    archive = zipfile.ZipFile(as_file(data))
    declared = {name[:-4]: _declared(archive.open(name)) for name in archive.namelist()}
    options.check_size(path, sum(size for *_, size in declared.values()))
    if {"format", "shape", "data"} <= declared.keys():
        return array_table(path, scipy.sparse.load_npz(as_file(data)), {}, options)

    def load(name: str) -> np.ndarray:
        _refuse_objects(path, declared[name][2])
        return npy.read_array(archive.open(f"{name}.npy"), allow_pickle=False)

    return bundle_table(path, {name: entry[0] for name, entry in declared.items()}, load, options)


def read_vecs(path: Path, data: Content, options: ReadOptions) -> Table:
    """fvecs, ivecs or bvecs, left on disk. Only the name tells ivecs from fvecs."""
    width = int.from_bytes(data[:4], "little")
    step = record_bytes(data, len(data)) or 1
    kind = "u1" if step == 4 + width else "<i4" if ".ivecs" in path.suffixes else "<f4"
    rows = np.frombuffer(data, [("width", "<i4"), ("values", kind, (width,))])
    if len(odd := np.flatnonzero(rows["width"] != width)):
        raise UserError(f"{path}: row {odd[0] + 1} has not {width} numbers. Get the file again.")
    return array_table(path, rows["values"], {}, options)


def bundle_table(
    path: Path, shapes: Shapes, load: Callable[[str], Any], options: ReadOptions
) -> Table:
    """The array of points. Other arrays with a value per row become columns under their names."""
    likely = [name for name, shape in shapes.items() if math.prod(shape[1:]) > 1] or list(shapes)
    likely = [name for name in likely if name in ("X", "x")] or likely
    name = options.pick(path, "arrays", list(shapes), likely)
    rows = shapes[name][:1]
    options.check_width(path, math.prod(shapes[name][1:]), MAX_MATRIX_COLUMNS)
    beside = [other for other in shapes if other != name and shapes[other] in (rows, (*rows, 1))]
    others = {other: load(other) for other in beside}
    others = {
        n: (v.toarray() if scipy.sparse.issparse(v) else v).ravel() for n, v in others.items()
    }
    return array_table(path, load(name), others, options)


def sound(array: Any) -> Any:
    """The array, once any sparse indices are known to lie within it. SciPy's code trusts them."""
    if hasattr(array, "check_format"):
        array.check_format()
        if np.any(np.diff(array.indptr) < 0):
            raise ValueError("its sparse indices are out of order")
    return array


def array_table(
    path: Path, array: Any, others: dict[str, np.ndarray], options: ReadOptions
) -> Table:
    """An array of points, with other columns beside it."""
    extra = [arrow_column(values) for values in others.values()]
    if array.dtype.names:
        fields = [arrow_column(array[name].ravel()) for name in array.dtype.names]
        return Table(path, [*array.dtype.names, *others], fields + extra)
    if array.ndim == 0 or 0 in array.shape or array.dtype.kind not in "biufUS":
        raise UserError(f"{path} holds {array.dtype} of shape {array.shape}, not rows of numbers.")
    most = MAX_COLUMNS if array.dtype.kind in "US" else MAX_MATRIX_COLUMNS
    options.check_width(path, math.prod(array.shape[1:]), most)
    if scipy.sparse.issparse(array):
        options.check_size(path, CELL_BYTES * sum(array.shape))
        matrix = scipy.sparse.csr_array(sound(array))
    else:
        matrix = array.reshape(len(array), -1)
    header = [""] * matrix.shape[1] + list(others) if others else None
    if array.dtype.kind in "US":
        return Table(path, header, [arrow_column(column) for column in matrix.T] + extra)
    return Table(path, header, extra, matrix)
