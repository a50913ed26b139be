"""From settings to the points, the reference partition and the predicted labels."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from laclust.checks.arrays import as_points
from laclust.core.agreement import realised_error
from laclust.core.objectives import OBJECTIVES
from laclust.core.points import Points
from laclust.core.running.blocks import label_groups
from laclust.core.running.parallel import thread_count, threads
from laclust.data import DATASETS
from laclust.errors import UserError
from laclust.fitting import Outcome, Plan, fit_centers
from laclust.harness.contenders import Contender
from laclust.harness.predictors import PREDICTORS, Truth
from laclust.harness.reference import PROTOCOL, cached_partition, checksum, choice_for
from laclust.harness.settings import Settings
from laclust.support.files import digest


def seed_for(*parts: Any) -> int:
    """A seed that depends on these values alone, not on what ran before."""
    return int(digest(parts)[:15], 16)


def data_folder(settings: Settings) -> Path:
    """Where data sets are looked for, and downloaded to."""
    return settings.data_dir or user_cache_path("laclust")


def load_points(settings: Settings) -> Points:
    """The whole data set."""
    return as_points(DATASETS[settings.dataset](data_folder(settings), **settings.dataset_options))


def identity(settings: Settings, points: Points) -> dict[str, Any]:
    """Everything that shapes a run's results, apart from its methods and number of trials."""
    options = settings.options()
    if path := settings.predictor_options.get("path"):
        content = Path(path).expanduser().read_bytes()
        options.append(f"labels={hashlib.sha256(content).hexdigest()[:12]}")
    names = ("dataset", "algo", "k", "alpha", "fraction", "seed", "predictor")
    return {name: getattr(settings, name) for name in names} | {
        "options": " ".join(options),
        "timing_threads": thread_count(settings.n_jobs) if settings.timing else 0,
        "protocol": PROTOCOL,
        "data_sha256": checksum(points),
    }


@dataclass(frozen=True)
class Problem:
    """What all the trials of a run share."""

    settings: Settings
    points: Points
    reference: np.ndarray
    predicted: np.ndarray
    reference_cost: float
    realised_alpha: float

    @classmethod
    def build(cls, settings: Settings, points: Points) -> "Problem":
        """Take the fraction of the whole data set, partition it and predict labels."""
        k, objective, rows = settings.k, OBJECTIVES[settings.algo], None
        size = round(settings.fraction * len(points))
        if k > size:
            raise UserError(f"k={k} is more than the {size} rows. Lower k or raise fraction.")
        if size < len(points):
            rows = (
                np.random.default_rng(seed_for(settings.seed, "rows")).permutation(len(points))
                < size
            )
            points = as_points(points.values[rows])
        choice = choice_for(settings.algo, settings.reference)
        reference = cached_partition(points, k, choice, settings.results_dir / "cache")
        rng = np.random.default_rng(seed_for(settings.seed, "labels", settings.alpha))
        truth = Truth(points, reference, k, objective, settings.alpha, rng, rows)
        predicted = PREDICTORS[settings.predictor](truth, **settings.predictor_options)
        centers = [objective.center(points, g) for g in label_groups(reference)]
        cost = objective.assign(points, np.array(centers)).cost
        return cls(
            settings, points, reference, predicted, cost, realised_error(predicted, reference, k)
        )

    def fit(self, contender: Contender, trial: int) -> Outcome:
        """One trial, in which the contender sees only what it may."""
        s = self.settings
        labels = self.reference if contender.base == "reference" else self.predicted
        if not contender.uses_labels:  # all it learns is k
            labels = np.arange(len(labels), dtype=np.int32) % s.k
        plan = Plan(
            OBJECTIVES[s.algo],
            contender.method,
            seed_for(s.seed, s.dataset, contender.base, trial),
            k=s.k if contender.follow_up else None,
            follow_up=contender.follow_up,
            n_rounds=s.n_rounds,
            delta=s.delta,
        )
        with threads(s.n_jobs):
            return fit_centers(self.points, labels, plan)
