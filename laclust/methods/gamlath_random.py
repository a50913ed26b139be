"""Gamlath, Lattanzi, Norouzi-Fard and Svensson (COLT 2022, PMLR 178): uniformly random labels.

In their model a point's label is drawn anew with probability e. A share r = e / k of all points
thus strays into each label, and the strays' part of a mean can be taken out again. The paper
repeats that on many random parts of the data and takes the median. We leave this out, since at
real sizes those parts are empty.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from laclust.core.running.jit import strict_kernel
from laclust.core.running.parallel import pmap, spans
from laclust.core.ties import first_least_of_rough
from laclust.methods.anchors import candidate_rows
from laclust.methods.base import Task, mask_batches
from laclust.methods.baselines import predictor

# A key is a float64 distance viewed as an int64, with the point's label in place of its low bits.
# Floats that are not negative have the same order as their bits, so sorting the keys sorts the
# distances and takes the labels along.
_LABEL_BITS = (1 << 24) - 1
_TABLE_ENTRIES = 1 << 20  # the distances that one thread sorts at a time
_MIN_TABLE_ROWS = 8


class _BallTest(NamedTuple):
    """The test of step 1, rearranged to count the label's points inside the ball.

    For guess g, a ball of t points passes if more than `thresholds[label, g] + stray_rates[g] * t`
    of them have the label.
    """

    thresholds: np.ndarray  # (k, n_guesses): (n - r m) (1 - 1 / (4 ln m)), or inf if n <= r m
    stray_rates: np.ndarray  # (n_guesses,): r


def kmeans(task: Task, guesses: np.ndarray) -> np.ndarray:
    """Return each label's mean within a ball around its cluster, corrected for the strays.

    For a guess e, with r = e / k, and m the number of labelled points:

    1. Among the balls centred on a labelled point, find the smallest, B, that passes this test:
       fewer than (n - r m) / (4 ln m) + r (all points outside B) of the label's points lie outside.
    2. Estimate the share of strays as b = r |B| / (the label's points in B).
    3. Return (the mean of the label's points in B - b (the mean of all points in B)) / (1 - b).

    If no ball passes, the result is the label's plain mean. If b >= 1, it is the mean of the
    label's points in B. On large data only a sample of the points is tried as the ball's centre.
    """
    points = task.points
    objective = task.objective
    k = len(task.groups)
    all_labels = task.labels()
    rows = np.flatnonzero(all_labels >= 0)
    labels = all_labels[rows].astype(np.int64)
    m = len(rows)
    test = _ball_test(labels, guesses / k)
    ball_centers = candidate_rows(task, rows, task.groups, m + k * len(guesses))

    def rough_radii_of(batch: slice) -> np.ndarray:
        distances = objective.distances(points, rows, points.read(ball_centers[batch]))
        return _passing_radii(distances, labels, test)

    def distances_from(center: int) -> np.ndarray:
        return objective.distances_to(points, rows, points.read(ball_centers[center]))

    @cache
    def exact_radii(center: int) -> np.ndarray:
        return _passing_radii(distances_from(center)[None], labels, test)[0]

    def exact_radius(label: int, g: int, center: int) -> float:
        return exact_radii(center)[label, g]

    batches = spans(len(ball_centers), max(_TABLE_ENTRIES // m, _MIN_TABLE_ROWS))
    rough_radii = np.concatenate(pmap(rough_radii_of, batches))
    sets = np.repeat(predictor(task, guesses), len(guesses), axis=0)

    def correct_label(label: int) -> None:
        guesses_with_ball = np.flatnonzero(np.isfinite(rough_radii[:, label]).any(axis=0))
        last_center = -1
        distances = np.empty(0)
        for batch in mask_batches(len(guesses_with_ball), 2 * m):
            batch_guesses = guesses_with_ball[batch]
            balls = np.empty((len(batch_guesses), m), np.uint8)
            for ball, g in zip(balls, batch_guesses, strict=True):
                radius_at = partial(exact_radius, label, g)
                center = first_least_of_rough(rough_radii[:, label, g], radius_at)
                if center != last_center:
                    distances = distances_from(center)
                    last_center = center
                ball[:] = distances <= radius_at(center)
            rates = test.stray_rates[batch_guesses]
            sets[batch_guesses, label] = _corrected_means(task, rows, labels, label, balls, rates)

    pmap(correct_label, range(k))
    return sets


def _ball_test(labels: np.ndarray, stray_rates: np.ndarray) -> _BallTest:
    m = len(labels)
    n_not_strays = np.bincount(labels)[:, None] - stray_rates * m
    share_inside = 1 - 1 / (4 * np.log(max(m, 2)))
    thresholds = np.where(n_not_strays > 0, n_not_strays * share_inside, np.inf)
    return _BallTest(thresholds, stray_rates)


def _corrected_means(
    task: Task,
    rows: np.ndarray,
    labels: np.ndarray,
    label: int,
    balls: np.ndarray,
    stray_rates: np.ndarray,
) -> np.ndarray:
    """Do steps 2 and 3 for each ball. A ball is a mask over `rows`, whose labels are `labels`."""
    members = np.ascontiguousarray(balls[:, labels == label])
    stray_shares = stray_rates * balls.sum(axis=1) / members.sum(axis=1)
    stray_shares = np.where(stray_shares < 1, stray_shares, 0)[:, None]

    member_means = task.objective.centers(task.points, task.groups[label], members)
    ball_means = task.objective.centers(task.points, rows, balls)
    return member_means + stray_shares / (1 - stray_shares) * (member_means - ball_means)


def _passing_radii(distances: np.ndarray, labels: np.ndarray, test: _BallTest) -> np.ndarray:
    """Return the least radius that passes the test, or inf, for each centre, label and guess.

    `distances` has shape (n_centers, m), and is overwritten.
    """
    keys = distances.view(np.int64)
    keys &= ~_LABEL_BITS
    keys |= labels
    keys.sort()
    radii = np.full((len(distances), *test.thresholds.shape), np.inf)
    _grow_balls(keys, test, radii.view(np.int64))
    return radii


@strict_kernel
def _grow_balls(keys: np.ndarray, test: _BallTest, radii: np.ndarray) -> None:
    """Grow a ball around each centre c, a point at a time, and record where it first passes.

    `keys[c]` holds the sorted keys of all points. `radii[c, label, g]` comes in as the bits of
    infinity, and is lowered to those of the least radius that passes.
    """
    thresholds, stray_rates = test
    k = len(thresholds)
    m = keys.shape[1]
    n_inside = np.empty(k)
    n_open_guesses = np.empty(k)  # those for which no ball has passed yet
    least_threshold = np.empty(k)
    for label in range(k):
        least_threshold[label] = thresholds[label].min()

    for c in range(len(keys)):
        n_inside[:] = 0
        n_open_guesses[:] = len(stray_rates)
        last_size = 0
        for size in range(1, m + 1):
            radius = keys[c, size - 1] | _LABEL_BITS
            n_inside[keys[c, size - 1] & _LABEL_BITS] += 1
            if size < m and keys[c, size] <= radius:  # the next point is in the same ball
                continue

            # Only a label that has gained a point can pass now if it did not before.
            for key in keys[c, last_size:size]:
                label = key & _LABEL_BITS
                if n_open_guesses[label] > 0 and n_inside[label] > least_threshold[label]:
                    for g in range(len(stray_rates)):
                        if radius >= radii[c, label, g]:
                            continue
                        if n_inside[label] > thresholds[label, g] + stray_rates[g] * size:
                            radii[c, label, g] = radius
                            n_open_guesses[label] -= 1
            last_size = size
