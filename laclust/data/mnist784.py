"""The MNIST test set (LeCun, Cortes and Burges)."""

import gzip
import hashlib
from pathlib import Path

import numpy as np

from laclust.data.source import Source
from laclust.errors import UserError

_NAME = "t10k-images-idx3-ubyte"
_UNPACKED_MD5 = "2646ac647ad5339dbf082846283269ea"


def _read(path: Path) -> np.ndarray:
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    if hashlib.md5(content, usedforsecurity=False).hexdigest() != _UNPACKED_MD5:
        raise UserError("wrong checksum")
    return np.frombuffer(content, np.uint8, offset=16).reshape(10_000, 784)


SOURCE = Source(
    "MNIST",
    f"https://ossci-datasets.s3.amazonaws.com/mnist/{_NAME}.gz",
    (f"MNIST/raw/{_NAME}", f"MNIST/raw/{_NAME}.gz", _NAME),
    _read,
)


def load(data_dir: Path, url: str | None = None) -> np.ndarray:
    """10,000 x 784 raw pixels, uint8."""
    return SOURCE.load(data_dir, url)
