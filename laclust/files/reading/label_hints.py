"""Messages about labels that may not mean what they say, each with the flag that would mend it."""

import csv
import io
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from laclust.files.reading.answers_in_words import ClassFinder, is_refusal, words_of
from laclust.files.reading.table import listing
from laclust.support.terminal import counted

#: Takes "classes" or "unlabeled" and its values, and returns what the user must do to set them.
Cure = Callable[[str, Sequence[str]], str]

_LOOKS_MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?", "\\n")
_JOINER = re.compile(r"\s*(?:[#|,;/+&]+|\band\b|\bor\b|['\"] +['\"])\s*")
_N_SHOWN = 8  # examples in one message


def as_flags(option: str, values: Sequence[str]) -> str:
    """Return the advice to add the flag for this option, as `fit` and `repair` word it."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    value = line.getvalue() if option == "classes" else values[0]
    separator = "=" if re.match(r"-(?!\d+$)", value) else " "  # or it would be read as a flag
    return f"add --{option}{separator}{shlex.quote(value)}"


def split_classes(flags: Sequence[str]) -> list[str]:
    """Return the names in values such as a,b or "a, or b",c."""
    return [name for flag in flags for name in next(csv.reader([flag], skipinitialspace=True), [])]


def hints(counts: Mapping[str, int], cure: Cure) -> Iterator[str]:
    """Yield the hints about these labels, given the number of rows that has each."""
    missing = [name for name in counts if name.lower() in _LOOKS_MISSING]
    is_class_number = [name.isdecimal() for name in counts if name != "-1"]
    if "-1" in counts and len(is_class_number) > 1 and all(is_class_number):
        missing.append("-1")
    for name in missing:
        yield (
            f"'{name}' is taken as a label. If it marks rows without a label, "
            f"{cure('unlabeled', [name])}"
        )

    joined = [name for name in counts if _joins_labels(name, counts)]
    groups = _spellings([name for name in counts if name not in {*missing, *joined}], counts)
    classes = cure("classes", sorted(name for name in groups if not is_refusal(name)) or [""])
    alike = [group for group in groups.values() if len(group) > 1]
    if alike:
        is_case = all(len({name.casefold() for name in group}) == 1 for group in alike)
        how = "differ only in case" if is_case else "look like spellings of one class"
        shown = "; ".join(
            " and ".join(map(_quoted, group[:_N_SHOWN])) for group in alike[:_N_SHOWN]
        )
        yield (
            f"Warning: the labels {shown} {how}. They count as different labels. "
            f"To merge them, {classes}"
        )
    if joined:
        n_cells = sum(counts[name] for name in joined)
        yield (
            f"Warning: known labels are joined in {counted(n_cells, 'cell')}, such as "
            f"{_quoted(joined[0])}, which counts as a label of its own. To leave those rows "
            f"without a label, {classes}"
        )


def _joins_labels(name: str, labels: Mapping[str, int]) -> bool:
    parts = {part.strip("[]'\"") for part in _JOINER.split(name)}
    return len(parts) > 1 and all(part in labels for part in parts)


def _spellings(names: list[str], counts: Mapping[str, int]) -> dict[str, list[str]]:
    """Return the names that seem to mean each class, under the plainest of them."""
    finder = ClassFinder()
    groups = defaultdict(list)

    def ornateness(name: str) -> tuple[int, ...]:
        return len(words_of(name)), len(name), -counts[name], sum(map(str.isupper, name))

    for name in sorted(names, key=ornateness):
        plainest = finder.class_of(name)
        if plainest is None:
            finder.add(name)
        groups[plainest or name].append(name)
    return {plainest: sorted(group) for plainest, group in groups.items()}


def account_of_classes(
    counts: Mapping[str, int], class_of: Mapping[str, str], classes: Sequence[str]
) -> Iterator[str]:
    """Yield what became of the answers. `class_of` has "" for one that names no declared class."""
    by_class = defaultdict(list)
    for answer in sorted(counts, key=lambda answer: (-counts[answer], answer)):
        by_class[class_of[answer]].append(answer)

    def with_counts(answers: list[str]) -> str:
        return listing([f"{_quoted(answer)} ({counts[answer]:,})" for answer in answers], _N_SHOWN)

    for name in classes:
        merged = [answer for answer in by_class[name] if answer != name]
        if merged:
            yield f"Merged into {name!r}: {with_counts(merged)}"
    if by_class[""]:
        n_rows = counted(sum(counts[answer] for answer in by_class[""]), "row")
        yield f"Left {n_rows} unlabelled, for naming no single class: {with_counts(by_class[''])}"
    unused = [repr(name) for name in classes if not by_class[name]]
    if unused:
        yield f"No row has the class {listing(unused)}."


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
