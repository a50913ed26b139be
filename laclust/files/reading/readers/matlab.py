"""Read MATLAB's files, from version 4 to 7, with SciPy.

From version 5 on, a file is a header and a series of elements. Each element has a tag of 8 bytes,
which gives its type and its size. An array is an element that holds further ones: its flags, its
shape, its name and its values.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.files.reading.readers.arrays import bundle_table, flattened, with_checked_indices
from laclust.files.reading.table import (
    CELL_BYTES,
    MAX_NESTING,
    Content,
    ReadOptions,
    Table,
    too_deep,
)

_HEADER_BYTES = 128  # the last two show the byte order
_TAG_BYTES = 8

# The types of elements.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}  # numbers and text

# The classes of arrays, which are the lowest byte of their flags.
_CONTAINERS = (1, 2, 3)  # cell, struct and object
_SPARSE = 5
_LAST_NUMBER_CLASS = 15
_COMPLEX_FLAG = 1 << 11

_ENTRY_BYTES = 4 * CELL_BYTES  # what an entry of a container takes, being an array itself


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read the variable of points, and any others with a value per row."""
    from scipy.io import loadmat, whosmat

    is_version_4 = 0 in data[:4]
    if not is_version_4:
        byte_order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
        _Inspector(path, options, byte_order).walk(memoryview(data)[_HEADER_BYTES:])
    file = io.BytesIO(data)
    variables = whosmat(file)
    n_dense_values = sum(math.prod(shape) for _, shape, kind in variables if kind != "sparse")
    options.check_size(path, 8 * n_dense_values)

    def is_vector(shape: tuple[int, ...]) -> bool:
        # MATLAB has no arrays of one dimension. Beside other variables, a single row is one.
        return shape[0] == 1 and len(variables) > 1

    def load(name: str) -> Any:
        array = with_checked_indices(loadmat(file, variable_names=[name])[name])
        if array.dtype.names:
            raise UserError(f"{path}: {name} is a struct. In MATLAB, save it with '-struct'.")
        if array.dtype.hasobject:  # a cell array
            texts = [" ".join(map(str, cell.ravel())) for cell in array.ravel()]
            # NumPy pads all strings to the longest, at 4 bytes a character.
            options.check_size(path, 4 * len(texts) * max(map(len, texts), default=0))
            return np.array(texts)
        if is_vector(array.shape):
            options.check_size(path, 8 * math.prod(array.shape))
            return flattened(array)
        return array

    shapes = {name: shape[1:] if is_vector(shape) else shape for name, shape, _ in variables}
    return bundle_table(path, shapes, load, options)


class _Inspector:
    """Checks a file before SciPy, which trusts its sizes and types and crashes on wrong ones."""

    def __init__(self, path: Path, options: ReadOptions, byte_order: str) -> None:
        self.path = path
        self.options = options
        self.byte_order = byte_order
        self.n_bytes = 0

    def walk(self, data: memoryview, depth: int = 0) -> None:
        """Check a series of elements, and all that they contain."""
        if depth > MAX_NESTING:
            raise too_deep(self.path)
        for element_type, body in self._elements(data):
            if element_type == _COMPRESSED:
                self.walk(self._decompress(body), depth + 1)
            elif element_type == _MATRIX and len(body):
                self._check_array(body, depth)

    def _count_bytes(self, n_bytes: int) -> None:
        self.n_bytes += n_bytes
        self.options.check_size(self.path, self.n_bytes)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Yield the type and the body of each element in a series."""
        while len(data) >= _TAG_BYTES:
            element_type, size = struct.unpack_from(f"{self.byte_order}2I", data)
            if element_type > 0xFFFF:
                # A small element packs its size and type into half the tag. Its body is the rest.
                yield element_type & 0xFFFF, data[4:_TAG_BYTES]
                data = data[_TAG_BYTES:]
                continue
            end = _TAG_BYTES + size
            if end > len(data):
                raise EOFError("an array is shorter than it declares")
            yield element_type, data[_TAG_BYTES:end]
            padding = 0 if element_type == _COMPRESSED else -size % 8
            data = data[end + padding :]

    def _decompress(self, body: memoryview) -> memoryview:
        """Return the element within a compressed one, if the size in its tag is acceptable."""
        tag = zlib.decompressobj().decompress(body[: 1 << 16], _TAG_BYTES)
        _, size = struct.unpack(f"{self.byte_order}2I", tag)
        self._count_bytes(size)
        return memoryview(zlib.decompressobj().decompress(body, _TAG_BYTES + size))

    def _check_array(self, body: memoryview, depth: int) -> None:
        parts = list(islice(self._elements(body), 8))  # an array of numbers has at most 7
        flags = struct.unpack_from(f"{self.byte_order}I", parts[0][1])[0]
        array_class = flags & 0xFF

        if array_class in _CONTAINERS or array_class > _LAST_NUMBER_CLASS:
            n_entries = 1
            if array_class in _CONTAINERS:
                shape = np.frombuffer(parts[1][1], f"{self.byte_order}u4")
                n_entries = math.prod(map(int, shape[:32]))
            self._count_bytes(_ENTRY_BYTES * n_entries)
            self.walk(body, depth + 1)
            return

        n_expected = 4  # the flags, the shape, the name and the values
        if array_class == _SPARSE:
            n_expected += 2  # the row indices and the columns' starts
        if flags & _COMPLEX_FLAG:
            n_expected += 1
        are_plain = all(part_type in _PLAIN_TYPES for part_type, _ in parts)
        if len(parts) != n_expected or not are_plain:
            raise EOFError("an array lacks a part")
