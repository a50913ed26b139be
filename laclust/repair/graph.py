"""The graph of nearest neighbours on a sample of all the rows, labelled or not.

It has two uses. Each point is averaged with its neighbours, which tightens the clusters before
their centres are fitted. And labels spread along its edges to the rows that have none, as in the
label spreading of Zhou, Bousquet, Lal, Weston and Schölkopf (NeurIPS 2003).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from laclust.core.points import Points
from laclust.core.running.parallel import pmap, spans
from laclust.repair import views
from laclust.repair.references import References, draw_references

_N_NEIGHBORS = 10
_N_AXES = 200
_BLOCK_ENTRIES = 1 << 20
#: From this many columns on, rows are compared by their cosine about the mean. Wrong labels pull
#: each class's centre towards the mean by its own amount, and the cosine does not notice that.
_MANY_COLUMNS = 20
_SPREADING_STEPS = 30
_SPREADING_DECAY = 0.9  # per step
_SPREADING_FLOOR = 0.02  # every label gets this share of the mean score, so that none is ruled out


class View(NamedTuple):
    """The graph's coordinates: along the principal axes of the data, and about its mean."""

    origin: np.ndarray
    axes: np.ndarray
    mean: np.ndarray  # of the projected nodes
    by_cosine: bool  # whether points are scaled to length 1

    def centered(self, projected: np.ndarray) -> np.ndarray:
        """Return the coordinates of points that are given as (row - origin) @ axes."""
        centered = projected - self.mean
        return unit_rows(centered) if self.by_cosine else centered


@dataclass(frozen=True)
class Graph:
    """A symmetric graph of nearest neighbours. Node i is row `nodes.rows[i]` of the data."""

    points: Points
    nodes: References
    view: View
    coordinates: np.ndarray  # of the nodes
    neighbors: np.ndarray  # each node's nearest other nodes, of shape (n_nodes, n_neighbors)
    transitions: csr_array  # [i, j] is the probability that a random walk steps from node i to j
    degrees: np.ndarray

    def locate(self, rows: np.ndarray) -> tuple[np.ndarray, csr_array]:
        """Return the coordinates of any rows of the data, and their transitions to the nodes.

        A row that is not a node steps to each of its nearest nodes with the same probability.
        """
        nodes = self.nodes.own[rows]
        if nodes.min() >= 0:
            return self.coordinates[nodes], self.transitions[nodes]

        projected = self.points.project(rows, self.view.origin, self.view.axes)
        coordinates = self.view.centered(projected)
        nearest = _nearest(coordinates, self.coordinates, self.neighbors.shape[1])
        to_nearest = _adjacency(nearest, len(self.coordinates)) / nearest.shape[1]
        is_node = nodes[:, None] >= 0
        transitions = self.transitions[nodes].multiply(is_node) + to_nearest.multiply(~is_node)
        return coordinates, csr_array(transitions)

    def smoothed(self, coordinates: np.ndarray, transitions: csr_array) -> np.ndarray:
        """Return each of these points, moved halfway to the mean of its neighbours."""
        halfway = (coordinates + transitions @ self.coordinates) / 2
        return unit_rows(halfway) if self.view.by_cosine else halfway

    def smoothed_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the `smoothed` coordinates of any rows of the data."""
        coordinates, transitions = self.locate(rows)
        return self.smoothed(coordinates, transitions)

    def agreement(self, labels: np.ndarray) -> float:
        """Return the share of a node's neighbours that have its label, averaged over the nodes."""
        shares = np.mean(labels[self.neighbors] == labels[:, None], axis=1)
        return float(np.average(shares, weights=self.nodes.mass))

    def spread(self, labels: np.ndarray, n_classes: int) -> np.ndarray:
        """Return each node's class probabilities, after spreading the nodes' labels.

        The scores are the sum over t of (decay * transitions)^t @ seeds, where the seeds are the
        one-hot labels, scaled down for nodes of high degree and for common labels.
        """
        seeds = (labels[:, None] == np.arange(n_classes)).astype(np.float32)
        counts = seeds.sum(axis=0)
        # Hubs and common labels would otherwise flood the graph.
        seeds /= self.degrees[:, None] * np.sqrt(counts.clip(1))
        scores = seeds
        for _ in range(_SPREADING_STEPS):
            scores = seeds + _SPREADING_DECAY * (self.transitions @ scores)
        is_used = counts > 0
        scores = scores + _SPREADING_FLOOR * scores.mean() * is_used
        return scores / scores.sum(axis=1, keepdims=True)


def build_graph(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Graph:
    """Sample the nodes and join each to its nearest ones. The labels only stratify the sample."""
    # Shifting the labels makes the unlabelled rows a stratum of their own.
    nodes = draw_references(points, labels + 1, n_classes + 1, seed)
    n_nodes = len(nodes.rows)
    columns = points.used_columns(nodes.rows)
    if columns is not None:
        points = points.narrowed(columns)

    origin, axes = views.main_axes(points, nodes.rows, _N_AXES, balanced=True)
    blocks = spans(n_nodes, max(_BLOCK_ENTRIES // points.dim, 64))
    projected = np.vstack(pmap(lambda span: points.project(nodes.rows[span], origin, axes), blocks))
    mean = np.average(projected, axis=0, weights=nodes.mass)
    view = View(origin, axes, mean, by_cosine=axes.shape[1] >= _MANY_COLUMNS)
    coordinates = view.centered(projected)
    del projected

    # Among few rows, ten neighbours would reach across whole classes.
    n_neighbors = min(_N_NEIGHBORS, max(n_nodes // (2 * n_classes), 1))
    neighbors = _nearest_others(coordinates, n_neighbors)
    edges = _adjacency(neighbors, n_nodes)
    edges = edges + edges.T
    degrees = np.asarray(edges.sum(axis=1), np.float32)
    transitions = csr_array(edges.multiply(1 / degrees[:, None]))
    return Graph(points, nodes, view, coordinates, neighbors, transitions, degrees)


def unit_rows(X: np.ndarray) -> np.ndarray:
    """Return X with its rows scaled to length 1. A row of zeros stays as it is."""
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    return X / np.where(lengths > 0, lengths, 1)


def _nearest(X: np.ndarray, nodes: np.ndarray, count: int) -> np.ndarray:
    """Return, for each row of X, the indices of its `count` nearest rows of `nodes`."""
    if len(nodes) < 2:
        return np.zeros((len(X), 1), np.int32)
    near = Points.of(X).shortlists(nodes, max(count, 2), np.random.default_rng(0)).near
    return near[:, :count]


def _nearest_others(nodes: np.ndarray, count: int) -> np.ndarray:
    """Return `_nearest` for the nodes themselves, of which none counts as its own neighbour."""
    near = _nearest(nodes, nodes, count + 1)
    is_self = near == np.arange(len(nodes))[:, None]
    self_last = np.argsort(is_self, axis=1, kind="stable")
    return np.take_along_axis(near, self_last, axis=1)[:, :count]


def _adjacency(neighbors: np.ndarray, n_nodes: int) -> csr_array:
    """Return the matrix that has a 1 at [i, j] for each j in `neighbors[i]`."""
    n_rows, n_neighbors = neighbors.shape
    indptr = np.arange(n_rows + 1) * n_neighbors
    ones = np.ones(neighbors.size, np.float32)
    return csr_array((ones, neighbors.ravel().copy(), indptr), (n_rows, n_nodes))
