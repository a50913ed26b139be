"""The MNIST test set (LeCun, Cortes and Burges)."""

import gzip
import hashlib
from pathlib import Path
from urllib.parse import urljoin

import numpy as np

from laclust.errors import UserError
from laclust.harness.data.base import Dataset
from laclust.harness.data.source import Source

_IMAGES = "t10k-images-idx3-ubyte"
_LABELS = "t10k-labels-idx1-ubyte"


def _source(title: str, name: str, unpacked_md5: str, header_bytes: int) -> Source[np.ndarray]:
    """Return the source of one of the data set's files, which yields the bytes after the header."""

    def read(path: Path) -> np.ndarray:
        content = path.read_bytes()
        if path.suffix == ".gz":
            content = gzip.decompress(content)
        if hashlib.md5(content, usedforsecurity=False).hexdigest() != unpacked_md5:
            raise UserError("wrong checksum")
        return np.frombuffer(content, np.uint8, offset=header_bytes)

    url = f"https://ossci-datasets.s3.amazonaws.com/mnist/{name}.gz"
    return Source(title, url, (f"MNIST/raw/{name}", f"MNIST/raw/{name}.gz", name), read)


SOURCE = _source("MNIST", _IMAGES, "2646ac647ad5339dbf082846283269ea", header_bytes=16)
_CLASSES = _source(
    "MNIST's label file", _LABELS, "27ae3e4e09519cfbb04c329615203637", header_bytes=8
)


def load(data_dir: Path, url: str | None = None) -> Dataset:
    """Load the raw pixels, as uint8 of shape (10000, 784).

    `url` names a mirror of the images, which must have the file of labels in the same folder.
    """
    pixels = SOURCE.load(data_dir, url).reshape(10_000, 784)
    labels_url = urljoin(url, f"{_LABELS}.gz") if url else None
    return Dataset(pixels, lambda: _CLASSES.load(data_dir, labels_url))
