"""The graph of nearest neighbours on a sample of all the rows, labelled or not.

It serves twice. Each point is averaged with its neighbours, which draws clusters together before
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
_SPREADING_FLOOR = 0.02  # of the mean score, which every class gets so that none is ruled out


class View(NamedTuple):
    """Coordinates along the main axes of the data, about its mean."""

    origin: np.ndarray
    axes: np.ndarray
    mean: np.ndarray  # along the axes
    by_cosine: bool

    def centered(self, projected: np.ndarray) -> np.ndarray:
        """The coordinates of points that were projected onto the axes from the origin."""
        return unit_rows(projected - self.mean) if self.by_cosine else projected - self.mean


@dataclass(frozen=True)
class Graph:
    """Node i is row `nodes.rows[i]` of the data."""

    points: Points
    nodes: References
    view: View
    places: np.ndarray  # the nodes' coordinates in that view
    neighbors: np.ndarray  # shape (n_nodes, n_neighbors)
    walk: csr_array  # row i holds the chances of a step from node i to each other node
    degrees: np.ndarray

    def steps_from(self, rows: np.ndarray) -> tuple[np.ndarray, csr_array]:
        """The coordinates of any rows of the data, and their chances of a step to each node."""
        nodes = self.nodes.own[rows]
        if nodes.min() >= 0:
            return self.places[nodes], self.walk[nodes]
        places = self.view.centered(self.points.project(rows, self.view.origin, self.view.axes))
        nearest = _nearest(places, self.places, self.neighbors.shape[1])
        outside = _as_edges(nearest, len(self.places)) / nearest.shape[1]
        is_node = nodes[:, None] >= 0
        return places, csr_array(self.walk[nodes].multiply(is_node) + outside.multiply(~is_node))

    def smoothed(self, places: np.ndarray, steps: csr_array) -> np.ndarray:
        """Each of these points, moved halfway to the mean of its neighbours."""
        mixed = (places + steps @ self.places) / 2
        return unit_rows(mixed) if self.view.by_cosine else mixed

    def agreement(self, labels: np.ndarray) -> float:
        """The share of the nodes' neighbours that have the node's own label."""
        shares = np.mean(labels[self.neighbors] == labels[:, None], axis=1)
        return float(np.average(shares, weights=self.nodes.mass))

    def spread(self, labels: np.ndarray, n_classes: int) -> np.ndarray:
        """Each node's chance of each class, after spreading the nodes' labels. -1 is no label."""
        sources = (labels[:, None] == np.arange(n_classes)).astype(np.float32)
        counts = sources.sum(axis=0)
        # Hubs and common labels would otherwise flood the graph.
        sources /= self.degrees[:, None] * np.sqrt(counts.clip(1))
        scores = sources
        for _ in range(_SPREADING_STEPS):
            scores = sources + _SPREADING_DECAY * (self.walk @ scores)
        scores = scores + _SPREADING_FLOOR * scores.mean() * (counts > 0)
        return scores / scores.sum(axis=1, keepdims=True)


def build_graph(points: Points, labels: np.ndarray, n_classes: int, seed: int) -> Graph:
    """Join each node to its nearest ones. The labels only see to it that rare ones are sampled."""
    nodes = draw_references(points, labels + 1, n_classes + 1, seed)
    if (columns := points.used_columns(nodes.rows)) is not None:
        points = points.narrowed(columns)
    origin, axes = views.main_axes(points, nodes.rows, _N_AXES, balanced=True)
    blocks = spans(len(nodes.rows), max(_BLOCK_ENTRIES // points.dim, 64))
    places = np.vstack(pmap(lambda span: points.project(nodes.rows[span], origin, axes), blocks))
    mean = np.average(places, axis=0, weights=nodes.mass)
    view = View(origin, axes, mean, by_cosine=axes.shape[1] >= _MANY_COLUMNS)
    places = view.centered(places)

    n_nodes = len(places)
    # Among few rows, ten neighbours would reach across whole classes.
    n_neighbors = min(_N_NEIGHBORS, max(n_nodes // (2 * n_classes), 1))
    neighbors = _nearest_others(places, n_neighbors)
    edges = _as_edges(neighbors, n_nodes)
    edges = edges + edges.T
    degrees = np.asarray(edges.sum(axis=1), np.float32)
    walk = csr_array(edges.multiply(1 / degrees[:, None]))
    return Graph(points, nodes, view, places, neighbors, walk, degrees)


def unit_rows(X: np.ndarray) -> np.ndarray:
    """X with its rows scaled to length 1. A row of zeros stays."""
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    return X / np.where(lengths > 0, lengths, 1)


def _nearest(X: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """For each row of X, the numbers of its `count` nearest places."""
    if len(places) < 2:
        return np.zeros((len(X), 1), np.int32)
    near = Points.of(X).shortlists(places, max(count, 2), np.random.default_rng(0)).near
    return near[:, :count]


def _nearest_others(places: np.ndarray, count: int) -> np.ndarray:
    """`_nearest` for the places themselves, of which none counts as its own neighbour."""
    near = _nearest(places, places, count + 1)
    is_self = near == np.arange(len(places))[:, None]
    self_last = np.argsort(is_self, axis=1, kind="stable")
    return np.take_along_axis(near, self_last, axis=1)[:, :count]


def _as_edges(neighbors: np.ndarray, n_nodes: int) -> csr_array:
    n_rows, count = neighbors.shape
    starts = np.arange(n_rows + 1) * count
    ones = np.ones(neighbors.size, np.float32)
    return csr_array((ones, neighbors.ravel().copy(), starts), (n_rows, n_nodes))
