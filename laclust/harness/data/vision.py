"""Any image data set of torchvision, by its class name."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from laclust.errors import UserError, brief
from laclust.harness.data.base import Dataset

_OPENING_ERRORS = (OSError, RuntimeError, TypeError, ValueError)


def load(
    data_dir: Path,
    source: str = "MNIST",
    split: str | None = None,
    size: int | None = None,
    download: bool = True,
    args: dict[str, Any] | None = None,
) -> Dataset:
    """Load one row of raw pixels per image. Its class is torchvision's target.

    `source` names a class of `torchvision.datasets`, and `args` are further arguments for it.
    With `size`, each image is resized to a square of that many pixels a side.
    """
    images = _open(data_dir, source, split or "test", download, args or {})
    rows = []
    targets = []
    for index in range(len(images)):
        image, *annotations = images[index]
        targets.append(annotations[0] if annotations else None)
        if size:
            image = image.resize((size, size))
        rows.append(np.asarray(image).ravel())
        if len(rows[-1]) != len(rows[0]):
            raise UserError(f"The images of {source} differ in size. Set dataset.size=32, say.")
    return Dataset(np.stack(rows), lambda: np.fromiter(targets, object, len(targets)))


def _open(data_dir: Path, source: str, split: str, download: bool, args: dict[str, Any]) -> Any:
    """Return torchvision's data set object."""
    from laclust.harness.data.download import download_lock

    dataset_class = _dataset_class(source)
    accepted = inspect.signature(dataset_class).parameters
    # Some classes choose their split with `train`, and others with `split`.
    offered = {"root": str(data_dir), "train": split == "train", "split": split}
    arguments = {name: value for name, value in offered.items() if name in accepted} | args

    # Ask for a download only when the files are not there: the folder may be read-only.
    try:
        return dataset_class(**arguments)
    except _OPENING_ERRORS as error:
        cause = brief(error)
    if download and "download" in accepted:
        arguments["download"] = True
        try:
            with download_lock(data_dir / source):
                return dataset_class(**arguments)
        except _OPENING_ERRORS as error:
            cause = brief(error)
    raise UserError(
        f"torchvision could not open {source} in {data_dir} ({cause}). Put its files there, "
        "or check dataset.split and dataset.args against torchvision's documentation."
    )


def _dataset_class(source: str) -> Any:
    try:
        from torchvision import datasets
    except ImportError as error:
        raise UserError("dataset=torchvision needs: pip install '.[torchvision]'") from error
    names = [name for name in datasets.__all__ if inspect.isclass(getattr(datasets, name, None))]
    if source not in names:
        raise UserError(f"Unknown dataset.source {source!r}; choose from {', '.join(names)}.")
    return getattr(datasets, source)
