"""The CIFAR-10 test set (Krizhevsky, 2009)."""

import hashlib
import io
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError
from laclust.harness.data.base import Dataset
from laclust.harness.data.source import Source, file_bytes

_N_IMAGES = 10_000
_RECORD_BYTES = 1 + 3072  # in the binary form, an image is its class followed by its pixels
#: The checksum covers the pixels alone, so that it serves the binary and the pickled form.
_PIXELS_SHA256 = "177777c33ba79825320efa646ad04a94bdc3c80e4ebe3bd21724f8cdfd4b9d56"
#: The (module, name) pairs that the pickle of an array refers to.
_ALLOWED_GLOBALS = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy.core.numeric", "_frombuffer"),
    ("numpy._core.numeric", "_frombuffer"),
    ("_codecs", "encode"),  # how Python 3 writes bytes in the old protocol
}


class ArrayUnpickler(pickle.Unpickler):
    """An unpickler that builds arrays and plain values, and refuses everything else."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED_GLOBALS:
            raise UserError(f"its pickle asks for {module}.{name}, which is not allowed")
        # NumPy 2 renamed this package, and the pickle may come from either version.
        numpy_core = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
        return super().find_class(re.sub(r"numpy\._?core", numpy_core, module), name)


def _read_pickled(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels and the classes from the Python version of the data set."""
    content = file_bytes(path, "test_batch")
    batch = ArrayUnpickler(io.BytesIO(content), encoding="bytes").load()
    pixels = np.ascontiguousarray(batch[b"data"] if b"data" in batch else batch["data"])
    classes = np.array(batch[b"labels"] if b"labels" in batch else batch["labels"])
    return pixels, classes


def _read_binary(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels and the classes from the binary version of the data set."""
    content = np.frombuffer(file_bytes(path, "test_batch.bin"), np.uint8)
    expected_size = _N_IMAGES * _RECORD_BYTES
    if len(content) != expected_size:
        raise UserError(f"{len(content):,} bytes instead of {expected_size:,}")
    records = content.reshape(_N_IMAGES, _RECORD_BYTES)
    return records[:, 1:].copy(), records[:, 0].copy()


def _read(path: Path) -> Dataset:
    if path.name in ("test_batch", "cifar-10-python.tar.gz"):
        pixels, classes = _read_pickled(path)
    else:
        pixels, classes = _read_binary(path)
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
    """Load the raw pixels, as uint8 of shape (10000, 3072). `url` names a mirror."""
    return SOURCE.load(data_dir, url)
