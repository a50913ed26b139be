"""Read labels from a column.

Labels are compared in a canonical spelling, so that 1 and 1.0 are one label, but they are shown to
the user as they were typed.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from laclust.errors import UserError
from laclust.files.reading.answers_in_words import ClassFinder
from laclust.files.reading.label_hints import Cure, account_of_classes, as_flags, hints
from laclust.files.reading.table import CLASS_NUMBERS, Table, as_text, is_list, listing, tidy

_WHOLE = re.compile(r"-?(0|[1-9]\d*)")
_WHOLE_AS_FLOAT = re.compile(r"-?((0|[1-9]\d*)[.,]0+|\d\.\d+e\+\d\d)")  # 1.0 or 1.000e+00
_MAX_FRACTIONAL_LABELS = 20  # more distinct numbers, some with fractions, are a measurement
_MAX_DISTINCT_SHARE = 0.9  # labels that differ in a larger share of the rows are ids
#: A list of at most one label, as Python or JSON writes it.
_SHORT_LIST = re.compile(r"""\[\s*(?:'([^']*)'|"([^"]*)"|(-?\d+))?\s*\]""")
_CURE = "Give --labels the column or file with the predicted classes."


@dataclass
class Labels:
    """The distinct labels, sorted, and each row's position among them, or -1 if it has none."""

    names: list[str]
    codes: np.ndarray
    notices: list[str] = field(default_factory=list)
    declared: Sequence[str] = ()  # the classes of --classes, which need not all occur


@dataclass(frozen=True)
class LabelRules:
    """What the user has said about the labels."""

    unlabeled: Sequence[str] = ()  # the cells that mean "no label"
    classes: Sequence[str] = ()  # if there are any, a cell that names none of them has no label
    cure: Cure = as_flags  # how the user sets these two


def _value(label: str) -> float:
    return float(label.replace(",", "."))


def _is_plain_number(label: str) -> bool:
    return re.fullmatch(r"-?\d*[.,]?\d+([eE][-+]?\d+)?", label) is not None


def _plain_letter(letter: str) -> str:
    is_variant = unicodedata.decomposition(letter).startswith(("<wide>", "<narrow>", "<compat>"))
    return unicodedata.normalize("NFKC", letter) if is_variant else letter


def one_spelling(label: str) -> str:
    """Return the canonical spelling of a label.

    1.0 and 1.000e+00 become 1, wide letters and ligatures become plain ones, and a run of spaces
    becomes one. 007 and x² stay as they are.
    """
    if not label.isascii():
        label = unicodedata.normalize("NFC", "".join(map(_plain_letter, label)))
    label = " ".join(label.split())
    if not _WHOLE_AS_FLOAT.fullmatch(label) or _value(label) % 1 != 0:
        return label
    if "e" in label:
        return str(int(_value(label)))
    return re.split("[.,]", label)[0]


def labels_of_column(table: Table, j: int, source: str, rules: LabelRules) -> Labels:
    """Like `parse_labels`, but heed what the file's metadata says of column j."""
    column = table.column(j)
    if table.declared.get(j) != CLASS_NUMBERS or "-1" in rules.unlabeled:
        return parse_labels(column, source, rules)
    is_unlabeled = pc.equal(as_text(column), "-1")
    labels = parse_labels(pc.if_else(is_unlabeled, None, column), source, rules)
    if pc.any(is_unlabeled).as_py():
        labels.notices.append(f"{source}: -1 means no label, going by the file's metadata.")
    return labels


def parse_labels(column: pa.ChunkedArray, source: str, rules: LabelRules | None = None) -> Labels:
    """Read a column of labels, and refuse one that cannot be meant as labels.

    `source` names the column or file in messages. Empty rows have no label, and neither has "nan"
    if all other labels are numbers.
    """
    rules = rules or LabelRules()
    # `typed` and `canonical` have an entry for each distinct cell, in order of appearance.
    encoded = as_text(_without_lists(column, source, rules)).combine_chunks().dictionary_encode()
    cell_numbers = encoded.indices.to_numpy()
    n_rows = np.bincount(cell_numbers).tolist()
    typed = _without_brackets([tidy(label) for label in encoded.dictionary.to_pylist()])

    no_label = {one_spelling(tidy(label)): label for label in rules.unlabeled}
    spellings = [one_spelling(label) for label in typed]
    notices = [
        f"Warning: no row has the label {label!r} from --unlabeled."
        for spelling, label in no_label.items()
        if spelling and spelling not in spellings
    ]
    pairs = zip(typed, spellings, strict=True)
    typed = ["" if spelling in no_label else label for label, spelling in pairs]
    declared = _declared_classes(rules.classes)
    if declared:
        typed, account = _as_classes(typed, n_rows, declared, source)
        notices += account
    canonical = [one_spelling(label) for label in typed]

    names = sorted(set(canonical) - {""})
    without_nan = [name for name in names if name.lower().lstrip("-") != "nan"]
    are_numbers = all(map(_is_plain_number, without_nan))
    if are_numbers:
        names = sorted(without_nan, key=_value)

    code_of = {name: code for code, name in enumerate(names)}
    distinct_codes = np.array([code_of.get(label, -1) for label in canonical], np.int32)
    codes = distinct_codes[cell_numbers]
    if not declared:
        _check_are_labels(source, names, codes, are_numbers)
        counts = np.bincount(codes[codes >= 0]).tolist()
        notices += hints(dict(zip(names, counts, strict=True)), rules.cure)
    return Labels(_display_names(names, typed, canonical), codes, notices, declared)


def _without_lists(column: pa.ChunkedArray, source: str, rules: LabelRules) -> pa.ChunkedArray:
    """Replace each list by its one label. With declared classes, it may have several."""
    if not pa.types.is_nested(column.type):
        return column
    if not is_list(column) or pa.types.is_nested(column.type.value_type):
        raise UserError(f"{source} holds {column.type}. Give --labels one label per row.")

    cells = []
    for row, labels in enumerate(column.to_pylist()):
        distinct = list(dict.fromkeys(str(label) for label in labels or [] if label is not None))
        if len(distinct) > 1 and not rules.classes:
            raise UserError(
                f"{source} has a list of {len(distinct)} labels in row {row + 1}. Give one label "
                f"per row. To leave such rows without a label, {rules.cure('classes', ['A', 'B'])}"
            )
        cells.append(" | ".join(distinct))
    return pa.chunked_array([cells], pa.string())


def _without_brackets(cells: list[str]) -> list[str]:
    """Replace each list of one label by that label, if all the cells are lists written as text."""
    if not all(cell.startswith("[") and cell.endswith("]") for cell in cells if cell):
        return cells
    matches = map(_SHORT_LIST.fullmatch, cells)
    pairs = zip(cells, matches, strict=True)
    return [tidy("".join(match.groups(""))) if match else cell for cell, match in pairs]


def _declared_classes(classes: Sequence[str]) -> list[str]:
    by_spelling = {one_spelling(tidy(name)): tidy(name) for name in classes}
    return [name for spelling, name in by_spelling.items() if spelling]


def _as_classes(
    answers: list[str], n_rows: list[int], classes: list[str], source: str
) -> tuple[list[str], list[str]]:
    """Return the class of each distinct answer, or "" for none, and lines that tell the user."""
    by_spelling = {one_spelling(name): name for name in classes}
    finder = ClassFinder(classes)
    counts: Counter[str] = Counter()
    for answer, count in zip(answers, n_rows, strict=True):
        counts[answer] += count
    del counts[""]

    class_of = {
        answer: by_spelling.get(one_spelling(answer)) or finder.class_of(answer) or ""
        for answer in counts
    }
    if not any(class_of.values()):
        examples = listing([f"{answer!r:.40}" for answer, _ in counts.most_common(3)])
        raise UserError(
            f"{source} names none of the classes {listing(classes)}. It holds "
            f"{examples or 'no label at all'}. Declare the classes as it spells them."
        )
    found = [class_of.get(answer, "") for answer in answers]
    return found, list(account_of_classes(counts, class_of, classes))


def _check_are_labels(source: str, names: list[str], codes: np.ndarray, are_numbers: bool) -> None:
    """Refuse a column that is empty, or looks like a measurement or an id."""
    n_labels = len(names)
    n_rows = len(codes)
    n_labeled = int(np.sum(codes >= 0))
    if n_labels == 0:
        raise UserError(f"{source} holds no label at all. {_CURE}")

    examples = listing(names, 3)
    has_fractions = are_numbers and any(_value(name) % 1 != 0 for name in names)
    if has_fractions and n_labels > min(_MAX_FRACTIONAL_LABELS, n_labeled / 2):
        raise UserError(f"{source} looks continuous ({examples}), not like labels. {_CURE}")
    if n_labels > max(_MAX_DISTINCT_SHARE * n_rows, 2):
        how_many = "all" if n_labels == n_rows else "nearly all"
        raise UserError(
            f"{source} has values that are {how_many} different, like an id ({examples}). {_CURE} "
            "If they are a model's answers, name the classes with --classes."
        )


def _display_names(names: list[str], typed: list[str], canonical: list[str]) -> list[str]:
    """Return each of the canonical `names` as it was first typed.

    Whole numbers are shown plainly, as 1, unless the column writes all of them like 1.0.
    """
    shown: dict[str, str] = {}
    for name, spelling in zip(canonical, typed, strict=True):
        shown.setdefault(name, spelling)
    if any(_WHOLE.fullmatch(label) or "e" in label for label in typed):
        shown |= {name: name for name in names if _WHOLE.fullmatch(name)}
    return [shown[name] for name in names]
