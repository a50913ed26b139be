"""What the neighbours, the clusters and the label each say about a row's class.

`Sources` holds all that is learnt from the labels, and gives `Opinions` on any rows of the fit.
The neighbours' evidence can follow classes of any shape, but also a model's errors. The clusters
resist those errors, but only suit classes that are compact.

The sources are combined by Bayes' rule into two verdicts. The "careful" one allows that classes
overlap, and the "separate" one assumes that they do not.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from laclust.core.points import Points
from laclust.repair.clusters import Clusters, fit_clusters
from laclust.repair.confusion import fit_separate_noise, label_likelihoods, read_confusion
from laclust.repair.evidence import FLOOR
from laclust.repair.graph import Graph, Place, build_graph
from laclust.repair.learning import Training, learn
from laclust.repair.noise import Noise, class_chances, fit_noise, posterior

#: For separate classes, the probabilities of the evidence and of the clusters are raised to this
#: power. Both are learnt from noisy labels, so they are less sure than such classes allow.
_SHARPER = 1.5
#: Trust in the clusters rises from 0 to 1 over this range; see `_trust_in_clusters`. It was chosen
#: on the labellings in docs/repair-results.md, whose compact classes lie above it.
_KAPPA_RANGE = (0.65, 0.8)
_KAPPA_RANGE_FEW_COLUMNS = (0.85, 0.95)  # there, even an arbitrary cut parts few neighbours
#: The clusters must hold neighbours together better than the evidence does, by this share. On those
#: labellings, the gain is well above it, or else about zero.
_MIN_GAIN = 0.03
_FEW_LABELS = 10  # per class; fewer cannot show a rate of errors. See `Sources.too_few_labels`


class Opinions(NamedTuple):
    """The opinions on some rows. Each has the shape (n_rows, n_classes)."""

    label: np.ndarray  # the row's label, one-hot; all zeros if it has none
    evidence: np.ndarray  # the class's probability, going by the other rows' labels
    likelihood: np.ndarray  # the probability of the row's label under the class, if it is separate
    careful: np.ndarray  # the class's probability given the label, if classes may overlap
    separate: np.ndarray  # the same, if they may not

    def by_evidence(self) -> np.ndarray:
        """Return the class probabilities given the label, for separate classes of any shape."""
        return _normalised((self.evidence + 1e-12) * self.likelihood)


@dataclass(frozen=True)
class Sources:
    """All that was learnt from the labels."""

    # The evidence, and the two models of the noise that go with it:
    training: Training
    probabilities: np.ndarray | None  # the user's, which count as further evidence
    careful_noise: Noise
    separate_noise: Noise

    # The clusters:
    graph: Graph
    clusters: Clusters
    cluster_confusion: np.ndarray  # [c, l] is the probability of the label l in cluster c
    is_distinct: np.ndarray  # for each class; see `_distinct_clusters`

    # The rows without a label:
    spread_labels: np.ndarray | None  # each node's class probabilities; None if all have labels
    unlabelled_share: float
    too_few_labels: bool  # if so, the careful verdict keeps every label

    trust: float = 0.0  # in the clusters, from 0 to 1

    def opinions(
        self, rows: np.ndarray, labels: np.ndarray, place: Place | None = None
    ) -> Opinions:
        """Return the opinions on these rows of the fit, given their labels and perhaps place."""
        is_labelled = labels >= 0
        evidence = _with_probabilities(self.training.evidence(rows), rows, self.probabilities)
        chances = class_chances(self.separate_noise.weights, evidence)
        likelihood = label_likelihoods(self.separate_noise.errors, labels)
        one_hot = (labels[:, None] == np.arange(chances.shape[1])).astype(np.float64)

        careful_chances = class_chances(self.careful_noise.weights, evidence)
        careful = posterior(careful_chances, labels, self.careful_noise)
        if self.too_few_labels:
            careful[is_labelled] = one_hot[is_labelled]

        by_evidence = _normalised((chances + 1e-12) ** _SHARPER * likelihood)
        # A class that the evidence never detects would be erased, so the careful verdict holds.
        is_undetected = is_labelled & ~self.careful_noise.detected[labels]
        by_evidence[is_undetected] = careful[is_undetected]
        if self.trust == 0 and is_labelled.all():  # the graph is not needed
            return Opinions(one_hot, chances, likelihood, careful, by_evidence)

        smoothed, transitions = place or self.graph.locate(rows)
        logits = self.clusters.logits_of(smoothed)
        separate = self._mix_with_clusters(by_evidence, logits, labels)
        blank = ~is_labelled
        if self.spread_labels is not None and blank.any():
            spread = (transitions @ self.spread_labels)[blank]
            careful[blank] = self._fill_in(careful[blank], logits[blank], spread, trust=0.0)
            separate[blank] = self._fill_in(chances[blank], logits[blank], spread, self.trust)
        return Opinions(one_hot, chances, likelihood, careful, separate)

    def _mix_with_clusters(
        self, by_evidence: np.ndarray, logits: np.ndarray, labels: np.ndarray
    ) -> np.ndarray:
        """Return the average of the evidence's verdict and the clusters', weighted by `trust`.

        The clusters count only for a row whose label or whose nearest cluster is distinct.
        """
        likelihood = label_likelihoods(self.cluster_confusion, labels)
        by_clusters = softmax(_SHARPER * logits + np.log(likelihood), axis=1)
        is_either_distinct = self.is_distinct[labels] | self.is_distinct[logits.argmax(axis=1)]
        trust = np.where(is_either_distinct, self.trust, 0.0)[:, None]
        return (1 - trust) * by_evidence + trust * by_clusters

    def _fill_in(
        self, evidence: np.ndarray, logits: np.ndarray, spread: np.ndarray, trust: float
    ) -> np.ndarray:
        """Return class probabilities for unlabelled rows, as a weighted product of three sources.

        The clusters and the spread labels learn from the unlabelled rows too, so they count for
        more where those are many. Where the clusters are trusted, the other two count for less.
        """
        log_clusters = np.log(softmax(logits, axis=1) + FLOOR)
        log_clusters += np.log(self.training.model.shares) / 2
        unlabelled_weight = self.unlabelled_share**2
        log_others = np.log(evidence + FLOOR) + 2 * unlabelled_weight * np.log(spread + 1e-12)
        log_product = (1 - trust / 2) * log_others + max(unlabelled_weight, trust) * log_clusters
        return softmax(log_product, axis=1)


def learn_sources(
    points: Points, labels: np.ndarray, n_classes: int, seed: int, probabilities: np.ndarray | None
) -> Sources:
    """Learn the evidence, the noise and the clusters from the labels, each of which must occur.

    `probabilities` are the user's own, of shape (n_rows, n_classes).
    """
    training = learn(points, labels, n_classes, seed)
    sample = training.sample()
    sample = sample._replace(
        evidence=_with_probabilities(sample.evidence, sample.rows, probabilities)
    )
    careful_noise = fit_noise(sample, training.model.shares, training.detected)
    separate_noise = fit_separate_noise(sample, careful_noise)

    graph = build_graph(points, labels, n_classes, seed)
    smoothed = graph.locate(graph.nodes.rows).smoothed
    node_labels = labels[graph.nodes.rows]
    mass = graph.nodes.mass
    clusters = fit_clusters(smoothed, mass, node_labels, n_classes, graph.view.by_cosine)
    logits = clusters.logits_of(smoothed)
    node_clusters = logits.argmax(axis=1)

    # How the labels fall into the clusters is read off the labelled nodes.
    is_labelled = node_labels >= 0
    given = node_labels[is_labelled]
    weights = mass[is_labelled] / mass[is_labelled].mean()
    cluster_confusion = read_confusion(softmax(logits[is_labelled], axis=1), given, weights)
    is_distinct = _distinct_clusters(node_clusters[is_labelled], given, weights, n_classes)

    unlabelled_share = float(np.mean(labels < 0))
    too_few_labels = unlabelled_share > 0.5 and int(np.sum(labels >= 0)) < _FEW_LABELS * n_classes
    sources = Sources(
        training=training,
        probabilities=probabilities,
        careful_noise=careful_noise,
        separate_noise=separate_noise,
        graph=graph,
        clusters=clusters,
        cluster_confusion=cluster_confusion,
        is_distinct=is_distinct,
        spread_labels=graph.spread(node_labels, n_classes) if unlabelled_share > 0 else None,
        unlabelled_share=unlabelled_share,
        too_few_labels=too_few_labels,
    )
    return replace(sources, trust=_trust_in_clusters(sources, node_labels, node_clusters))


def _distinct_clusters(
    clusters: np.ndarray, labels: np.ndarray, weights: np.ndarray, n_classes: int
) -> np.ndarray:
    """Mark the classes whose label is significantly commoner in their own cluster than elsewhere.

    Where one class lies within another, k-means cuts their cloud in two, and both halves have the
    same mixture of labels. Such clusters say nothing about the classes.
    """
    cells = clusters * n_classes + labels
    counts = np.bincount(cells, weights, n_classes**2).reshape(n_classes, n_classes)
    sizes = counts.sum(axis=1).clip(1)
    shares = (counts / sizes[:, None]).clip(0, 1)  # [c, l] is the share of label l in cluster c

    # After the arcsine transform, a share of n rows has the variance 1 / (4 n), whatever its value.
    angles = np.arcsin(np.sqrt(shares))
    standard_errors = np.sqrt((1 / sizes + 1 / sizes[:, None]) / 4)
    z_scores = (angles.diagonal() - angles) / standard_errors
    np.fill_diagonal(z_scores, np.inf)
    z_scores[counts == 0] = np.inf
    return (z_scores.min(axis=0) > 2) & (counts.diagonal() > 0)


def _trust_in_clusters(
    sources: Sources, node_labels: np.ndarray, node_clusters: np.ndarray
) -> float:
    """Return how far the clusters are taken for the classes, from 0 to 1.

    Soft k-means cuts any cloud into pieces, so two things are asked of its result. Neighbours must
    share a cluster far more often than by chance, as Cohen's kappa measures it. And they must do so
    more often than they share a class under the evidence alone, which is not so for rings, say.

    `sources.trust` must still be 0, so that its verdicts are those of the evidence alone.
    """
    graph = sources.graph
    shares = np.bincount(node_clusters, graph.nodes.mass) / graph.nodes.mass.sum()
    by_chance = shares @ shares
    agreement = graph.agreement(node_clusters)
    kappa = (agreement - by_chance) / max(1 - by_chance, 1e-12)
    kappa_range = _KAPPA_RANGE if graph.view.by_cosine else _KAPPA_RANGE_FEW_COLUMNS
    if kappa <= kappa_range[0]:
        return 0.0

    def classes_by_evidence(span: slice) -> np.ndarray:
        opinions = sources.opinions(graph.nodes.rows[span], node_labels[span])
        chances = np.where(node_labels[span, None] >= 0, opinions.separate, opinions.evidence)
        return chances.argmax(axis=1)

    blocks = sources.training.model.map_blocks(classes_by_evidence, len(node_labels))
    gain = agreement - graph.agreement(np.concatenate(blocks))
    return float(np.interp(kappa, kappa_range, (0, 1))) if gain > _MIN_GAIN else 0.0


def _with_probabilities(
    evidence: np.ndarray, rows: np.ndarray, probabilities: np.ndarray | None
) -> np.ndarray:
    """Append the user's probabilities for `rows` and their logarithms, as two more kinds."""
    if probabilities is None:
        return evidence
    of_rows = probabilities[rows]
    return np.concatenate([evidence, [of_rows, np.log(of_rows + FLOOR) / 4]])


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)
