"""One file per data set. A loader takes the data folder and options, and returns a `Dataset`."""

from collections.abc import Callable

from laclust.harness.data import blobs, cifar10, digits, file, mnist784, phy, vision
from laclust.harness.data.base import Dataset

DATASETS: dict[str, Callable[..., Dataset]] = {
    "mnist": digits.load,
    "cifar10": cifar10.load,
    "phy": phy.load,
    "phy_raw": phy.load_raw,
    "mnist784": mnist784.load,
    "blobs": blobs.load,
    "torchvision": vision.load,
    "file": file.load,
}
