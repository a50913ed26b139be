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
from laclust.core.running.parallel import pmap, row_spans
from laclust.repair import views
from laclust.repair.evidence import FLOOR, nearest
from laclust.repair.references import References, draw_references

_N_NEIGHBORS = 10  # with half as many, answers teach less; twice as many add nothing
#: From this many columns on, X counts as an embedding, and rows are compared by their cosine about
#: the mean. Wrong labels pull each class's centre towards the mean by its own amount, and the
#: cosine does not notice that.
MANY_COLUMNS = 20
_SPREADING_STEPS = 15  # more gain nothing on real data, and these reach along a curved class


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


class Place(NamedTuple):
    """Where some rows lie in the graph."""

    smoothed: np.ndarray  # their coordinates, each moved halfway to the mean of its neighbours
    transitions: csr_array  # to the nodes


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

    def locate(self, rows: np.ndarray) -> Place:
        """Return where any rows of the data lie in the graph.

        A row that is not a node steps to each of its nearest nodes with the same probability.
        """
        nodes = self.nodes.own[rows]
        coordinates = self.coordinates[nodes]
        transitions = self.transitions[nodes]
        if nodes.min() < 0:
            projected = self.points.project(rows, self.view.origin, self.view.axes)
            coordinates = self.view.centered(projected)
            near = nearest(coordinates, self.coordinates, self.neighbors.shape[1])
            to_nearest = _adjacency(near, len(self.coordinates)) / near.shape[1]
            is_node = nodes[:, None] >= 0
            transitions = csr_array(transitions.multiply(is_node) + to_nearest.multiply(~is_node))

        halfway = (coordinates + transitions @ self.coordinates) / 2
        return Place(unit_rows(halfway) if self.view.by_cosine else halfway, transitions)

    def agreement(self, labels: np.ndarray) -> float:
        """Return the share of a node's neighbours that have its label, averaged over the nodes."""
        shares = np.mean(labels[self.neighbors] == labels[:, None], axis=1)
        return float(np.average(shares, weights=self.nodes.mass))

    def spread(self, labels: np.ndarray, n_classes: int) -> np.ndarray:
        """Return each node's class probabilities, after spreading the nodes' labels.

        The scores are the sum over t of transitions^t @ seeds, where the seeds are the
        one-hot labels, scaled down for nodes of high degree and for common labels.
        """
        seeds = (labels[:, None] == np.arange(n_classes)).astype(np.float32)
        counts = seeds.sum(axis=0)
        # Hubs and common labels would otherwise flood the graph.
        seeds /= self.degrees[:, None] * np.sqrt(counts.clip(1))
        scores = seeds
        for _ in range(_SPREADING_STEPS):
            scores = seeds + self.transitions @ scores
        scores = scores + FLOOR * scores.mean()
        return scores / scores.sum(axis=1, keepdims=True)


def build_graph(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Graph:
    """Sample the nodes and join each to its nearest ones. The labels only stratify the sample."""
    # Shifting the labels makes the unlabelled rows a stratum of their own.
    nodes = draw_references(points, labels + 1, n_classes + 1, seed)
    n_nodes = len(nodes.rows)
    columns = points.used_columns(nodes.rows)
    if columns is not None:
        points = points.narrowed(columns)

    origin, axes = views.main_axes(points, nodes.rows, balanced=True)
    blocks = row_spans(n_nodes, points.dim)
    projected = np.vstack(pmap(lambda span: points.project(nodes.rows[span], origin, axes), blocks))
    mean = np.average(projected, axis=0, weights=nodes.mass)
    view = View(origin, axes, mean, by_cosine=axes.shape[1] >= MANY_COLUMNS)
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


def _nearest_others(nodes: np.ndarray, count: int) -> np.ndarray:
    """Return `nearest` for the nodes themselves, of which none counts as its own neighbour."""
    near = nearest(nodes, nodes, count + 1)
    is_self = near == np.arange(len(nodes))[:, None]
    self_last = np.argsort(is_self, axis=1, kind="stable")
    return np.take_along_axis(near, self_last, axis=1)[:, :count]


def _adjacency(neighbors: np.ndarray, n_nodes: int) -> csr_array:
    """Return the matrix that has a 1 at [i, j] for each j in `neighbors[i]`."""
    n_rows, n_neighbors = neighbors.shape
    indptr = np.arange(n_rows + 1) * n_neighbors
    ones = np.ones(neighbors.size, np.float32)
    return csr_array((ones, neighbors.ravel().copy(), indptr), (n_rows, n_nodes))
