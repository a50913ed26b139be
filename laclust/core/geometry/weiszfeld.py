"""Geometric medians of many subsets of one cluster.

Weiszfeld's step replaces a centre by the mean of the points, each weighted by its pull, which is
its weight over its distance from that centre.

On a large cluster that spreads in many directions, Weiszfeld's iteration needs only a few steps,
and all subsets can take a step together in two float32 matrix products. Whatever does not settle
that way goes to the solver in `median`.
"""

import numpy as np

from laclust.core.geometry.median import TOLERANCE, geometric_median
from laclust.core.running.blocks import FLOAT32_TINY, Frame, block_rows, centred, load, spread_out
from laclust.core.running.jit import kernel
from laclust.core.running.parallel import TASK_WORK, pmap, row_spans
from laclust.core.running.products import products, weighted_sums

# A step shrinks the error by the share of the cluster's spread that lies along its main axis. With
# that share below _MAX_AXIS_SHARE, a step from where the gradient is shorter than _SETTLED, per
# unit of weight, ends within 1e-6 of the optimum.
_MAX_AXIS_SHARE = 0.5
_SETTLED = 1e-3
_MIN_PROGRESS = 0.6  # a subset steps on only while each step cuts its gradient to below this share
_CANCELLED = 0.01  # a smaller share of the squared lengths has lost two digits to their difference
_SAMPLE_ROWS = 32  # the rows that give the starting point, and that the shape is judged on
_START_TOLERANCE = 0.02


@kernel
def _step_sums(
    X: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    active: np.ndarray,
    frame: Frame,
    first: int,
    stop: int,
) -> np.ndarray:
    """Return the sums that Weiszfeld's step needs, over rows[first:stop], for each active subset.

    `active` numbers rows of `weights`, and `frame` holds those subsets' current centres. The shape
    is (len(active), d + 1): the sum of pull * (x - origin), and then the sum of the pulls. A
    distance too small for float32 to measure makes its subset's sums infinite.
    """
    d = X.shape[1]
    origin, centers, center_norms, step = frame
    sums = np.zeros((len(active), d + 1))
    for start in range(first, stop, step):
        block, norms = load(X, rows[start : min(start + step, stop)], origin)
        dots = products(centers, block)
        pulls = dots  # each pull overwrites its product
        for a in range(len(active)):
            weight = weights[active[a], start:]
            norm = center_norms[a]
            total = np.float32(0)
            for i in range(len(block)):
                scale = norms[i] + norm
                squared = scale - np.float32(2) * dots[a, i]
                is_reliable = squared > np.float32(_CANCELLED) * scale + np.float32(FLOAT32_TINY)
                if is_reliable:
                    pull = np.float32(weight[i]) / np.sqrt(squared)
                else:
                    pull = np.float32(np.inf)
                pulls[a, i] = pull if weight[i] else np.float32(0)
                total += pulls[a, i]
            sums[a, d] += total if total > 0 else 0.0

        part = weighted_sums(pulls, block)
        for a in range(len(active)):
            for j in range(d):
                sums[a, j] += part[a, j]
    return sums


def _is_round(sample: np.ndarray, center: np.ndarray) -> bool:
    """Return whether Weiszfeld's iteration contracts quickly in every direction, on a sample.

    With v = x - center, a step near the optimum multiplies the error by the matrix
    sum(v v' / |v|³) / sum(1 / |v|). Its largest eigenvalue is found from the small Gram matrix.
    """
    offsets = sample - center
    gram = offsets @ offsets.T
    lengths = np.sqrt(np.diag(gram))
    if lengths.min() < 1e-12 or lengths.max() > 1e15:  # on a point, or beyond float32
        return False
    scale = lengths**-1.5
    largest_eigenvalue = np.linalg.eigvalsh(gram * scale * scale[:, None])[-1]
    return largest_eigenvalue < _MAX_AXIS_SHARE * np.sum(1 / lengths)


def _step_together(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, medians: np.ndarray
) -> np.ndarray:
    """Improve `medians` in place by Weiszfeld's steps, and return a mask of those that settled."""
    origin = medians[0].astype(np.result_type(X.dtype, np.float32))
    totals = weights.sum(axis=1, dtype=np.float64)
    settled = np.zeros(len(weights), bool)
    last_gradient = np.full(len(weights), np.inf)
    step = block_rows(X.shape[1], len(weights))

    def sums_for(active: np.ndarray) -> np.ndarray:
        frame = centred(medians[active], origin, step)

        def sum_span(span: slice) -> np.ndarray:
            return _step_sums(X, rows, weights, active, frame, span.start, span.stop)

        return np.sum(pmap(sum_span, row_spans(len(rows), X.shape[1])), axis=0)

    active = np.arange(len(weights))
    while len(active):
        with np.errstate(all="ignore"):
            sums = sums_for(active)
            total_pulls = sums[:, -1]
            moves = origin + sums[:, :-1] / total_pulls[:, None] - medians[active]
            move_lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
            gradient = move_lengths * total_pulls / totals[active]  # its length, per unit of weight

        # A subset drops out, unsettled, if it converges slowly or its sums are not finite.
        is_converging = gradient < _MIN_PROGRESS * last_gradient[active]
        has_stepped_before = np.isfinite(last_gradient[active])
        medians[active[is_converging]] += moves[is_converging]
        settled[active] = is_converging & (gradient < _SETTLED) & has_stepped_before
        last_gradient[active] = gradient
        active = active[is_converging & ~settled[active]]
    return settled


def subset_medians(X: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a weighted geometric median of X[rows] for each row of `weights`.

    `weights` has shape (n_subsets, len(rows)), and the result has shape (n_subsets, d).
    """
    sample_rows = spread_out(rows, _SAMPLE_ROWS)
    sample = X[sample_rows].astype(np.float64)
    ones = np.ones(len(sample_rows), weights.dtype)
    start = geometric_median(X, sample_rows, ones, sample.mean(axis=0), _START_TOLERANCE)
    medians = np.tile(start, (len(weights), 1))

    settled = np.zeros(len(weights), bool)
    is_large = weights.size * X.shape[1] > TASK_WORK
    if is_large and _is_round(sample, start):
        settled = _step_together(X, rows, weights, medians)

    def solve(g: int) -> None:
        medians[g] = geometric_median(X, rows, weights[g], medians[g], TOLERANCE)

    pmap(solve, np.flatnonzero(~settled).tolist(), max_threads=None if is_large else 1)
    return medians
