"""One file per data set. A loader takes the data folder and options, and returns the points."""

from collections.abc import Callable

import numpy as np

from laclust.data import blobs, cifar10, digits, file, mnist784, phy, vision

DATASETS: dict[str, Callable[..., np.ndarray]] = {
    "mnist": digits.load,
    "cifar10": cifar10.load,
    "phy": phy.load,
    "mnist784": mnist784.load,
    "blobs": blobs.load,
    "torchvision": vision.load,
    "file": file.load,
}
