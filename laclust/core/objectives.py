"""What k-means and k-medians differ in: a distance, a power of it, and a cluster's best centre."""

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


class Solution(NamedTuple):
    """Centres, each point's nearest one (the first, on ties), its distance, and the total cost."""

    centers: np.ndarray
    labels: np.ndarray
    distances: np.ndarray
    cost: float
    contested: np.ndarray  # the rows that may be just as near another centre

    @staticmethod
    def joined(parts: Sequence["Solution"], centers: np.ndarray) -> "Solution":
        """The solution for all the points, from those for consecutive parts of them."""
        _, labels, distances, costs, contested = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, labels[:-1])])
        rows = np.concatenate([rows + start for rows, start in zip(contested, starts, strict=True)])
        return Solution(centers, _end_to_end(labels), _end_to_end(distances), sum(costs), rows)


def _end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class Objective(ABC):
    """A cost that sums a power of each point's distance to its nearest centre."""

    algo: str
    power: int
    norm = 2
    spherical = False  # whether points and centres have length 1
    factor = 1.0  # of the sum

    def measure(self, points: Points) -> Metric:
        """What measures these points."""
        return points.euclidean

    def search(self, points: Points, sets: np.ndarray, tight: bool = False) -> Search:
        """Prepare to find nearest centres in sets of shape (n_sets, k, d)."""
        return self.measure(points).search(points.values, sets, tight)

    def distances(self, points: Points, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
        """Shape (len(centers), len(rows)); precise enough to rank, not to report."""
        return self.measure(points).distances(points.values, rows, centers)

    def between(self, few: np.ndarray, others: np.ndarray) -> np.ndarray:
        """`distances` for two small arrays of points, for which nothing need be compiled."""
        origin = pivot(few, few)
        few, others = few - origin, others - origin
        lengths = np.einsum("ij,ij->i", few, few)[:, None] + np.einsum("ij,ij->i", others, others)
        return np.sqrt(np.abs(lengths - 2 * few @ others.T))

    def distances_to(self, points: Points, rows: np.ndarray, center: np.ndarray) -> np.ndarray:
        """The exact distance from each of `rows` to one centre."""
        centers = np.ascontiguousarray(center)[None]
        if self.measure(points).SCREENS:
            return euclidean.table(points.values, rows, centers)[:, 0]
        return self.distances(points, rows, centers)[0]

    def table(self, points: Points, centers: np.ndarray) -> np.ndarray:
        """Every point's distance to every centre, as users know it."""
        return _end_to_end(points.each(partial(self._table_of_part, centers=centers)))

    def _table_of_part(self, points: Points, centers: np.ndarray) -> np.ndarray:
        if not self.measure(points).SCREENS:
            return self.reported(self.distances(points, np.arange(len(points)), centers).T)
        centers = np.require(centers, requirements="W")
        return self.reported(euclidean.whole_table(points.values, points.read, centers))

    @abstractmethod
    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The best centre of `rows` under each row of weights."""

    def center(self, points: Points, rows: np.ndarray) -> np.ndarray:
        """The best centre of `rows`."""
        weights = np.ones(len(rows), np.uint8) if points.weights is None else points.weights[rows]
        return self.centers(points, rows, weights[None])[0]

    def reported(self, distances: np.ndarray) -> np.ndarray:
        """Distances as users know them."""
        return distances

    def exact_center(self, points: Points, rows: np.ndarray) -> np.ndarray:
        """`center` without float32 steps, whose rounding varies with the processor."""
        return self._center_from(
            KMEANS.center(points, rows), points, rows, points.mass()[rows], False
        )

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        """The clusters' best centres. With `previous`: roughly, and where members have changed."""
        groups = group_rows(labels, len(centers))
        result = centers.copy()
        weights = points.mass()
        changed = list(range(len(centers)))
        rough = previous is not None
        if previous is not None:
            both = np.append(labels[labels != previous], previous[labels != previous])
            changed = np.flatnonzero(np.bincount(both + 1)[1:]).tolist()

        def update(i: int) -> None:
            if len(rows := groups[i]):
                result[i] = self._center_from(centers[i], points, rows, weights[rows], rough)

        pmap(update, changed, most=None if points.values.size > TASK_WORK // 4 else 1)
        return result

    def _center_from(
        self, start: np.ndarray, points: Points, rows: np.ndarray, weights: np.ndarray, rough: bool
    ) -> np.ndarray:
        return self.centers(points, rows, weights[None])[0]

    def assign(self, points: Points, centers: np.ndarray) -> Solution:
        """Send every point to its nearest centre."""
        return Solution.joined(points.each(partial(self.assign_part, centers=centers)), centers)

    def assign_part(self, points: Points, centers: np.ndarray) -> Solution:
        """`assign` for a part that lies in one memory, which need not send the centres back."""
        centers = np.require(centers, requirements="W")  # or the kernels would compile again
        search = self.search(points, centers[None])
        labels = np.empty(len(points), np.int32)
        distances = np.empty(len(points))

        def run(span: slice) -> tuple[float, np.ndarray]:
            rows = np.arange(span.start, span.stop)
            labels[span], (distances[span],), runner_up = search(rows)
            losses = points.weigh(distances[span] ** self.power, span)
            return np.sum(losses), rows[~(runner_up > distances[span] * (1 + 1e-6))]

        costs, contested = zip(*points.map(run, min(len(centers), 1024)), strict=True)
        cost = self.factor * float(sum(costs))
        return Solution(np.empty(0), labels, distances, cost, np.concatenate(contested))

    def reorder(self, points: Points, solution: Solution, order: np.ndarray) -> Solution:
        """The solution with centre `order[i]` as its i-th. Ties still go to the first."""
        centers = solution.centers[order]
        rows = solution.contested
        labels = np.argsort(order).astype(np.int32)[solution.labels]
        search = self.search(points, centers[None])

        def run(span: slice) -> None:
            labels[rows[span]] = search(rows[span])[0]

        pmap(run, row_spans(len(rows), row_width(points.values) + len(centers)))
        return solution._replace(centers=centers, labels=labels)


class _KMeans(Objective):
    algo = "kmeans"
    power = 2

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return points.subset_means(rows, weights)

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        return points.cluster_means(points.mass(), labels, previous, centers)[0]


class _Cosine(_KMeans):
    """Between points of length 1, half the squared distance is 1 - cosine."""

    spherical = True
    factor = 0.5

    def reported(self, distances: np.ndarray) -> np.ndarray:
        return distances**2 / 2

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return directions(points.subset_means(rows, weights), points.read(rows[:1]))

    def recenter(
        self, points: Points, labels: np.ndarray, centers: np.ndarray, previous: Labels = None
    ) -> np.ndarray:
        return directions(super().recenter(points, labels, centers), centers)


class _KMedians(Objective):
    algo = "kmedians"
    power = 1

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return subset_medians(points.values, rows, weights)

    def _center_from(
        self, start: np.ndarray, points: Points, rows: np.ndarray, weights: np.ndarray, rough: bool
    ) -> np.ndarray:
        return geometric_median(points.values, rows, weights, start, 3e-3 if rough else TOLERANCE)


class _ManhattanKMedians(Objective):
    algo = "kmedians"
    power = 1
    norm = 1

    def measure(self, points: Points) -> Metric:
        return manhattan

    def between(self, few: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.distances(Points.of(others), np.arange(len(others)), few)

    def centers(self, points: Points, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return manhattan.coordinate_medians(points.values, rows, weights)


KMEANS, COSINE, KMEDIANS, MANHATTAN = _KMeans(), _Cosine(), _KMedians(), _ManhattanKMedians()
OBJECTIVES: dict[str, Objective] = {"kmeans": KMEANS, "kmedians": KMEDIANS}
#: By the names that users give.
OBJECTIVES_BY_METRIC: dict[str, dict[str, Objective]] = {
    "kmeans": {"euclidean": KMEANS, "cosine": COSINE},
    "kmedians": {"euclidean": KMEDIANS, "manhattan": MANHATTAN},
}
