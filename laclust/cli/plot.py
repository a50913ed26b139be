"""`laclust plot`: a figure and a LaTeX table from stored results alone."""

from argparse import Namespace
from pathlib import Path

from laclust.harness.results import sound_results
from laclust.report import latex
from laclust.report.curves import Request, compute_curves
from laclust.report.plot import caption, cells, draw
from laclust.report.summary import print_columns
from laclust.support.files import write_text
from laclust.support.terminal import notice, say

_SUFFIXES = (".pdf", ".png", ".tex")


def plot(args: Namespace) -> None:
    """Print the table, and write it and the figure."""
    trials, damaged = sound_results(args.results_dir)
    for message in damaged:
        notice(message)
    methods = [name.strip() for name in (args.methods or "").strip("[]").split(",") if name.strip()]
    curves = compute_curves(trials, Request(args.x, args.y, methods, args.baseline, args.where))
    best = args.best or ("highest" if curves.is_score else "lowest")
    tables = cells(curves, best)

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
        table = table.map(str, na_action="ignore").fillna("")
        print_columns([[curves.x, *table.columns], *table.reset_index().to_numpy().tolist()])
    say()
    say(f"Wrote {', '.join(f'{path}{suffix}' for suffix in _SUFFIXES)} (the {best} is bold)")
