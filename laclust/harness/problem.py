"""From settings to the points, the reference partition and the predicted labels."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from laclust.checks.arrays import as_points
from laclust.core.agreement import realised_error
from laclust.core.objectives import OBJECTIVES
from laclust.core.points import Points, read_only
from laclust.core.running.blocks import label_groups
from laclust.core.running.parallel import thread_count, threads
from laclust.errors import UserError
from laclust.fitting import Outcome, Plan, fit_centers
from laclust.harness.contenders import Contender
from laclust.harness.datasets import Data, load_dataset
from laclust.harness.predictors import Truth, predict
from laclust.harness.reference import PROTOCOL, checksum, reference_partition
from laclust.harness.settings import Settings
from laclust.support.files import digest


def seed_for(*parts: Any) -> int:
    """A seed that depends on these values alone, not on what ran before."""
    return int(digest(parts)[:15], 16)


def data_folder(settings: Settings) -> Path:
    """Where data sets are looked for, and downloaded to."""
    return settings.data_dir or user_cache_path("laclust")


def load_data(settings: Settings) -> Data:
    """The whole data set, with its classes if the run needs them."""
    folder = data_folder(settings)
    return load_dataset(
        settings.dataset, settings.dataset_options, folder, settings.needs_classes()
    )


def identity(settings: Settings, points: Points) -> dict[str, Any]:
    """Everything that shapes a run's results, apart from its methods and number of trials."""
    options = settings.options()
    if settings.predictor == "file":
        content = Path(settings.predictor_options["path"]).expanduser().read_bytes()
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
    classes: np.ndarray | None
    reference: np.ndarray
    predicted: np.ndarray
    probabilities: np.ndarray | None
    reference_cost: float
    realised_alpha: float

    @classmethod
    def build(cls, settings: Settings, data: Data) -> "Problem":
        """Take the fraction of the whole data set, partition it and predict labels."""
        k = settings.k
        objective = OBJECTIVES[settings.algo]
        points, classes = data.points, data.classes
        rows = _chosen_rows(settings, len(points))
        if rows is not None:
            points = as_points(points.values[rows])
            if classes is not None:
                classes = np.unique(classes[rows], return_inverse=True)[1].astype(np.int32)
        cache = settings.results_dir / "cache"
        reference = reference_partition(
            points, classes, k, settings.algo, settings.reference, cache
        )
        centers = [objective.center(points, group) for group in label_groups(reference)]
        reference_cost = objective.assign(points, np.array(centers)).cost

        alpha = Settings.alpha if settings.predictor == "classifier" else settings.alpha
        rng = np.random.default_rng(seed_for(settings.seed, "labels", alpha))
        table = settings.dataset_options if settings.dataset == "file" else {}
        truth = Truth(
            points, reference, k, objective, settings.alpha, rng, classes, rows, data.kept, table
        )
        labels, probabilities = predict(settings.predictor, settings.predictor_options, truth)
        error_rate = realised_error(labels, reference, k)
        return cls(
            settings, points, classes, reference, labels, probabilities, reference_cost, error_rate
        )

    @property
    def truth(self) -> np.ndarray:
        """What metrics are measured against."""
        return self.reference if self.classes is None else self.classes

    def fit(self, contender: Contender, trial: int) -> Outcome:
        """One trial, in which the contender sees only what it may."""
        settings = self.settings
        labels = self.reference if contender.base == "reference" else self.predicted
        if not contender.uses_labels:  # all it learns is k
            labels = np.arange(len(labels), dtype=np.int32) % settings.k
        supplied = {name: self._supply(name) for name in contender.supplied}
        plan = Plan(
            OBJECTIVES[settings.algo],
            contender.method.with_keywords(supplied),
            seed_for(settings.seed, settings.dataset, contender.base, trial),
            k=settings.k if contender.follow_up or "k" in supplied else None,
            follow_up=contender.follow_up,
        )
        with threads(settings.n_jobs):
            return fit_centers(self.points, labels, plan)

    def _supply(self, name: str) -> Any:
        if name == "probabilities":
            return self._probabilities_by_label
        return {"k": self.settings.k, "objective": self.settings.algo}[name]

    @cached_property
    def _probabilities_by_label(self) -> np.ndarray:
        """The probabilities as a method sees them. Plain labels count as certain.

        A method's labels have no gaps, so the classes that no row is labelled with come last.
        """
        each_class = np.arange(self.settings.k)
        probabilities = self.probabilities
        if probabilities is None:
            probabilities = (self.predicted[:, None] == each_class).astype(np.float64)
        order = np.argsort(~np.isin(each_class, self.predicted), kind="stable")
        return read_only(probabilities.take(order, axis=1))


def _chosen_rows(settings: Settings, n_rows: int) -> np.ndarray | None:
    """A mask of the seeded `fraction` of the rows, or None if that is all of them."""
    size = round(settings.fraction * n_rows)
    if settings.k > size:
        raise UserError(f"k={settings.k} is more than the {size} rows. Lower k or raise fraction.")
    if size == n_rows:
        return None
    return np.random.default_rng(seed_for(settings.seed, "rows")).permutation(n_rows) < size
