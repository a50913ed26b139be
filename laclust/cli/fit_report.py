"""Print the result of `laclust fit` to the terminal."""

from typing import Any

from rich.cells import cell_len, set_cell_size

from laclust.files.fit_folder.clusters import is_update
from laclust.files.reading.table import listing
from laclust.support.terminal import cost_format, counted, notice, printable, say

_N_SHOWN_MOVES = 5
_N_SHOWN_CLUSTERS = 10
# Widths count the cells of the terminal, of which a Chinese character, for example, takes two.
_MAX_NAME_WIDTH = 24
_MAX_DESCRIPTION_WIDTH = 60


def print_fit(summary: dict[str, Any], cluster_columns: dict[str, list[Any]]) -> None:
    """Print a report, given the content of summary.json and the columns of clusters.csv."""
    _print_costs(summary)
    if is_update(summary):
        _print_moves(summary)
    elif summary["cost_of_trusting_labels"] is not None:
        _print_label_changes(summary)
    _print_clusters(cluster_columns, summary["text_column"])
    if is_update(summary):
        _print_drift(summary)


def _print_costs(summary: dict[str, Any]) -> None:
    units = ", in standardised units" if summary["options"]["standardize"] else ""
    number_format = cost_format(summary["cost"])
    cost = format(summary["cost"], number_format)
    cost_before = summary["cost_of_trusting_labels"]  # None if the fit had no labels

    if cost_before is None:
        say(f"Cost{units}: {cost}")
    elif is_update(summary):
        say(f"Cost{units}: {cost}, against {cost_before:{number_format}} with nothing moved.")
    else:
        say(f"Cost before (trusting the labels{units}): {cost_before:{number_format}}")
        say(f"Cost after: {cost}")

    if summary["moved_without_limit"] != summary["moved"]:
        say(
            f"Without the limit it would be {summary['cost_without_limit']:{number_format}}, "
            f"with {summary['moved_without_limit']:.1%} of the rows moved."
        )


def _print_label_changes(summary: dict[str, Any]) -> None:
    say(f"{summary['rows_changed']:,} of {counted(summary['rows'], 'point')} changed cluster.")
    if summary["rows_unlabeled"]:
        say(f"{counted(summary['rows_unlabeled'], 'unlabelled point')} got a cluster.")


def _print_moves(summary: dict[str, Any]) -> None:
    """Print what an update did with the rows, and which clusters it opened and closed."""
    n_new = summary["rows_unlabeled"]
    n_earlier = summary["rows"] - n_new
    say(
        f"{counted(n_new, 'row')} joined, and {summary['rows_changed']:,} of "
        f"{counted(n_earlier, 'earlier row')} moved ({summary['moved']:.1%})."
    )

    for move in summary["moves"][:_N_SHOWN_MOVES]:
        say(f"  {move['from']} -> {move['to']}: {counted(move['rows'], 'row')}")
    n_rows_not_shown = sum(move["rows"] for move in summary["moves"][_N_SHOWN_MOVES:])
    if n_rows_not_shown:
        say(f"  and {n_rows_not_shown:,} more")

    opened = listing(summary["opened"]) or "none"
    closed = listing(summary["closed"]) or "none"
    say(f"Clusters opened: {opened}. Closed: {closed}.")


def _print_clusters(columns: dict[str, list[Any]], text_column: str | None) -> None:
    """Print a table of the largest clusters, with the most informative kind of description."""
    if any(columns["words"]):
        descriptions = columns["words"]
        description_header = f"words (from {text_column})"
    elif any(columns["stands_out"]):
        descriptions = columns["stands_out"]
        description_header = "stands_out"
    else:
        descriptions = columns["typical"]
        description_header = "typical"
    count_headers = [name for name in ("size", "kept", "joined", "left") if name in columns]

    sizes = columns["size"]
    shown = sorted(range(len(sizes)), key=lambda c: -sizes[c])[:_N_SHOWN_CLUSTERS]
    lines = [["cluster", *count_headers, _truncate(description_header, _MAX_DESCRIPTION_WIDTH)]]
    for c in shown:
        name = _truncate(columns["cluster"][c], _MAX_NAME_WIDTH)
        counts = [f"{columns[header][c]:,}" for header in count_headers]
        lines.append([name, *counts, _truncate(descriptions[c], _MAX_DESCRIPTION_WIDTH)])

    _print_aligned(lines)
    if len(shown) < len(sizes):
        say(f"  and {len(sizes) - len(shown):,} more in clusters.csv")


def _print_aligned(lines: list[list[str]]) -> None:
    """Print lines that each hold a name, some numbers and a text. Numbers align to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    name_width, *number_widths, _ = widths
    for name, *numbers, text in lines:
        cells = [set_cell_size(name, name_width)]
        cells += [number.rjust(width) for number, width in zip(numbers, number_widths, strict=True)]
        cells.append(text)
        say(f"  {'  '.join(cells)}".rstrip())


def _truncate(text: str, width: int) -> str:
    text = printable(text)
    return text if cell_len(text) <= width else f"{set_cell_size(text, width - 1)}…"


def _print_drift(summary: dict[str, Any]) -> None:
    """Print the notices of an update: changed descriptions, and new rows that fit no cluster."""
    changes = summary["changed_descriptions"]
    for change in changes[:_N_SHOWN_CLUSTERS]:
        notice(
            f"The description of cluster {change['cluster']} has changed much: it was "
            f"'{change['before']}', and is now '{change['now']}'."
        )
    if len(changes) > _N_SHOWN_CLUSTERS:
        notice(
            f"The descriptions of {counted(len(changes) - _N_SHOWN_CLUSTERS, 'more cluster')} "
            "have changed too; see summary.json."
        )

    far_shares = summary["far_rows"]
    if far_shares:
        notice(
            "The new rows lie much farther from the centres than the earlier rows: "
            f"{far_shares['new']:.0%} of them are beyond a distance that only "
            f"{far_shares['earlier']:.0%} of the earlier rows exceed. More clusters may be needed; "
            "see --clusters."
        )
