"""Encoding users' labels as the numbers 0, 1, ..., with each label kept exactly as it was given.

`classes` are the distinct labels, sorted. A row's code is the index of its label in `classes`, or
-1 if the row has no label.
"""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from laclust.checks.arrays import tensors_to_numpy

_PLACEHOLDERS = ("", "-1", "-1.0", "nan", "None")
_FEW = 20  # up to this many different labels never look like ids


def encode_labels(
    y: Any, n_rows: int, unlabeled: Any = None, required: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes of y and each row's code.

    None, NaN, masked entries and the value `unlabeled` mean that a row has no label. If `required`
    is set, at least one row must have one.
    """
    y = _as_column(y)
    if len(y) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows but {len(y)} labels. "
            "Give one label per row, with None where there is none."
        )
    unsorted_codes, distinct = _factorize(y)

    values = list(distinct)
    real_labels = [i for i, value in enumerate(values) if not _is_missing(value, unlabeled)]
    if required and not real_labels:
        raise ValueError("Every label in y is missing. Label a few rows, or pass y=None.")

    order = _sorted_by_value(real_labels, values)
    sorted_code = np.full(len(values) + 1, -1, np.int32)  # the last entry serves code -1
    sorted_code[order] = np.arange(len(order))
    return _without_object_dtype(np.asarray(distinct[order])), sorted_code[unsorted_codes]


def _factorize(y: Any) -> tuple[np.ndarray, Any]:
    """Return what `pd.factorize` does, with the code -1 for masked entries too."""
    try:
        if not isinstance(y, np.ma.MaskedArray):
            return pd.factorize(y)
        is_present = ~np.ma.getmaskarray(y)
        present_codes, distinct = pd.factorize(y.data[is_present])
    except (TypeError, NotImplementedError) as error:
        raise ValueError(
            f"y must hold one hashable label per row ({error}). Of several labels keep one, or "
            "make each list a tuple."
        ) from None
    codes = np.full(len(y), -1)
    codes[is_present] = present_codes
    return codes, distinct


def with_answers(
    classes: np.ndarray, codes: np.ndarray, checked: Any, unlabeled: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Encode the answers in `checked`, which are the true labels of some rows, along with y.

    Returns the classes of both together, the codes of y among those, and the codes of the answers.
    The last is None if `checked` is.
    """
    if checked is None:
        return classes, codes, None
    if np.ndim(checked) == 0 or len(checked) != len(codes):
        raise ValueError(
            f"checked must be like y: an entry for each of the {len(codes)} rows, which is the "
            "row's true label or None."
        )
    answer_classes, answer_codes = encode_labels(checked, len(codes), unlabeled, required=False)
    if answer_classes.dtype == bool and classes.dtype != bool:
        raise ValueError("checked holds True and False. Give true labels, and None elsewhere.")

    _refuse_placeholders(answer_classes, answer_codes, classes, codes)

    both = [*classes.astype(object), *answer_classes.astype(object)]
    all_classes, new_codes = encode_labels(both, len(both))
    if len(all_classes) == len(classes):
        all_classes = classes  # keeps their dtype
    elif len(all_classes) == len(both) and len(answer_classes) > 1:
        raise ValueError(
            f"No answer in checked ({answer_classes[:3].tolist()}) is a label of y "
            f"({classes[:3].tolist()}). Give the true labels, spelt as in y, and None elsewhere."
        )

    # The appended entries serve code -1.
    new_code_of_label = np.append(new_codes[: len(classes)], np.int32(-1))
    new_code_of_answer = np.append(new_codes[len(classes) :], np.int32(-1))
    return all_classes, new_code_of_label[codes], new_code_of_answer[answer_codes]


def _refuse_placeholders(
    answer_classes: np.ndarray, answer_codes: np.ndarray, classes: np.ndarray, codes: np.ndarray
) -> None:
    """Raise if "same", or a -1 or blank for the unchecked rows, would become a class."""
    if "same" in answer_classes.tolist() and "same" not in classes.tolist():
        raise ValueError("checked has 'same', which only check.csv knows. Give the label itself.")

    n_labelled = dict(zip(classes.tolist(), np.bincount(codes[codes >= 0]), strict=True))
    for code, answer in enumerate(answer_classes.tolist()):
        n_rows = np.sum(answer_codes == code) if str(answer).strip() in _PLACEHOLDERS else 0
        # Where y has that class too, the answers must have far more of it than the labels.
        is_new = answer not in n_labelled
        if n_rows and (is_new or n_rows - n_labelled[answer] > len(codes) / 2):
            raise ValueError(
                f"checked has {answer!r} in {n_rows:,} rows, which would make that their true "
                f"class. Give None for the rows that are not checked, or set unlabeled={answer!r}."
            )


def without_weightless(
    classes: np.ndarray, codes: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes and codes as they would be if the rows of weight 0 had no label."""
    if weights is None or weights.all():
        return classes, codes
    codes = np.where(weights > 0, codes, -1)
    if codes.max() < 0:
        raise ValueError("Every labelled row has weight 0. Give some a weight, or pass no labels.")
    remaining, codes = encode_labels(codes, len(codes), unlabeled=-1)
    return classes[remaining], codes


def looks_continuous(classes: np.ndarray, n_rows: int) -> bool:
    """Return whether there are many labels, and some are numbers with fractions."""
    are_many = len(classes) > max(min(_FEW, n_rows / 2), 2)
    return are_many and any(_has_fraction(label) for label in classes)


def _has_fraction(label: Any) -> bool:
    return isinstance(label, float | np.floating) and bool(label % 1 > 0)


def looks_like_ids(classes: np.ndarray, n_rows: int) -> bool:
    """Return whether there are many labels, with under three rows each on average."""
    return len(classes) > max(_FEW, n_rows / 3)


def _as_column(y: Any) -> Any:
    """Return y as a 1-D NumPy or pandas array.

    The usual conversions turn integers into floats to make room for NaN, which merges large ids.
    Those used here do not.
    """
    if hasattr(y, "to_arrow"):  # polars
        y = y.to_arrow()
    if type(y).__module__.startswith("pyarrow"):
        y = y.to_pandas(integer_object_nulls=True)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, list | tuple):
        y = _as_object_array(y)
    if not isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if not isinstance(y, np.ma.MaskedArray):
            y = np.asarray(y)
        if not y.dtype.isnative:
            y = y.astype(y.dtype.newbyteorder("="))

    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise ValueError(
            f"y must hold one label per row, but has shape {y.shape}. "
            "For class probabilities, pass their argmax."
        )

    # Tensors are hashed by identity, so each one would be a label of its own.
    if y.dtype == object and any(_is_array_type(kind) for kind in set(map(type, y))):
        return np.fromiter(map(_unwrapped, y), object, len(y))
    return y


def _as_object_array(y: list[Any] | tuple[Any, ...]) -> np.ndarray:
    """Return a sequence as an array of objects. A plain array would turn [1, "a"] into strings.

    Inner lists and arrays become a second dimension, but a tuple is one label.
    """
    items = [None if item is np.ma.masked else item for item in y]
    if items and isinstance(items[0], list | np.ndarray) and np.ndim(items[0]) > 0:
        return np.array(items, object)
    return np.fromiter(items, object, len(items))


def _is_array_type(kind: type) -> bool:
    return hasattr(kind, "__array__") and not issubclass(kind, np.generic)


def _unwrapped(label: Any) -> Any:
    """Return the value in an array or tensor of size 1. A larger one becomes a list."""
    if not _is_array_type(type(label)):
        return label
    values = np.ravel(tensors_to_numpy(label)).tolist()
    return values[0] if len(values) == 1 else values


def _is_missing(label: Any, unlabeled: Any) -> bool:
    """Return whether a label is NaN or the like, or equals `unlabeled`, as -1 and "-1" do."""
    if pd.isna(label) is True:
        return True
    if pd.isna(unlabeled) or isinstance(label, tuple):
        return False
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(unlabeled, bytes):
        unlabeled = unlabeled.decode(errors="replace")

    if isinstance(label, str):
        return _text_equals(label, unlabeled)
    if isinstance(unlabeled, str):
        return _text_equals(unlabeled, label)
    return bool(label == unlabeled)


def _text_equals(text: str, value: Any) -> bool:
    """Return whether the text equals the value, or spells it if that is a number."""
    if not isinstance(value, numbers.Real):
        return bool(text == value)
    try:
        number = int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return False
    return bool(number == value)


def _sorted_by_value(indices: list[int], values: list[Any]) -> list[int]:
    """Sort indices by their values. Among mixed types, numbers come first and the rest by text."""

    def numbers_first(i: int) -> tuple[int, Any]:
        if isinstance(values[i], numbers.Real):
            return 0, values[i]
        return 1, str(values[i])

    try:
        return sorted(indices, key=values.__getitem__)
    except TypeError:
        return sorted(indices, key=numbers_first)


def _without_object_dtype(classes: np.ndarray) -> np.ndarray:
    """Convert objects to an array of numbers or strings, if no label changes its value or type."""
    if classes.dtype != object:
        return classes
    if not all(isinstance(label, str | numbers.Real) for label in classes):
        return classes
    labels = [label.item() if isinstance(label, np.generic) else label for label in classes]
    converted = np.array(labels)
    for before, after in zip(labels, converted.tolist(), strict=True):
        if type(before) is not type(after) or before != after:
            return classes
    return converted
