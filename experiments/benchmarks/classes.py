"""Every method against the true classes, with real models' labels as the advice.

This is `experiment=classes` on the eight labellings that inputs/models.py names. The harness gets
their points and labels from the two plugins below. It writes results/studies/classes/CLASSES.md.
"""

from functools import cache

import numpy as np

from experiments.common import STUDIES
from experiments.inputs.models import Labelling, by_models
from laclust import run_experiment

MODULE = "experiments.benchmarks.classes"


@cache
def labellings() -> dict[str, Labelling]:
    return {case.name.replace(" ", "_"): case for case in by_models()}


def points(labelling: str) -> tuple[np.ndarray, np.ndarray]:
    return labellings()[labelling].X, labellings()[labelling].truth


def advice(
    X: np.ndarray, reference: np.ndarray, alpha: float, rng: np.random.Generator, labelling: str
) -> np.ndarray:
    return labellings()[labelling].given


# Without a version of their own, any edit of experiments/common.py would make the stored trials
# stale. This is the hash that those have. Change it if you change what the plugins return.
points.version = advice.version = "69d2f74677e2"  # type: ignore[attr-defined]

if __name__ == "__main__":
    for name, case in labellings().items():
        run_experiment(
            f"dataset.name={MODULE}.points",
            f"+dataset.labelling={name}",
            f"+dataset.title={case.name}",
            f"predictor.name={MODULE}.advice",
            f"+predictor.labelling={name}",
            f"k={case.truth.max() + 1}",
            "algo.reference=classes",
            "methods=[labels,all]",
            "metrics=[accuracy,nmi]",
            "trials=1",
            f"results_dir='{STUDIES / 'classes'}'",
            "--multirun",
        )
