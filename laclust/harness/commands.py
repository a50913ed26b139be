"""The command lines that compute stored trials again."""

import re
import shlex
from collections import defaultdict
from typing import Any

import pandas as pd
from hydra.core.override_parser.types import Quote, QuotedString

from laclust.harness.plugins import is_plugin
from laclust.harness.store import from_cell

#: Runs that differ only in one of these become one sweep.
_SWEPT = ("seed", "alpha", "k", "fraction")


def commands_for(runs: list[tuple[dict[str, Any], pd.DataFrame]], results_dir: str) -> list[str]:
    """Return lines for a POSIX shell that redo these runs, each given by its record and rows."""
    jobs = []
    for record, rows in runs:
        jobs += [_run_settings(record) | methods for methods in _method_settings(rows)]
    for key in _SWEPT:
        jobs = _as_sweeps(jobs, key)

    lines = []
    for job in jobs:
        words = [f"{key}={value}" for key, value in job.items()]
        lines.append(shlex.join(["laclust", "run", "-m", *words, f"results_dir={results_dir}"]))
    return lines


def _run_settings(record: dict[str, Any]) -> dict[str, str]:
    config = record["config"]
    settings = {}
    for group in ("dataset", "algo", "predictor"):
        settings[f"{group}.name" if is_plugin(config[group]) else group] = config[group]
        for name, value in config.get(f"{group}_options", {}).items():
            if value is not None or is_plugin(config[group]) or group == "algo":
                settings[f"++{group}.{name}"] = as_override(value)

    further = {
        "++dataset.title": config.get("dataset_title"),
        "algo.reference": config["reference"],
        "metrics_against": record["identity"].get("metrics_against"),
        "grid": config["grid"],
        **{key: config[key] for key in _SWEPT},
    }
    if config["algo"] == "kmedians":
        further |= {"algo.n_rounds": config["n_rounds"], "algo.delta": config["delta"]}
    if config["timing"]:
        further |= {"timing": True, "n_jobs": record["identity"]["timing_threads"]}
    return settings | {
        key: as_override(value) for key, value in further.items() if value is not None
    }


def _method_settings(rows: pd.DataFrame) -> list[dict[str, str]]:
    """Return the settings of the fewest jobs that give a run's methods their trials and metrics."""
    methods_of = defaultdict(list)
    for (method, params), trials in rows.groupby(["method", "params"]):
        metrics = sorted({name for cell in trials["metric_versions"] for name in from_cell(cell)})
        methods_of[str(params), int(trials["trial"].max()) + 1, tuple(metrics)].append(method)

    jobs = []
    for (params, n_trials, metric_names), methods in methods_of.items():
        job = {"methods": methods, "trials": n_trials, "metrics": list(metric_names)}
        job |= {f"+params.{name}": value for name, value in from_cell(params).items()}
        jobs.append({key: as_override(value) for key, value in job.items()})
    return jobs


def _as_sweeps(jobs: list[dict[str, str]], key: str) -> list[dict[str, str]]:
    """Unite the jobs that differ only in this key."""
    values = defaultdict(list)
    for job in jobs:
        values[tuple((job | {key: ""}).items())].append(job[key])
    return [dict(job) | {key: ",".join(sorted(set(swept)))} for job, swept in values.items()]


def as_override(value: Any) -> str:
    """Return a config value in the grammar of Hydra's overrides.

    >>> print(as_override({"sizes": [1, 2.0, None], "name": "it's 1", 3: True, "m": "a.b+c"}))
    {sizes:[1,2.0,null],name:'it\\'s 1',3:true,m:a.b+c}
    """
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{as_override(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(as_override, value)) + "]"
    if isinstance(value, str):
        is_plain = re.fullmatch(r"[a-z_][\w.+/-]*", value, re.ASCII | re.IGNORECASE)
        if is_plain and value.lower() not in ("null", "true", "false", "inf", "nan"):
            return value
        return QuotedString(value.replace("${", r"\${"), Quote.single).with_quotes()
    return "null" if value is None else str(value).lower()
