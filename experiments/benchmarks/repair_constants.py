"""How far the accuracy of a repair moves if one of its constants is halved or doubled.

Needs the files that inputs/labelled.py and inputs/models.py name. Name some constants, as in
`noise.RIDGE`, to try only those. To keep it short, large sets are cut to their first rows.
"""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from experiments.common import RESULTS, show
from experiments.inputs.labelled import NOISES, eleven_sets
from experiments.inputs.models import Labelling, labellings, on_some_rows
from laclust.checks.arrays import as_points
from laclust.core.running.parallel import threads
from laclust.repair import judging
from laclust.repair.checking import Teacher
from laclust.repair.opinions import learn_sources
from laclust.repair.questions import draw_sheet
from laclust.repair.verdicts import Judge
from laclust.support.files import write_text

N_ROWS = 800
MODULES = [module for name, module in sys.modules.items() if name.startswith("laclust.repair.")]
#: These bound time and memory on large data, serve only the intervals, or are compiled in.
NOT_TRIED = re.compile("ENTRIES|_PAIRS|PER_CLASS|SAMPLE|_MAX_|CLASSES|FOLDS|_Z$|RADIUS|ROUNDING")
REAL = ("trec", "mr", "stackoverflow few", "cifar10", "music 0", "weather 0", "conll")


@cache
def cases() -> list[tuple[str, Labelling]]:
    """Each labelling, after the name of its group."""
    found = []
    for name, X, truth in eleven_sets():
        rows = np.random.default_rng(0).permutation(len(X))[:N_ROWS]
        X, truth = X[rows], np.unique(truth[rows], return_inverse=True)[1]
        for noise in ("clean", "30% random", "20% moved to the next class"):
            if name not in ("MNIST", "a3", "statlog"):  # which take the longest
                found.append((noise, Labelling(name, X, truth, NOISES[noise](X, truth, 0))))
    for folder in ("llm", "models", "people"):
        for name, X, truth, given in labellings(folder):
            case = Labelling(name, X[:N_ROWS], truth[:N_ROWS], given[:N_ROWS])
            if name.startswith(REAL):
                found.append(("real", case))
            if name.startswith(("stackoverflow few", "music 0", "weather 0")):
                found.append(("10% true", case._replace(given=on_some_rows(case.truth, 0.1, 0))))
    return found


def accuracies(group: str, case: Labelling) -> Iterator[tuple[str, float]]:
    """The three verdicts share what is learnt from the labels, which takes most of the time."""
    classes = [*np.unique(case.given[case.given >= 0]), *np.setdiff1d(case.truth, case.given)]
    numbers = np.append(np.argsort(classes), -1).astype(np.int32)
    labels, truth = numbers[case.given], numbers[case.truth]
    points, rows = as_points(case.X.astype(float)), np.arange(len(labels))
    sources = learn_sources(points, labels, labels.max() + 1, 0, None)
    default = Judge(sources, labels, separate=False).judge(rows, None)
    yield group, np.mean(default.labels == truth)
    if group in ("real", "10% true"):
        judge = Judge(sources, labels, separate=True)
        yield f"{group}, separate", np.mean(judge.judge(rows, None).labels == truth)
        teacher = Teacher.of(sources, labels, rows)
        for seed in range(2):
            asked = draw_sheet(default.doubt, points.fingerprints(), labels, seed).rows[:50]
            answers = np.where(np.isin(rows, asked), truth, -1)
            repaired = judge.judge(rows, teacher.learn(answers).model).labels
            yield "50 answers", np.mean((repaired == truth) | (answers >= 0))


def constants() -> dict[str, Any]:
    found = {}
    for module in MODULES:
        source = module.__loader__.get_source(module.__name__)  # type: ignore[union-attr]
        for name, value in vars(module).items():
            is_own_number = isinstance(value, int | float | tuple) and f"\n{name} =" in source
            if is_own_number and name.isupper() and not NOT_TRIED.search(name):
                found[f"{module.__name__.rpartition('.')[2]}.{name}"] = value
    return found


def scaled(value: Any, factor: float) -> Any:
    """A share that would pass 1 goes half of the way to it instead."""
    values = np.asarray(value)
    result = np.where(values < 1, np.minimum(values * factor, (1 + values) / 2), values * factor)
    return result.astype(values.dtype).tolist()


def trial(constant: str, factor: float) -> pd.Series:
    warnings.simplefilter("ignore")
    assert judging  # importing it has loaded all the MODULES
    with ExitStack() as stack, threads(1):
        if constant:
            value, name = constants()[constant], constant.partition(".")[2]
            for module in MODULES:
                if getattr(module, name, None) is value:
                    stack.enter_context(patch.object(module, name, scaled(value, factor)))
        found = [pair for group, case in cases() for pair in accuracies(group, case)]
    means = 100 * pd.DataFrame(found).groupby(0, sort=False)[1].mean()
    print(constant, factor, *means.round(2), file=sys.stderr, flush=True)
    return means.rename((constant, factor))


if __name__ == "__main__":
    changes = [(name, factor) for name in sys.argv[1:] or constants() for factor in (0.5, 2)]
    usual, *others = Parallel(-1, backend="multiprocessing")(
        delayed(trial)(*change) for change in [("", 1), *changes]
    )
    table = (pd.DataFrame(others) - usual).round(2).rename_axis(["constant", "factor"])
    show("Accuracy, %", usual.round(2).to_frame().T)
    show("Its change, in points", table.reset_index())
    if not sys.argv[1:]:
        write_text(RESULTS / "benchmarks" / "repair_constants.csv", table.to_csv())
