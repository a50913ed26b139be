"""Any image data set of torchvision, by its class name."""

import inspect
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from laclust.data.base import Dataset
from laclust.errors import UserError, brief


def load(
    data_dir: Path,
    source: str = "MNIST",
    split: str | None = None,
    size: int | None = None,
    download: bool = True,
    args: dict[str, Any] | None = None,
) -> Dataset:
    """One row of raw pixels per image. Its class is torchvision's target."""
    images = _open(data_dir, source, split or "test", download, args or {})
    rows = []
    targets = []
    for index in range(len(images)):
        image, *target = images[index]
        targets.append(target[0] if target else None)
        rows.append(np.asarray(image.resize((size, size)) if size else image).ravel())
        if len(rows[-1]) != len(rows[0]):
            raise UserError(f"The images of {source} differ in size. Set dataset.size=32, say.")
    return Dataset(np.stack(rows), lambda: np.fromiter(targets, object, len(targets)))


def _open(data_dir: Path, source: str, split: str, download: bool, args: dict[str, Any]) -> Any:
    from laclust.data.download import download_lock

    try:
        from torchvision import datasets
    except ImportError as error:
        raise UserError("dataset=torchvision needs: pip install '.[torchvision]'") from error
    names = [name for name in datasets.__all__ if inspect.isclass(getattr(datasets, name, None))]
    if source not in names:
        raise UserError(f"Unknown dataset.source {source!r}; choose from {', '.join(names)}.")
    build = getattr(datasets, source)
    accepted = inspect.signature(build).parameters
    offered = {"root": str(data_dir), "train": split == "train", "split": split}
    arguments = {name: value for name, value in offered.items() if name in accepted} | args
    # Ask for a download only when the files are not there: the folder may be read-only.
    attempts = [{}, {"download": True}] if download and "download" in accepted else [{}]
    for extra in attempts:
        try:
            with download_lock(data_dir / source) if extra else nullcontext():
                return build(**arguments | extra)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            cause = brief(error)
    raise UserError(
        f"torchvision could not open {source} in {data_dir} ({cause}). Put its files there, "
        "or check dataset.split and dataset.args against torchvision's documentation."
    )
