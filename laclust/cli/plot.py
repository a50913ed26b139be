"""`laclust plot`: a figure and a LaTeX table from stored results alone."""

from argparse import Namespace
from pathlib import Path

from laclust.harness.report import latex
from laclust.harness.report.curves import Request, compute_curves
from laclust.harness.report.plot import caption, draw, panel_tables
from laclust.harness.report.summary import print_columns
from laclust.harness.results import intact_results
from laclust.harness.variants import split_list
from laclust.support.files import write_text
from laclust.support.terminal import notice, say

_SUFFIXES = (".pdf", ".png", ".tex")


def plot(args: Namespace) -> None:
    """Print the table, and write it and the figure."""
    trials, damaged = intact_results(args.results_dir)
    for message in damaged:
        notice(message)

    request = Request(args.x, args.y, _method_names(args.methods), args.baseline, args.where)
    curves = compute_curves(trials, request)
    best = args.best
    if not best:
        best = "highest" if curves.is_score else "lowest"
    tables = panel_tables(curves, best)

    path = args.out or Path(f"{curves.y}_by_{curves.x}")
    if path.suffix in _SUFFIXES:
        path = path.with_suffix("")
    draw(curves, path, args.log)
    text = latex.blocks_table(tables, curves.x, f"{caption(curves)}. The {best} is bold")
    write_text(path.with_name(f"{path.name}.tex"), text)

    say(caption(curves))
    for title, table in tables:
        say()
        say(title)
        cells = table.map(str, na_action="ignore").fillna("")
        header = [curves.x, *cells.columns]
        print_columns([header, *cells.reset_index().to_numpy().tolist()])
    say()
    written = ", ".join(f"{path}{suffix}" for suffix in _SUFFIXES)
    say(f"Wrote {written} (the {best} is bold)")


def _method_names(flag: str | None) -> list[str]:
    """Return the names in `--methods`, which may be written a,b or, as for Hydra, [a,b]."""
    if not flag:
        return []
    is_bracketed = flag.startswith("[") and flag.endswith("]")
    names = split_list(flag[1:-1] if is_bracketed else flag)
    return [name.strip("\"'") for name in names]
