"""`laclust plot`: a figure and a LaTeX table from stored results alone."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from laclust.errors import UserError
from laclust.harness.report import latex
from laclust.harness.report.curves import curves_of, time_caveats
from laclust.harness.report.plot import caption, draw, panel_tables, results_tables
from laclust.harness.report.renaming import Names
from laclust.harness.report.selection import Request, is_score, select_trials
from laclust.harness.report.summary import print_columns
from laclust.harness.results import intact_results
from laclust.harness.staleness import Choice
from laclust.harness.variants import split_list
from laclust.support.files import write_text
from laclust.support.terminal import counted, notice, say

_SUFFIXES = (".pdf", ".png", ".tex")
Selected = list[tuple[Request, pd.DataFrame]]
Tables = list[tuple[str, pd.DataFrame]]


def plot(args: Namespace) -> None:
    """Print the table, and write it and the figure."""
    if args.ranks and (args.baseline or args.log):
        raise UserError("--ranks draws no curves, so it takes neither --baseline nor --log.")
    trials, damaged = intact_results(args.results_dir, Choice(args.use))
    for message in damaged:
        notice(message)

    methods = _listed(args.methods)
    results = _listed(args.y) or ["ratio"]
    requests = [Request(args.x, y, methods, args.baseline, args.where) for y in results]
    selected = select_trials(trials, requests)
    ys = [request.y for request, _ in selected]
    bests = [args.best or ("highest" if is_score(y) else "lowest") for y in ys]

    x = selected[0][0].x
    path = _stem(args.out, "_".join(ys) + ("_ranks" if args.ranks else f"_by_{x}"))
    if args.ranks:
        text, tables = _draw_ranks(selected, bests, args.rename, path)
        bests = ["lowest"]
    else:
        text, tables = _draw_curves(selected, bests, args.rename, path, args.log)
    corner = "method" if args.ranks or len(ys) > 1 else x
    best = bests[0] if len(set(bests)) == 1 else "best"
    table = latex.blocks_table(tables, corner, f"{text.rstrip('.')}. The {best} is bold")
    write_text(path.with_name(f"{path.name}.tex"), table)

    for line in text.splitlines():
        say(line)
    _print_tables(tables, corner)
    written = ", ".join(f"{path}{suffix}" for suffix in _SUFFIXES)
    say(f"Wrote {written} (the {best} is bold)")


def _draw_curves(
    selected: Selected, bests: list[str], renamed: list[str], path: Path, log: bool
) -> tuple[str, Tables]:
    """Write the figure, and return the caption and the tables."""
    results = [curves_of(request, rows) for request, rows in selected]
    names = Names.parse(renamed, {name for curves in results for name in curves.points["curve"]})
    draw(results, names, path, log)
    is_single = len(results) == 1
    tables = panel_tables(results[0], bests[0]) if is_single else results_tables(results, bests)
    return caption(results, names), [(title, table.rename(names)) for title, table in tables]


def _draw_ranks(
    selected: Selected, bests: list[str], renamed: list[str], path: Path
) -> tuple[str, Tables]:
    """Write the critical-difference diagrams, and return the caption and the table."""
    from laclust.harness.report.ranks import draw_diagrams, rank_methods  # SciPy's stats are slow

    rankings = [rank_methods(*pair, best) for pair, best in zip(selected, bests, strict=True)]
    means = pd.concat({ranking.y: ranking.means.round(2) for ranking in rankings}, axis=1)
    names = Names.parse(renamed, list(means.index))
    draw_diagrams(rankings, names, path)

    def as_numbers(column: pd.Series) -> pd.Series:
        best = column.min()
        return column.dropna().map(lambda mean: latex.Number(f"{mean:.2f}", bold=mean == best))

    n_data_sets = counted(len(rankings[0].ranks), "data set")
    lines = [f"The mean rank over {n_data_sets}, where 1 is the best."]
    lines += [ranking.verdict() for ranking in rankings]
    lines += dict.fromkeys(note for pair in selected for note in time_caveats(*pair))
    cells = pd.concat({y: as_numbers(means[y]) for y in means}, axis=1)
    return "\n".join(lines), [("", cells.rename(names))]


def _print_tables(tables: Tables, corner: str) -> None:
    for title, table in tables:
        say()
        if title:
            say(title)
        cells = table.map(str, na_action="ignore").fillna("")
        body = [[str(name), *row] for name, row in cells.iterrows()]
        print_columns([[corner, *cells.columns], *body])
    say()


def _stem(out: str | None, usual_name: str) -> Path:
    """Return the path of the files without their suffix. In a folder they get the usual name."""
    path = Path(out or ".")
    if path.name in ("", "..") or (out and out.endswith(("/", "\\"))):
        return path / usual_name
    return path.with_suffix("") if path.suffix in _SUFFIXES else path


def _listed(flags: list[str]) -> list[str]:
    """Return the names in a flag's values, which may be written a,b or, as for Hydra, [a,b]."""
    names = []
    for flag in flags:
        is_bracketed = flag.startswith("[") and flag.endswith("]")
        names += split_list(flag[1:-1] if is_bracketed else flag)
    return [name.strip("\"'") for name in names]
