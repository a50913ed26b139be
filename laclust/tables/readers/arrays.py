"""Files of arrays: npy, npz, MATLAB, Matrix Market and libsvm. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from laclust.errors import UserError, brief
from laclust.tables.readers.content import as_file
from laclust.tables.readers.decoding import plain_lines, to_utf8
from laclust.tables.table import CELL_BYTES, Content, ReadOptions, Table, arrow_column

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
    return _table(path, array, {}, options)


def read_npz(path: Path, data: Content, options: ReadOptions) -> Table:
    """Several arrays, or one sparse matrix as SciPy saves it."""
    archive = zipfile.ZipFile(as_file(data))
    declared = {name[:-4]: _declared(archive.open(name)) for name in archive.namelist()}
    options.check_size(path, sum(size for *_, size in declared.values()))
    if {"format", "shape", "data"} <= declared.keys():
        return _table(path, scipy.sparse.load_npz(as_file(data)), {}, options)

    def load(name: str) -> np.ndarray:
        _refuse_objects(path, declared[name][2])
        return npy.read_array(archive.open(f"{name}.npy"), allow_pickle=False)

    return _bundle(path, {name: entry[0] for name, entry in declared.items()}, load, options)


def read_mat(path: Path, data: Content, options: ReadOptions) -> Table:
    """MATLAB's variables, up to version 7."""
    from scipy.io import loadmat, whosmat

    listed = whosmat(file := io.BytesIO(data))
    dense = (shape for _, shape, kind in listed if kind != "sparse")
    options.check_size(path, 8 * sum(map(math.prod, dense)))

    def load(name: str) -> Any:
        array = loadmat(file, variable_names=[name])[name]
        if array.dtype.names:
            raise UserError(f"{path}: {name} is a struct. In MATLAB, save it with '-struct'.")
        if array.dtype.hasobject:  # a cell array
            return np.array([" ".join(map(str, cell.ravel())) for cell in array.ravel()])
        return array.ravel() if array.shape[0] == 1 and len(listed) > 1 else array

    shapes = {n: s[1:] if s[0] == 1 and len(listed) > 1 else s for n, s, _ in listed}
    return _bundle(path, shapes, load, options)


def _bundle(path: Path, shapes: Shapes, load: Callable[[str], Any], options: ReadOptions) -> Table:
    """The array of points. Other arrays with a value per row become columns under their names."""
    likely = [name for name, shape in shapes.items() if math.prod(shape[1:]) > 1] or list(shapes)
    likely = [name for name in likely if name in ("X", "x")] or likely
    name = options.pick(path, "arrays", list(shapes), likely)
    rows = shapes[name][:1]
    beside = [other for other in shapes if other != name and shapes[other] in (rows, (*rows, 1))]
    return _table(path, load(name), {other: load(other).ravel() for other in beside}, options)


def read_matrix_market(path: Path, data: Content, options: ReadOptions) -> Table:
    """A row per point."""
    from scipy.io import mminfo, mmread

    text = _numbers_as_text(path, data, options)
    options.check_size(path, 16 * mminfo(io.BytesIO(text))[2])
    return _table(path, mmread(io.BytesIO(text)), {}, options)


def read_libsvm(path: Path, data: Content, options: ReadOptions) -> Table:
    """The label is column 1. Features count from 1, unless this file or the fitted one has a 0."""
    from sklearn.datasets import load_svmlight_file

    text = _numbers_as_text(path, data, options)
    try:
        X, y = load_svmlight_file(io.BytesIO(text), zero_based=True)
    except ValueError as error:
        raise UserError(f"{path} is not sound libsvm text ({brief(error)}). Mend it.") from error
    first = options.usual.get("first_feature", min(X.indices.min(initial=1), 1))
    if X.indices.min(initial=1) < first:
        raise UserError(f"{path} counts its features from 0, but the fitted file did from 1.")
    options.check_size(path, CELL_BYTES * X.shape[1])
    header, matrix = ["label"] + [""] * (X.shape[1] - first), scipy.sparse.csr_array(X[:, first:])
    table = Table(path, header, [arrow_column(y)], matrix, matrix_start=1)
    table.found["first_feature"] = int(first)
    return table


def _numbers_as_text(path: Path, data: Content, options: ReadOptions) -> bytes:
    """Only comments hold letters, so any code page will do."""
    return plain_lines(to_utf8(path, data, replace(options, encoding="latin-1"))[0])


def _table(path: Path, array: Any, others: dict[str, np.ndarray], options: ReadOptions) -> Table:
    extra = [arrow_column(values) for values in others.values()]
    if array.dtype.names:
        fields = [arrow_column(array[name].ravel()) for name in array.dtype.names]
        return Table(path, [*array.dtype.names, *others], fields + extra)
    if array.ndim == 0 or 0 in array.shape or array.dtype.kind not in "biufUS":
        raise UserError(f"{path} holds {array.dtype} of shape {array.shape}, not rows of numbers.")
    if scipy.sparse.issparse(array):
        options.check_size(path, CELL_BYTES * sum(array.shape))
        matrix = scipy.sparse.csr_array(array)
        matrix.check_format()
    else:
        matrix = array.reshape(len(array), -1)
    header = [""] * matrix.shape[1] + list(others) if others else None
    if array.dtype.kind in "US":
        return Table(path, header, [arrow_column(column) for column in matrix.T] + extra)
    return Table(path, header, extra, matrix)
