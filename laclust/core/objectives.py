"""The costs that are minimised: k-means, spherical k-means, and two kinds of k-medians.

An `Objective` holds all that they differ in: a distance, the power to which it is raised, and how a
cluster's best centre is found. Methods and searches are written once, against that interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from laclust.core.geometry import euclidean, manhattan
from laclust.core.geometry.means import directions
from laclust.core.geometry.median import TOLERANCE, geometric_median
from laclust.core.geometry.metric import Metric, Search
from laclust.core.geometry.weiszfeld import subset_medians
from laclust.core.points import Points
from laclust.core.running.blocks import group_rows, pivot
from laclust.core.running.parallel import TASK_WORK, pmap, row_spans
from laclust.core.running.rows import row_width

Labels = np.ndarray | None

_ROUGH_TOLERANCE = 3e-3  # for geometric medians that a search will soon move again
_CONTESTED = 1e-6  # a row is contested if another centre may be within this share of its distance


class Solution(NamedTuple):
    """Centres, and the assignment of the points to them."""

    centers: np.ndarray  # (k, d)
    labels: np.ndarray  # (m,) each point's nearest centre; the first, on ties
    distances: np.ndarray  # (m,) to that centre
    cost: float
    contested: np.ndarray  # the rows that may be just as near another centre

    @staticmethod
    def joined(parts: Sequence["Solution"], centers: np.ndarray) -> "Solution":
        """Return the solution for all the points, given those for consecutive parts of them."""
        contested = []
        first_row = 0
        for part in parts:
            contested.append(part.contested + first_row)
            first_row += len(part.labels)
        return Solution(
            centers=centers,
            labels=_end_to_end([part.labels for part in parts]),
            distances=_end_to_end([part.distances for part in parts]),
            cost=sum(part.cost for part in parts),
            contested=np.concatenate(contested),
        )


def _end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate the arrays, without copying if there is only one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class Objective(ABC):
    """A cost that sums a power of each point's distance to its nearest centre."""

    algo: str  # "kmeans" or "kmedians"
    power: int  # of the distance
    norm = 2  # 2 for Euclidean distances, 1 for Manhattan
    spherical = False  # whether points and centres have length 1
    factor = 1.0  # by which the sum is multiplied

    def metric_for(self, points: Points) -> Metric:
        """Return the module that measures this objective's distances for these points."""
        return points.euclidean

    def search(self, points: Points, sets: np.ndarray, tight: bool = False) -> Search:
        """Prepare to find nearest centres in sets of shape (n_sets, k, d). See `Metric.search`."""
        return self.metric_for(points).search(points.values, sets, tight)

    def distances(self, points: Points, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
        """Return distances of shape (len(centers), len(rows)), fit to rank but not to report."""
        return self.metric_for(points).distances(points.values, rows, centers)

    def between(self, few: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return rough distances between two small arrays, of shape (len(few), len(others)).

        Euclidean ones are left to NumPy, which spares a compilation.
        """
        origin = pivot(few, few)
        few = few - origin
        others = others - origin
        few_lengths = np.einsum("ij,ij->i", few, few)
        other_lengths = np.einsum("ij,ij->i", others, others)
        squared = few_lengths[:, None] + other_lengths - 2 * few @ others.T
        return np.sqrt(np.abs(squared))

    def distances_to(self, points: Points, rows: np.ndarray, center: np.ndarray) -> np.ndarray:
        """Return the exact distance from each of `rows` to one centre."""
        centers = np.ascontiguousarray(center)[None]
        if self.metric_for(points).IS_APPROXIMATE:
            return euclidean.table(points.values, rows, centers)[:, 0]
        return self.distances(points, rows, centers)[0]

    def table(self, points: Points, centers: np.ndarray) -> np.ndarray:
        """Return the `reported` distance from every point to every centre, of shape (m, k)."""
        return _end_to_end(points.map_parts(partial(self._table_of_part, centers=centers)))

    def _table_of_part(self, points: Points, centers: np.ndarray) -> np.ndarray:
        if self.metric_for(points).IS_APPROXIMATE:  # then `distances` is too rough to report
            centers = np.require(centers, requirements="W")  # or the kernels would compile again
            table = euclidean.whole_table(points.values, points.read, centers)
        else:
            table = self.distances(points, np.arange(len(points)), centers).T
        return self.reported(table)

    @abstractmethod
    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the best centre of `rows` under each row of `weights`.

        `weights` has shape (n_subsets, len(rows)), and takes the place of the points' own weights.
        """

    def center(self, points: Points, rows: np.ndarray) -> np.ndarray:
        """Return the best centre of `rows`, under the points' own weights."""
        weights = np.ones(len(rows), np.uint8) if points.weights is None else points.weights[rows]
        return self.centers(points, rows, weights[None])[0]

    def reported(self, distances: np.ndarray) -> np.ndarray:
        """Convert distances to those that users are shown, which differ only for the cosine."""
        return distances

    def exact_center(self, points: Points, rows: np.ndarray) -> np.ndarray:
        """Return `center` without float32 steps, whose rounding varies with the processor."""
        mean = KMEANS.center(points, rows)
        return self._center_from(mean, points, rows, points.mass()[rows], rough=False)

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        """Return each cluster's best centre under `labels`. An empty cluster keeps its centre.

        If `previous` is given, `centers` must be the best centres under those labels. Clusters
        whose members have not changed may then be skipped, and medians are only found roughly.
        """
        groups = group_rows(labels, len(centers))
        result = centers.copy()
        weights = points.mass()
        if previous is None:
            changed = list(range(len(centers)))
        else:
            has_moved = labels != previous
            joined_or_left = np.append(labels[has_moved], previous[has_moved])
            n_moves = np.bincount(joined_or_left + 1)[1:]  # without the label -1
            changed = np.flatnonzero(n_moves).tolist()
        rough = previous is not None

        def update(i: int) -> None:
            rows = groups[i]
            if len(rows) > 0:
                result[i] = self._center_from(centers[i], points, rows, weights[rows], rough)

        is_large = points.values.size > TASK_WORK // 4
        pmap(update, changed, max_threads=None if is_large else 1)
        return result

    def _center_from(
        self, start: np.ndarray, points: Points, rows: np.ndarray, weights: np.ndarray, rough: bool
    ) -> np.ndarray:
        """Return the best centre of `rows`. Only an iterative solver uses `start` and `rough`."""
        return self.centers(points, rows, weights[None])[0]

    def assign(self, points: Points, centers: np.ndarray) -> Solution:
        """Send every point to its nearest centre."""
        parts = points.map_parts(partial(self.assign_part, centers=centers))
        return Solution.joined(parts, centers)

    def assign_part(self, points: Points, centers: np.ndarray) -> Solution:
        """Do `assign` for one of the parts that `Points.map_parts` hands out.

        The result's `centers` is empty, so that a Dask worker need not send them back.
        """
        centers = np.require(centers, requirements="W")  # or the kernels would compile again
        search = self.search(points, centers[None])
        labels = np.empty(len(points), np.int32)
        distances = np.empty(len(points))

        def run(span: slice) -> tuple[float, np.ndarray]:
            rows = np.arange(span.start, span.stop)
            nearest, distances_by_set, runner_up = search(rows)
            labels[span] = nearest
            distances[span] = distances_by_set[0]
            losses = points.weigh(distances[span] ** self.power, span)
            is_clear = runner_up > distances[span] * (1 + _CONTESTED)
            return np.sum(losses), rows[~is_clear]

        costs, contested = zip(*points.map(run, min(len(centers), 1024)), strict=True)
        cost = self.factor * float(sum(costs))
        return Solution(np.empty(0), labels, distances, cost, np.concatenate(contested))

    def reorder(self, points: Points, solution: Solution, order: np.ndarray) -> Solution:
        """Return the solution with centre `order[i]` as its i-th.

        Ties must still go to the first centre, so the contested rows are assigned again.
        """
        centers = solution.centers[order]
        rows = solution.contested
        new_numbers = np.argsort(order).astype(np.int32)
        labels = new_numbers[solution.labels]
        search = self.search(points, centers[None])

        def run(span: slice) -> None:
            nearest, _, _ = search(rows[span])
            labels[rows[span]] = nearest

        pmap(run, row_spans(len(rows), row_width(points.values) + len(centers)))
        return solution._replace(centers=centers, labels=labels)


class _KMeans(Objective):
    """The sum of squared Euclidean distances, whose best centre is the mean."""

    algo = "kmeans"
    power = 2

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return points.subset_means(rows, weights)

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        means, _ = points.cluster_means(points.mass(), labels, previous, centers)
        return means


class _Cosine(_KMeans):
    """Spherical k-means: the sum of 1 - cosine, whose best centre is the mean's direction.

    Between points of length 1, 1 - cosine is half the squared Euclidean distance.
    """

    spherical = True
    factor = 0.5

    def reported(self, distances: np.ndarray) -> np.ndarray:
        return distances**2 / 2

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return directions(points.subset_means(rows, weights), points.read(rows[:1]))

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        # These centres are not the means under `previous`, so all the rows are summed anew.
        means = super().recenter(points, labels, centers)
        return directions(means, centers)


class _KMedians(Objective):
    """The sum of Euclidean distances, whose best centre is the geometric median."""

    algo = "kmedians"
    power = 1

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return subset_medians(points.values, rows, weights)

    def _center_from(
        self, start: np.ndarray, points: Points, rows: np.ndarray, weights: np.ndarray, rough: bool
    ) -> np.ndarray:
        tolerance = _ROUGH_TOLERANCE if rough else TOLERANCE
        return geometric_median(points.values, rows, weights, start, tolerance)


class _ManhattanKMedians(Objective):
    """The sum of Manhattan distances, whose best centre is the coordinate-wise median."""

    algo = "kmedians"
    power = 1
    norm = 1

    def metric_for(self, points: Points) -> Metric:
        return manhattan

    def between(self, few: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.distances(Points.of(others), np.arange(len(others)), few)

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return manhattan.coordinate_medians(points.values, rows, weights)


KMEANS = _KMeans()
COSINE = _Cosine()
KMEDIANS = _KMedians()
MANHATTAN = _ManhattanKMedians()

#: The Euclidean objective of each `algo`.
OBJECTIVES: dict[str, Objective] = {"kmeans": KMEANS, "kmedians": KMEDIANS}
#: Every objective, by `algo` and then by the name of the metric that users give.
OBJECTIVES_BY_METRIC: dict[str, dict[str, Objective]] = {
    "kmeans": {"euclidean": KMEANS, "cosine": COSINE},
    "kmedians": {"euclidean": KMEDIANS, "manhattan": MANHATTAN},
}
