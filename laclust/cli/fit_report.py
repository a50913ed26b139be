"""What `laclust fit` prints once it has its result."""

from typing import Any

from rich.cells import cell_len, set_cell_size

from laclust.support.terminal import cost_format, counted, notice, printable, say
from laclust.tables.table import listing

_SHOWN_MOVES = 5
_SHOWN_CLUSTERS = 10
_WIDEST_NAME = 24
_WIDEST_TEXT = 60


def print_fit(summary: dict[str, Any], clusters: dict[str, list[Any]]) -> None:
    """Print from the content of summary.json and of clusters.csv."""
    is_update = "moves" in summary
    units = ", in standardised units" if summary["options"]["standardize"] else ""
    style = cost_format(summary["cost"])
    cost = f"{summary['cost']:{style}}"
    before = summary["cost_of_trusting_labels"]
    if before is None:
        say(f"Cost{units}: {cost}")
    elif is_update:
        say(f"Cost{units}: {cost}, against {before:{style}} with nothing moved.")
    else:
        say(f"Cost before (trusting the labels{units}): {before:{style}}")
        say(f"Cost after: {cost}")
    if summary["moved_without_limit"] != summary["moved"]:
        say(
            f"Without the limit it would be {summary['cost_without_limit']:{style}}, "
            f"with {summary['moved_without_limit']:.1%} of the rows moved."
        )
    if is_update:
        _print_moves(summary)
    elif before is not None:
        say(f"{summary['rows_changed']:,} of {counted(summary['rows'], 'point')} changed cluster.")
        if summary["rows_unlabeled"]:
            say(f"{counted(summary['rows_unlabeled'], 'unlabelled point')} got a cluster.")
    _print_clusters(clusters, summary["text_column"])
    if is_update:
        _print_drift(summary)


def _print_moves(summary: dict[str, Any]) -> None:
    n_new = summary["rows_unlabeled"]
    moved = f"{summary['rows_changed']:,} of {counted(summary['rows'] - n_new, 'earlier row')}"
    say(f"{counted(n_new, 'row')} joined, and {moved} moved ({summary['moved']:.1%}).")
    for move in summary["moves"][:_SHOWN_MOVES]:
        say(f"  {move['from']} -> {move['to']}: {counted(move['rows'], 'row')}")
    if rest := sum(move["rows"] for move in summary["moves"][_SHOWN_MOVES:]):
        say(f"  and {rest:,} more")
    opened, closed = (listing(summary[key]) or "none" for key in ("opened", "closed"))
    say(f"Clusters opened: {opened}. Closed: {closed}.")


def _print_clusters(clusters: dict[str, list[Any]], text_column: str | None) -> None:
    """The largest clusters, with the best of the descriptions that there are."""
    sizes = clusters["size"]
    shown = sorted(range(len(sizes)), key=lambda c: -sizes[c])[:_SHOWN_CLUSTERS]
    counts = [name for name in ("size", "kept", "joined", "left") if name in clusters]
    described = next(name for name in ("words", "stands_out", "typical") if any(clusters[name]))
    title = f"words (from {text_column})" if described == "words" else described
    lines = [["cluster", *counts, _cut(title, _WIDEST_TEXT)]]
    for c in shown:
        name = _cut(clusters["cluster"][c], _WIDEST_NAME)
        numbers = [f"{clusters[count][c]:,}" for count in counts]
        lines.append([name, *numbers, _cut(clusters[described][c], _WIDEST_TEXT)])
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for name, *numbers, text in lines:
        cells = [set_cell_size(name, widths[0]), *map(str.rjust, numbers, widths[1:]), text]
        say("  ".join(["", *cells]).rstrip())
    if len(shown) < len(sizes):
        say(f"  and {len(sizes) - len(shown):,} more in clusters.csv")


def _cut(text: str, width: int) -> str:
    text = printable(text)
    return text if cell_len(text) <= width else f"{set_cell_size(text, width - 1)}…"


def _print_drift(summary: dict[str, Any]) -> None:
    changed = summary["changed_descriptions"]
    for one in changed[:_SHOWN_CLUSTERS]:
        notice(
            f"The description of cluster {one['cluster']} has changed much: it was "
            f"'{one['before']}', and is now '{one['now']}'."
        )
    if len(changed) > _SHOWN_CLUSTERS:
        notice(f"So have those of {len(changed) - _SHOWN_CLUSTERS:,} more; see summary.json.")
    if far := summary["far_rows"]:
        notice(
            "The new rows lie much farther from the centres than the earlier rows: "
            f"{far['new']:.0%} of them are beyond a distance that only {far['earlier']:.0%} of "
            "those pass. More clusters may be needed; see --clusters."
        )
