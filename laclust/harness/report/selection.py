"""The trials that the flags of `laclust plot` ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from laclust.errors import UserError
from laclust.harness.report.style import in_order
from laclust.harness.results import distinct_trials, setting_names
from laclust.harness.staleness import current_trials
from laclust.harness.store import from_cell, metric_names
from laclust.harness.variants import as_word, parse_variant, variant_names
from laclust.support.terminal import counted, notice

#: What `--y` may name, beside the metrics.
_RESULTS = (
    "cost",
    "ratio",
    "ari",
    "seconds",
    "propose_seconds",
    "per_guess_seconds",
    "score_seconds",
    "refine_seconds",
    "guess",
    "realised_alpha",
    "reference_cost",
    "partition_cost",
)
#: No config key sets these, but runs that differ in them must stay apart too.
IMPLICIT_SETTINGS = ("timing_threads", "protocol")


@dataclass(frozen=True)
class Request:
    """What to draw, as the flags of `laclust plot` say it."""

    x: str
    y: str
    methods: Sequence[str] = ()
    baseline: str | None = None
    where: Sequence[str] = ()  # such as "algo=kmeans" or "alpha=0.1,0.2"


def select_trials(
    trials: pd.DataFrame, requests: list[Request]
) -> list[tuple[Request, pd.DataFrame]]:
    """Return each request with its columns' full names, and its current trials.

    The requests differ only in `y`. The trials get a column `rank`, for the order of their methods.
    """
    request = requests[0]
    x = _resolve_column(request.x, setting_names(trials), "--x", "setting")
    results = [*metric_names(trials), *_RESULTS]
    ys = [_resolve_column(other.y, results, "--y", "result") for other in requests]

    rows = _filter_rows(trials, request.where)
    baseline = [request.baseline] if request.baseline else []
    named = [*request.methods, *baseline]
    rows = _of_methods(rows, [*(request.methods or in_order(rows["method"])), *baseline])
    rows = current_trials(rows, metrics=ys)
    for name in named:
        if not is_named_as(rows, name).any():
            raise UserError(f"All the trials of {name} are stale. Repeat their runs.")
    if rows.empty:
        raise UserError("All of these trials are stale. Repeat their runs.")

    selected = []
    for y in dict.fromkeys(ys):
        y_rows = rows
        if y in _RESULTS and x != "metrics_against":
            y_rows = distinct_trials(rows).assign(metrics_against="reference" if y == "ari" else "")
        selected.append((replace(request, x=x, y=y), _with_result(y_rows, y, required=named)))
    return selected


def is_score(y: str) -> bool:
    """Return whether a result is a metric, of which more is usually better."""
    return y == "ari" or y not in _RESULTS


def _resolve_column(name: str, choices: Sequence[str], flag: str, kind: str) -> str:
    """Return the choice of that name, or the only one whose dotted name ends in it.

    `flag` and `kind` ("setting" or "result") are for the error message.
    """
    if name in choices:
        return name
    matches = [choice for choice in choices if choice.endswith(f".{name}")]
    if len(matches) == 1:
        return matches[0]
    cure = " A metric is stored only by runs that list it in metrics." if flag == "--y" else ""
    raise UserError(
        f"{flag}: these runs have no {kind} {name!r}; choose from {', '.join(choices)}.{cure}"
    )


def _filter_rows(trials: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    """Return the trials that meet every condition, such as "alpha=0.1,0.2".

    A condition on a method's parameter keeps all trials of the methods that do not take it.
    """
    choices = [*setting_names(trials), *IMPLICIT_SETTINGS, "run"]
    for condition in conditions:
        name, equals_sign, listed = condition.partition("=")
        if not equals_sign:
            raise UserError(f"--where takes SETTING=VALUE; got {condition!r}.")
        column = _resolve_column(name, choices, "--where", "setting")

        # Values are compared as text. One may itself contain commas, and "4.0" must match 4.
        wanted = {listed, *listed.split(",")}
        numbers = pd.to_numeric(pd.Series(list(wanted)), errors="coerce").dropna()
        wanted |= set(numbers.map(as_word))
        values = trials[column].map(as_word)
        matches = values.isin(wanted)

        has_setting = has_setting_of(trials, column)
        if not (matches & has_setting).any():
            stored = ", ".join(values[has_setting].unique())
            raise UserError(f"--where: no trial has {condition}. Its values are {stored}.")
        trials = trials[matches | ~has_setting]
    return trials


def has_setting_of(rows: pd.DataFrame, name: str) -> pd.Series:
    """Return whether each row has this setting. Only the methods that take a parameter have it.

    The parameter's own column cannot tell, because null is a valid value.
    """
    if not name.startswith("params."):
        return pd.Series(True, rows.index)
    parameter = name.removeprefix("params.")

    def is_listed_in(column: str) -> pd.Series:
        cells = rows[column]
        return cells.map({cell: parameter in from_cell(cell) for cell in cells.unique()})

    return is_listed_in("params") | is_listed_in("default_params")


def is_named_as(rows: pd.DataFrame, name: str) -> pd.Series:
    """Return whether each row has this method, and the values of any parameters in its name."""
    method, params = parse_variant(name)
    is_named = rows["method"] == method
    for key, value in params.items():
        column = f"params.{key}"
        if column not in rows:
            return pd.Series(False, rows.index)
        has_value = rows[column].map(as_word) == as_word(value)
        is_named &= has_value & has_setting_of(rows, column)
    return is_named


def _of_methods(rows: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Return the rows of these methods, with a column `rank` that puts them in the same order."""
    ranks = pd.Series(np.nan, rows.index)
    for rank, name in enumerate(methods):
        is_named = is_named_as(rows, name)
        if not is_named.any():
            stored = ", ".join(in_order(variant_names(rows)))
            raise UserError(f"These runs have no method {name!r}; choose from {stored}.")
        ranks[is_named & ranks.isna()] = rank
    return rows.assign(rank=ranks).dropna(subset="rank")


def _with_result(rows: pd.DataFrame, y: str, required: list[str]) -> pd.DataFrame:
    """Return the rows that have a value of `y`. Each `required` method must have such a row."""
    kept = rows[rows[y].notna()]
    cure = "" if y in _RESULTS else f" Repeat the runs with 'metrics=[{y}]'."
    for name in required:
        if not is_named_as(kept, name).any():
            raise UserError(f"No trial of {name} has a value of {y}.{cure}")
    if kept.empty:
        raise UserError(f"None of these trials has a value of {y}.{cure}")
    if len(kept) < len(rows):
        notice(f"Left out {counted(len(rows) - len(kept), 'trial')} without {y}.{cure}")
    return kept
