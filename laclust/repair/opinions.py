"""Several opinions on each row's class, and what a few true labels make of them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr

from laclust.repair.noise import class_chances

#: For each of `Opinions.terms`: what is added before the logarithm, and how far its weight may
#: stray from where it starts.
_FLOORS, _SPREADS = np.array([1e-3, 5e-3, 0.02, 0.05]), np.array([0.7, 0.7, 0.5, 1.0, 2.0])
#: With no row checked, these weights give about the careful verdict, or that for separate classes.
_CAREFUL, _SEPARATE = np.array([0.5, 0.5, 0.5, 0, 1]), np.array([1.5, 1, 0, 0, 0])
_ANY_ROW = 0.02  # the disagreement that any row counts as having, since all may be wrong together


class Opinions(NamedTuple):
    """Each has a row per row and a column per class."""

    evidence: np.ndarray  # the class's chance, going by the other rows
    confusion: np.ndarray  # the chance of the row's label under that class, if classes are separate
    careful: np.ndarray  # the class's chance, given the label, if they may overlap
    clusters: np.ndarray  # how much the row belongs to that class's k-means cluster
    given: np.ndarray  # 1 for the row's label

    def separate(self, sharpness: float = 1.0) -> np.ndarray:
        """The class's chance, given the label, if classes are separate."""
        joint = (self.evidence + 1e-12) ** sharpness * self.confusion
        return joint / joint.sum(axis=1, keepdims=True)

    def disagreement(self) -> np.ndarray:
        """How much a row's true label would teach: the Jensen-Shannon divergence of four."""
        four = np.array([self.given, self.separate(), self.evidence, self.clusters])
        return entr(four.mean(axis=0)).sum(axis=1) - entr(four).sum(axis=2).mean(axis=0) + _ANY_ROW

    def terms(self) -> np.ndarray:
        """What `blend` weighs."""
        return np.array([*np.log(self[:4] + _FLOORS[:, None, None]), self.given])


def blend(terms: np.ndarray, answers: np.ndarray, separate: bool) -> np.ndarray:
    """The likeliest weights of the terms, by logistic regression on the checked rows.

    That fits the chance of the class given the row and its label, so it holds however the rows
    were picked.
    """
    start, rows = _SEPARATE if separate else _CAREFUL, np.arange(len(answers))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances, strayed = class_chances(weights, terms), (weights - start) / _SPREADS
        value = strayed @ strayed / 2 - np.log(chances[rows, answers] + 1e-300).sum()
        chances[rows, answers] -= 1
        return value, np.tensordot(terms, chances, 2) + strayed / _SPREADS

    return minimize(loss, start, jac=True, bounds=[(0, None)] * 4 + [(None, None)]).x
