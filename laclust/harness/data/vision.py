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
    images = _open(data_dir, source, split, download, args or {})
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


def _open(
    data_dir: Path, source: str, split: str | None, download: bool, args: dict[str, Any]
) -> Any:
    """Return torchvision's data set object."""
    from laclust.harness.data.download import download_lock

    dataset_class = _dataset_class(source)
    accepted = _argument_names(dataset_class)
    arguments: dict[str, Any] = {"root": str(data_dir)} if "root" in accepted else {}
    arguments |= _split_arguments(source, split, accepted) | args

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


def _argument_names(dataset_class: type) -> set[str]:
    """Return the names of a class's arguments, with those that it hands on to its base classes."""
    names: set[str] = set()
    for owner in dataset_class.__mro__:
        if "__init__" in vars(owner):
            parameters = inspect.signature(vars(owner)["__init__"]).parameters.values()
            names.update(parameter.name for parameter in parameters)
            if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
                break
    return names


def _split_arguments(source: str, split: str | None, accepted: set[str]) -> dict[str, Any]:
    """Return the arguments that choose the split, which by default is the test set.

    Some classes have `train`, and others `split`. EMNIST has both, and its `split` names a variant.
    """
    arguments: dict[str, Any] = {}
    if "train" in accepted:
        arguments["train"] = split == "train"
        if split in (None, "train", "test"):
            return arguments
    if "split" in accepted:
        return arguments | {"split": split or "test"}
    if split is not None:
        choices = "only the splits train and test" if arguments else "no splits"
        raise UserError(f"{source} has {choices}; got dataset.split={split}. Leave it out.")
    return arguments


def _dataset_class(source: str) -> Any:
    try:
        from torchvision import datasets
    except ImportError as error:
        raise UserError("dataset=torchvision needs: pip install '.[torchvision]'") from error
    names = [name for name in datasets.__all__ if inspect.isclass(getattr(datasets, name, None))]
    if source not in names:
        raise UserError(f"Unknown dataset.source {source!r}; choose from {', '.join(names)}.")
    return getattr(datasets, source)
