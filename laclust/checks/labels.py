"""Users' labels as numbers 0, 1, ..., with each label kept exactly as it was given."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from laclust.checks.arrays import untensored

_FEW = 20  # up to this many different labels never look like ids


def encode_labels(
    y: Any, n_rows: int, unlabeled: Any = None, required: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct labels, and each row's place among them (-1 if it has no label)."""
    y = _as_column(y)
    if len(y) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows but {len(y)} labels. "
            "Give one label per row, with None where there is none."
        )
    try:
        if isinstance(y, np.ma.MaskedArray):
            codes = np.full(n_rows, -1)
            present = ~np.ma.getmaskarray(y)
            codes[present], found = pd.factorize(y.data[present])
        else:
            codes, found = pd.factorize(y)
    except (TypeError, NotImplementedError) as error:
        raise ValueError(
            f"y must hold one hashable label per row ({error}). Of several labels keep one, or "
            "make each list a tuple."
        ) from None
    values = list(found)
    kept = [i for i, value in enumerate(values) if not _is_missing(value, unlabeled)]
    if required and not kept:
        raise ValueError("Every label in y is missing. Label a few rows, or pass y=None.")
    order = _sorted_places(values, kept)
    places = np.full(len(values) + 1, -1, np.int32)
    places[order] = np.arange(len(order))
    return _narrowest(np.asarray(found[order])), places[codes]


def with_answers(
    classes: np.ndarray, codes: np.ndarray, checked: Any, unlabeled: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The classes with any that only the answers have, and the places of labels and answers."""
    if checked is None:
        return classes, codes, None
    if np.ndim(checked) == 0 or len(checked) != len(codes):
        raise ValueError(
            f"checked must be like y: an entry for each of the {len(codes)} rows, which is the "
            "row's true label or None."
        )
    found, answers = encode_labels(checked, len(codes), unlabeled, required=False)
    if found.dtype == bool and classes.dtype != bool:
        raise ValueError("checked holds True and False. Give true labels, and None elsewhere.")
    both = [*classes.astype(object), *found.astype(object)]
    every, places = encode_labels(both, len(both))
    if len(every) == len(classes):
        every = classes  # in their own type
    elif len(every) == len(both) and len(found) > 1:
        raise ValueError(
            f"No answer in checked ({found[:3].tolist()}) is a label of y "
            f"({classes[:3].tolist()}). Give the true labels, spelt as in y, and None elsewhere."
        )
    own, theirs = (np.append(part, np.int32(-1)) for part in np.split(places, [len(classes)]))
    return every, own[codes], theirs[answers]


def without_weightless(
    classes: np.ndarray, codes: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The labels as they would be without the rows of weight 0, which become unlabelled."""
    if weights is None or weights.all():
        return classes, codes
    codes = np.where(weights > 0, codes, -1)
    if codes.max() < 0:
        raise ValueError("Every labelled row has weight 0. Give some a weight, or pass no labels.")
    present, codes = encode_labels(codes, len(codes), unlabeled=-1)
    return classes[present], codes


def looks_continuous(classes: np.ndarray, n_rows: int) -> bool:
    """Whether the labels are many, and numbers with fractions."""
    many = len(classes) > max(min(_FEW, n_rows / 2), 2)
    return many and any(isinstance(v, float | np.floating) and v % 1 > 0 for v in classes)


def looks_like_ids(classes: np.ndarray, n_rows: int) -> bool:
    """Whether the labels have under three rows each, as ids and whole-number scores do."""
    return len(classes) > max(_FEW, n_rows / 3)


def _as_column(y: Any) -> Any:
    """One dimension, by routes that never turn whole numbers into floats to make room for gaps."""
    if hasattr(y, "to_arrow"):  # polars
        y = y.to_arrow()
    if type(y).__module__.startswith("pyarrow"):
        y = y.to_pandas(integer_object_nulls=True)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, list | tuple):  # np.array would turn [1, "a"] into strings
        y = [None if v is np.ma.masked else v for v in y]
        nested = any(isinstance(v, list | np.ndarray) for v in y[:1]) and np.ndim(y[0])
        y = np.array(y, object) if nested else np.fromiter(y, object, len(y))
    if not isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        y = y if isinstance(y, np.ma.MaskedArray) else np.asarray(y)
        y = y if y.dtype.isnative else y.astype(y.dtype.newbyteorder("="))
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise ValueError(
            f"y must hold one label per row, but has shape {y.shape}. "
            "For class probabilities, pass their argmax."
        )
    if y.dtype == object and any(map(_is_array, set(map(type, y)))):  # each would be its own label
        return np.fromiter(map(_scalar, y), object, len(y))
    return y


def _is_array(kind: type) -> bool:
    return hasattr(kind, "__array__") and not issubclass(kind, np.generic)


def _scalar(label: Any) -> Any:
    if not _is_array(type(label)):
        return label
    values = np.ravel(untensored(label)).tolist()
    return values[0] if len(values) == 1 else values


def _is_missing(label: Any, unlabeled: Any) -> bool:
    """A number and the text of that number count as the same mark."""
    if pd.isna(label) is True:
        return True
    if pd.isna(unlabeled):
        return False
    pair = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in (label, unlabeled)]
    text, other = sorted(pair, key=lambda v: not isinstance(v, str))
    if isinstance(text, str) and isinstance(other, numbers.Real):
        try:
            text = int(text) if text.lstrip("-").isdecimal() else float(text)
        except ValueError:
            return False
    return not isinstance(label, tuple) and bool(text == other)


def _sorted_places(values: list[Any], places: list[int]) -> list[int]:
    def numbers_first(i: int) -> tuple[int, Any]:
        return (0, values[i]) if isinstance(values[i], numbers.Real) else (1, str(values[i]))

    try:
        return sorted(places, key=values.__getitem__)
    except TypeError:  # labels of mixed types
        return sorted(places, key=numbers_first)


def _narrowest(classes: np.ndarray) -> np.ndarray:
    """Objects as an array of numbers or strings, if that changes no label's value or type."""
    if classes.dtype != object or not all(isinstance(v, str | numbers.Real) for v in classes):
        return classes
    given = [v.item() if isinstance(v, np.generic) else v for v in classes]
    narrow = np.array(given)
    same = all(type(a) is type(b) and a == b for a, b in zip(given, narrow.tolist(), strict=True))
    return narrow if same else classes
