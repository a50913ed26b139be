"""What the neighbours, the clusters and the label each say about a row's class.

`Advisers` holds all that is learnt from the labels, and gives `Opinions` on any rows of the fit.
The neighbours' evidence can follow classes of any shape, but also a model's errors. The clusters
resist those errors, but only suit classes that are compact.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr, softmax

from laclust.core.points import Points
from laclust.repair.clusters import Clusters, fit_clusters
from laclust.repair.confusion import anchored, label_likelihoods, read_confusion
from laclust.repair.graph import Graph
from laclust.repair.learning import Learnt, learn
from laclust.repair.noise import Noise, class_chances, fit_noise, posterior

#: Both sources are learnt from confused labels, so they are less sure than separate classes allow.
_SHARPER = 1.5
_LEAST_PROBABILITY = 1e-4  # of the user's, which may hold zeros
_FLOOR = 1e-3  # added to a chance before its logarithm is taken, so that no source has a veto
#: Trust in the clusters rises from 0 to 1 over each of these ranges; see `_trust_in_clusters`.
_KAPPA_RANGE = (0.65, 0.8)
_KAPPA_RANGE_FEW_COLUMNS = (0.85, 0.95)  # there, even an arbitrary cut parts few neighbours
_GAIN_RANGE = (0.01, 0.06)
_FEW_LABELS = 10  # per class
_DISTINCT_SCORE = 2.0  # standard errors


class Opinions(NamedTuple):
    """Each has a row for each of some rows and, but for `places`, a column for each class."""

    label: np.ndarray  # 1 for the row's label; all zeros if it has none
    evidence: np.ndarray  # the class's chance, going by the other rows' labels
    likelihood: np.ndarray  # the chance of the row's label under the class, if classes are separate
    careful: np.ndarray  # the class's chance, given the label, if classes may overlap
    separate: np.ndarray  # and if they may not
    clusters: np.ndarray  # the class's logit, going by the row's place among the clusters
    places: np.ndarray  # the row's smoothed coordinates in the graph

    def by_evidence(self, sharpness: float = 1.0) -> np.ndarray:
        """The class's chance, given the label, if classes are separate and of any shape."""
        return _normalised((self.evidence + 1e-12) ** sharpness * self.likelihood)

    def disagreement(self) -> np.ndarray:
        """How much a row's true label would teach: the Jensen-Shannon divergence of four views."""
        label = np.where(self.label.any(axis=1, keepdims=True), self.label, self.careful)
        views = np.array([label, self.separate, self.evidence, softmax(self.clusters, axis=1)])
        return entr(views.mean(axis=0)).sum(axis=1) - entr(views).sum(axis=2).mean(axis=0)


class _Neighbors(NamedTuple):
    """The evidence of the neighbours' labels, with the two models of the errors that go with it."""

    learnt: Learnt
    probabilities: np.ndarray | None  # the user's, which count as further evidence
    careful: Noise  # if classes may overlap
    anchored: Noise  # if they may not

    def evidence(self, rows: np.ndarray) -> np.ndarray:
        return _with_probabilities(self.learnt.evidence(rows), rows, self.probabilities)


@dataclass(frozen=True)
class Advisers:
    """All that was learnt from the labels."""

    neighbors: _Neighbors
    graph: Graph
    clusters: Clusters
    cluster_confusion: np.ndarray
    distinct: (
        np.ndarray
    )  # for each class, whether its cluster differs from all others in the labels
    spread_labels: np.ndarray | None  # for each node of the graph; None if all rows are labelled
    unlabelled_share: float
    too_few_labels: bool  # for them to overrule each other by default
    trust: float = 0.0  # in the clusters, from 0 to 1

    def opinions(self, rows: np.ndarray, labels: np.ndarray) -> Opinions:
        """The opinions on these rows of the fit, which have these labels."""
        careful_noise = self.neighbors.careful
        evidence = self.neighbors.evidence(rows)
        chances = class_chances(self.neighbors.anchored.weights, evidence)
        likelihood = label_likelihoods(self.neighbors.anchored.errors, labels)
        careful = posterior(class_chances(careful_noise.weights, evidence), labels, careful_noise)

        places, steps = self.graph.steps_from(rows)
        places = self.graph.smoothed(places, steps)
        logits = self.clusters.logits(self.clusters.distances(places))

        label = (labels[:, None] == np.arange(chances.shape[1])).astype(np.float64)
        if self.too_few_labels:
            careful[labels >= 0] = label[labels >= 0]

        by_evidence = _normalised((chances + 1e-12) ** _SHARPER * likelihood)
        # A class that the evidence does not detect anywhere would be erased, so its labels stand.
        stands = (labels >= 0) & ~careful_noise.detected[labels]
        by_evidence[stands] = careful[stands]
        cluster_likelihood = label_likelihoods(self.cluster_confusion, labels)
        by_clusters = softmax(_SHARPER * logits + np.log(cluster_likelihood), axis=1)
        either_distinct = self.distinct[labels] | self.distinct[logits.argmax(axis=1)]
        trust = self.trust * either_distinct[:, None]
        separate = (1 - trust) * by_evidence + trust * by_clusters

        if self.spread_labels is not None and (blank := labels < 0).any():
            spread = steps @ self.spread_labels
            careful[blank] = self._fill_in(careful[blank], logits[blank], spread[blank], 0.0)
            separate[blank] = self._fill_in(
                chances[blank], logits[blank], spread[blank], self.trust
            )
        return Opinions(label, chances, likelihood, careful, separate, logits, places)

    def _fill_in(
        self, evidence: np.ndarray, logits: np.ndarray, spread: np.ndarray, trust: float
    ) -> np.ndarray:
        """The classes' chances for rows without a label, as a weighted product of three sources.

        The clusters and the spread labels learn from the unlabelled rows too, so they count for
        more where those are many. Where the clusters are trusted, the other two count for less.
        """
        clusters = np.log(softmax(logits, axis=1) + _FLOOR)
        clusters += np.log(self.neighbors.learnt.model.shares) / 2
        share = self.unlabelled_share**2
        total = np.log(evidence + _FLOOR) + 2 * share * np.log(spread + 1e-12)
        total = (1 - trust / 2) * total + max(share, trust) * clusters
        return softmax(np.where(self.clusters.exists, total, -1e3), axis=1)


def learn_advisers(
    graph: Graph,
    points: Points,
    labels: np.ndarray,
    n_classes: int,
    seed: int,
    probabilities: np.ndarray | None,
    answers: np.ndarray | None = None,
) -> Advisers:
    """Learn from labels 0, 1, ..., with -1 for none. `answers` is like them, but true."""
    learnt = learn(points, labels, n_classes, seed)
    sample = learnt.sample()
    sample = sample._replace(
        evidence=_with_probabilities(sample.evidence, sample.rows, probabilities)
    )
    careful = fit_noise(sample, learnt.model.shares)
    neighbors = _Neighbors(learnt, probabilities, careful, anchored(sample, careful))

    places = graph.smoothed(graph.places, graph.walk)
    node_labels = labels[graph.nodes.rows]
    mass = graph.nodes.mass
    answered = None
    if answers is not None:
        rows = np.flatnonzero(answers >= 0)
        answered = graph.smoothed(*graph.steps_from(rows)), answers[rows]
    clusters = fit_clusters(places, mass, node_labels, n_classes, graph.view.by_cosine, answered)
    logits = clusters.logits(clusters.distances(places))
    labelled = node_labels >= 0
    weights = mass[labelled] / mass[labelled].mean()
    confusion = read_confusion(softmax(logits[labelled], axis=1), node_labels[labelled], weights)

    distinct = _distinct(logits[labelled].argmax(axis=1), node_labels[labelled], weights, n_classes)

    unlabelled_share = float(np.mean(labels < 0))
    too_few = unlabelled_share > 0.5 and int(np.sum(labels >= 0)) < _FEW_LABELS * n_classes
    spread = graph.spread(node_labels, n_classes) if unlabelled_share else None
    advisers = Advisers(
        neighbors, graph, clusters, confusion, distinct, spread, unlabelled_share, too_few
    )
    return replace(advisers, trust=_trust_in_clusters(advisers, node_labels, logits.argmax(axis=1)))


def _distinct(
    clusters: np.ndarray, labels: np.ndarray, weights: np.ndarray, n_classes: int
) -> np.ndarray:
    """For each class, whether its label is clearly commoner in its cluster than in any other.

    Where one class lies within another, k-means cuts their cloud in two, and both halves have the
    same mixture of labels.
    """
    cells = clusters * n_classes + labels
    table = np.bincount(cells, weights, n_classes**2).reshape(n_classes, n_classes)
    sizes = table.sum(axis=1).clip(1)
    # After the arcsine, a share of n rows has the variance 1 / (4 n), whatever its value.
    angles = np.arcsin(np.sqrt((table / sizes[:, None]).clip(0, 1)))
    scores = (angles.diagonal() - angles) / np.sqrt((1 / sizes + 1 / sizes[:, None]) / 4)
    np.fill_diagonal(scores, np.inf)
    scores[table == 0] = np.inf
    return (scores.min(axis=0) > _DISTINCT_SCORE) & (table.diagonal() > 0)


def _trust_in_clusters(advisers: Advisers, labels: np.ndarray, clustered: np.ndarray) -> float:
    """How far the clusters are taken for the classes, from 0 to 1. The arguments are per node.

    Soft k-means cuts any cloud into pieces, so two things are asked of its result. Neighbours must
    share a cluster far more often than by chance, as Cohen's kappa measures it. And they must do so
    more often than they share a class under the evidence alone, which is not so for rings, say.
    """
    graph = advisers.graph
    shares = np.bincount(clustered, graph.nodes.mass) / graph.nodes.mass.sum()
    by_chance = shares @ shares
    agreement = graph.agreement(clustered)
    kappa = (agreement - by_chance) / max(1 - by_chance, 1e-12)
    kappa_range = _KAPPA_RANGE if graph.view.by_cosine else _KAPPA_RANGE_FEW_COLUMNS
    if kappa <= kappa_range[0]:
        return 0.0

    def classes_by_evidence(span: slice) -> np.ndarray:
        opinions = advisers.opinions(graph.nodes.rows[span], labels[span])  # with no trust yet
        chances = np.where(labels[span, None] >= 0, opinions.separate, opinions.evidence)
        return chances.argmax(axis=1)

    blocks = advisers.neighbors.learnt.model.blocks(classes_by_evidence, len(labels))
    gain = agreement - graph.agreement(np.concatenate(blocks))
    return float(np.interp(kappa, kappa_range, (0, 1)) * np.interp(gain, _GAIN_RANGE, (0, 1)))


def _with_probabilities(
    evidence: np.ndarray, rows: np.ndarray, probabilities: np.ndarray | None
) -> np.ndarray:
    if probabilities is None:
        return evidence
    own = probabilities[rows]
    return np.concatenate([evidence, [own, np.log(own + _LEAST_PROBABILITY) / 4]])


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)
