"""MATLAB's files, from version 4 to 7."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.tables.readers.arrays import bundle_table, sound
from laclust.tables.table import CELL_BYTES, MAX_NESTING, Content, ReadOptions, Table, too_deep

_MATRIX, _COMPRESSED = 14, 15
_CONTAINERS = (1, 2, 3)  # the classes cell, struct and object
_SPARSE, _LAST_NUMBER_CLASS = 5, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}  # of numbers and of text
_ENTRY_BYTES = 4 * CELL_BYTES  # of a container, each being an array


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """The variable of points, and any others with a value per row."""
    from scipy.io import loadmat, whosmat

    if 0 not in data[:4]:  # version 4 has no such parts
        order = "<" if data[126:128] == b"IM" else ">"
        _Inspector(path, options, order).walk(memoryview(data)[128:])
    listed = whosmat(file := io.BytesIO(data))
    dense = (shape for _, shape, kind in listed if kind != "sparse")
    options.check_size(path, 8 * sum(map(math.prod, dense)))

    def load(name: str) -> Any:
        array = sound(loadmat(file, variable_names=[name])[name])
        if array.dtype.names:
            raise UserError(f"{path}: {name} is a struct. In MATLAB, save it with '-struct'.")
        if array.dtype.hasobject:  # a cell array
            texts = [" ".join(map(str, cell.ravel())) for cell in array.ravel()]
            options.check_size(path, 4 * len(texts) * max(map(len, texts), default=0))
            return np.array(texts)
        if array.shape[0] == 1 and len(listed) > 1:
            options.check_size(path, 8 * math.prod(array.shape))
            return (array.toarray() if issparse(array) else array).ravel()
        return array

    shapes = {n: s[1:] if s[0] == 1 and len(listed) > 1 else s for n, s, _ in listed}
    return bundle_table(path, shapes, load, options)


class _Inspector:
    """Walks the file first: SciPy trusts the sizes and types in it, and crashes on wrong ones."""

    def __init__(self, path: Path, options: ReadOptions, order: str) -> None:
        self.path = path
        self.options = options
        self.order = order
        self.size = 0

    def _add(self, size: int) -> None:
        self.size += size
        self.options.check_size(self.path, self.size)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data) >= 8:
            kind, size = struct.unpack_from(f"{self.order}2I", data)
            if kind >> 16:  # a small element lies within its tag
                yield kind & 0xFFFF, data[4:8]
                size = 0
            elif size > len(data) - 8:
                raise EOFError("an array is shorter than it declares")
            else:
                yield kind, data[8 : 8 + size]
            data = data[8 + size + (kind != _COMPRESSED) * (-size % 8) :]

    def walk(self, data: memoryview, depth: int = 0) -> None:
        if depth > MAX_NESTING:
            raise too_deep(self.path)
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(body[: 1 << 16], 8)
                self._add(size := struct.unpack(f"{self.order}2I", start)[1])
                self.walk(memoryview(zlib.decompressobj().decompress(body, size + 8)), depth + 1)
            elif kind == _MATRIX and len(body):
                self._array(body, depth)

    def _array(self, body: memoryview, depth: int) -> None:
        parts = list(islice(self._elements(body), 8))
        flags = struct.unpack_from(f"{self.order}I", parts[0][1])[0]
        kind = flags & 0xFF
        imaginary = flags >> 11 & 1
        if kind in _CONTAINERS or kind > _LAST_NUMBER_CLASS:
            shape: Any = (
                np.frombuffer(parts[1][1], f"{self.order}u4") if kind in _CONTAINERS else []
            )
            self._add(_ENTRY_BYTES * math.prod(map(int, shape[:32])))
            self.walk(body, depth + 1)
        elif len(parts) != 4 + 2 * (kind == _SPARSE) + imaginary or any(
            own not in _PLAIN_TYPES for own, _ in parts
        ):
            raise EOFError("an array lacks a part")
