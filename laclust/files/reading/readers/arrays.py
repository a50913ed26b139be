"""Read npy, npz and vecs files, and turn any array into a table. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from laclust.errors import UserError
from laclust.files.reading.readers.content import as_file, vecs_row_bytes
from laclust.files.reading.table import (
    CELL_BYTES,
    MAX_COLUMNS,
    MAX_MATRIX_COLUMNS,
    Content,
    ReadOptions,
    Table,
    arrow_column,
)

Shapes = dict[str, tuple[int, ...]]
_SPARSE_NPZ_KEYS = {"format", "shape", "data"}


class _Header(NamedTuple):
    """What an npy file declares about its array."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype

    @property
    def n_bytes(self) -> int:
        return math.prod(self.shape) * max(self.dtype.itemsize, 1)


def _read_header(file: IO[bytes]) -> _Header:
    if npy.read_magic(file) == (1, 0):
        return _Header(*npy.read_array_header_1_0(file))
    return _Header(*npy.read_array_header_2_0(file))


def _refuse_objects(path: Path, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise UserError(
            f"{path} holds pickled Python objects, which could run code. "
            "Save the array as numbers or strings: array.astype(float) or array.astype(str)."
        )


def read_npy(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read one array, which stays on disk, with a row per entry of its first axis."""
    file = as_file(data)
    header = _read_header(file)
    _refuse_objects(path, header.dtype)
    options.check_size(path, header.n_bytes)
    offset = file.tell()
    if offset + header.n_bytes > len(data):
        raise EOFError("it is shorter than its header declares")
    array = np.ndarray(
        header.shape, header.dtype, data, offset, order="F" if header.fortran_order else "C"
    )
    return array_table(path, array, {}, options)


def read_npz(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read several arrays, or one sparse matrix as SciPy saves it."""
    archive = zipfile.ZipFile(as_file(data))
    headers = {
        name.removesuffix(".npy"): _read_header(archive.open(name)) for name in archive.namelist()
    }
    options.check_size(path, sum(header.n_bytes for header in headers.values()))
    if headers.keys() >= _SPARSE_NPZ_KEYS:
        return array_table(path, scipy.sparse.load_npz(as_file(data)), {}, options)

    def load(name: str) -> np.ndarray:
        _refuse_objects(path, headers[name].dtype)
        return npy.read_array(archive.open(f"{name}.npy"), allow_pickle=False)

    shapes = {name: header.shape for name, header in headers.items()}
    return bundle_table(path, shapes, load, options)


def read_vecs(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read fvecs, ivecs or bvecs, which stay on disk. Each row starts with its length, as int32."""
    width = int.from_bytes(data[:4], "little")
    if vecs_row_bytes(data, len(data)) == 4 + width:
        dtype = "u1"
    elif ".ivecs" in path.suffixes:  # only the name tells ivecs from fvecs
        dtype = "<i4"
    else:
        dtype = "<f4"
    rows = np.frombuffer(data, [("width", "<i4"), ("values", dtype, (width,))])
    bad_rows = np.flatnonzero(rows["width"] != width)
    if len(bad_rows):
        raise UserError(
            f"{path} is damaged: row {bad_rows[0] + 1} does not have {width} numbers, as the first "
            "does. Copy or download the file again."
        )
    return array_table(path, rows["values"], {}, options)


def bundle_table(
    path: Path, shapes: Shapes, load: Callable[[str], Any], options: ReadOptions
) -> Table:
    """Return the table for a file of several arrays, given their shapes and a way to load each.

    One array holds the points. Any other with a value per row becomes a column under its name.
    """
    matrices = [name for name, shape in shapes.items() if math.prod(shape[1:]) > 1]
    candidates = matrices or list(shapes)
    named_x = [name for name in candidates if name in ("X", "x")]
    chosen = options.pick(path, "arrays", list(shapes), named_x or candidates)
    options.check_width(path, math.prod(shapes[chosen][1:]), MAX_MATRIX_COLUMNS)

    flat_shape = shapes[chosen][:1]
    column_shape = (*flat_shape, 1)
    others = {}
    for name, shape in shapes.items():
        if name != chosen and shape in (flat_shape, column_shape):
            others[name] = flattened(load(name))
    return array_table(path, load(chosen), others, options)


def flattened(array: Any) -> np.ndarray:
    """Return a dense or sparse array as a dense one of one dimension."""
    dense = array.toarray() if scipy.sparse.issparse(array) else array
    return dense.ravel()


def with_checked_indices(array: Any) -> Any:
    """Return the array, after checking any sparse indices, which SciPy's compiled code trusts."""
    if hasattr(array, "check_format"):
        array.check_format()
        if np.any(np.diff(array.indptr) < 0):
            raise ValueError("its sparse indices are out of order")
    return array


def array_table(
    path: Path, array: Any, others: dict[str, np.ndarray], options: ReadOptions
) -> Table:
    """Return a table of an array of points, followed by the `others` as named columns."""
    extra = [arrow_column(values) for values in others.values()]
    if array.dtype.names:
        fields = [arrow_column(array[name].ravel()) for name in array.dtype.names]
        return Table(path, [*array.dtype.names, *others], fields + extra)
    if array.ndim == 0 or 0 in array.shape or array.dtype.kind not in "biufUS":
        raise UserError(f"{path} holds {array.dtype} of shape {array.shape}, not rows of numbers.")

    holds_text = array.dtype.kind in "US"
    max_columns = MAX_COLUMNS if holds_text else MAX_MATRIX_COLUMNS
    options.check_width(path, math.prod(array.shape[1:]), max_columns)
    if scipy.sparse.issparse(array):
        options.check_size(path, CELL_BYTES * sum(array.shape))
        matrix = scipy.sparse.csr_array(with_checked_indices(array))
    else:
        matrix = array.reshape(len(array), -1)
    header = [""] * matrix.shape[1] + list(others) if others else None
    if holds_text:
        return Table(path, header, [arrow_column(column) for column in matrix.T] + extra)
    return Table(path, header, extra, matrix)
