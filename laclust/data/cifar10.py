"""The CIFAR-10 test set (Krizhevsky, 2009)."""

import hashlib
import io
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from laclust.data.base import Dataset
from laclust.data.source import Source, file_bytes
from laclust.errors import UserError

# Of the pixels alone, so that one check serves the binary and the pickled form.
_PIXELS_SHA256 = "177777c33ba79825320efa646ad04a94bdc3c80e4ebe3bd21724f8cdfd4b9d56"
_ARRAY_PARTS = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy.core.numeric", "_frombuffer"),
    ("numpy._core.numeric", "_frombuffer"),
    ("_codecs", "encode"),  # how Python 3 writes bytes in the old protocol
}


class ArrayUnpickler(pickle.Unpickler):
    """Builds arrays and plain values, and nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ARRAY_PARTS:
            raise UserError(f"its pickle asks for {module}.{name}, which is not allowed")
        home = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
        return super().find_class(re.sub(r"numpy\._?core", home, module), name)


def _read(path: Path) -> Dataset:
    if path.name in ("test_batch", "cifar-10-python.tar.gz"):
        batch = ArrayUnpickler(io.BytesIO(file_bytes(path, "test_batch")), encoding="bytes").load()
        pixels = np.ascontiguousarray(batch[b"data"] if b"data" in batch else batch["data"])
        classes = np.array(batch[b"labels"] if b"labels" in batch else batch["labels"])
    else:
        records = np.frombuffer(file_bytes(path, "test_batch.bin"), np.uint8)
        if len(records) != 10_000 * 3073:
            raise UserError(f"{len(records):,} bytes instead of 30,730,000")
        records = records.reshape(10_000, 3073)
        classes = records[:, 0].copy()
        pixels = records[:, 1:].copy()
    if hashlib.sha256(pixels.data).hexdigest() != _PIXELS_SHA256:
        raise UserError("wrong checksum")
    return Dataset(pixels, lambda: classes)


SOURCE = Source(
    "CIFAR-10",
    "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
    (
        "cifar-10-batches-bin/test_batch.bin",
        "test_batch.bin",
        "cifar-10-batches-py/test_batch",
        "cifar-10-python.tar.gz",
    ),
    _read,
)


def load(data_dir: Path, url: str | None = None) -> Dataset:
    """10,000 x 3,072 raw pixels, uint8."""
    return SOURCE.load(data_dir, url)
