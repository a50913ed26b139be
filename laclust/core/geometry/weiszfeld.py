"""Geometric medians of many subsets of one cluster.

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
# that share below _FLAT, a step from a mean pull below _SETTLED ends within 1e-6 of the optimum.
_FLAT = 0.5
_SETTLED = 1e-3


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
    """Sums of weight / distance times X - origin; a last column sums weight / distance.

    A distance too small for float32 to measure makes its subset's sums infinite.
    """
    d = X.shape[1]
    origin, centers, center_norms, step = frame
    sums = np.zeros((len(active), d + 1))
    for start in range(first, stop, step):
        block, norms = load(X, rows[start : min(start + step, stop)], origin)
        forces = products(centers, block)
        for a in range(len(active)):
            weight = weights[active[a], start:]
            norm = center_norms[a]
            total = np.float32(0)
            for i in range(len(block)):
                scale = norms[i] + norm
                squared = scale - np.float32(2) * forces[a, i]
                sound = squared > np.float32(0.01) * scale + np.float32(FLOAT32_TINY)
                force = np.float32(weight[i]) / np.sqrt(squared) if sound else np.float32(np.inf)
                forces[a, i] = force if weight[i] else np.float32(0)
                total += forces[a, i]
            sums[a, d] += total if total > 0 else 0.0
        part = weighted_sums(forces, block)
        for a in range(len(active)):
            for j in range(d):
                sums[a, j] += part[a, j]
    return sums


def _is_round(sample: np.ndarray, center: np.ndarray) -> bool:
    """Whether Weiszfeld's iteration contracts quickly in every direction, judged on a sample."""
    offsets = sample - center
    gram = offsets @ offsets.T
    lengths = np.sqrt(np.diag(gram))
    if lengths.min() < 1e-12 or lengths.max() > 1e15:  # on a point, or beyond float32
        return False
    scale = lengths**-1.5
    return np.linalg.eigvalsh(gram * scale * scale[:, None])[-1] < _FLAT * np.sum(1 / lengths)


def _step_together(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, medians: np.ndarray
) -> np.ndarray:
    """Improve `medians` in place, and return which of them settled."""
    origin = medians[0].astype(np.result_type(X.dtype, np.float32))
    totals = weights.sum(axis=1, dtype=np.float64)
    settled = np.zeros(len(weights), bool)
    last_pull = np.full(len(weights), np.inf)
    step = block_rows(X.shape[1], len(weights))

    def sums_for(active: np.ndarray) -> np.ndarray:
        frame = centred(medians[active], origin, step)
        tasks = row_spans(len(rows), X.shape[1])
        parts = pmap(lambda s: _step_sums(X, rows, weights, active, frame, s.start, s.stop), tasks)
        return np.sum(parts, axis=0)

    active = np.arange(len(weights))
    while len(active):
        with np.errstate(all="ignore"):
            sums = sums_for(active)
            moves = origin + sums[:, :-1] / sums[:, -1:] - medians[active]
            pull = np.sqrt(np.einsum("ij,ij->i", moves, moves)) * sums[:, -1] / totals[active]
        quick = pull < 0.6 * last_pull[active]
        medians[active[quick]] += moves[quick]
        settled[active] = quick & (pull < _SETTLED) & np.isfinite(last_pull[active])
        last_pull[active] = pull
        active = active[quick & ~settled[active]]
    return settled


def subset_medians(X: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One weighted geometric median of X[rows] per row of weights."""
    few = spread_out(rows, 32)
    sample = X[few].astype(np.float64)
    start = geometric_median(X, few, np.ones(len(few), weights.dtype), sample.mean(axis=0), 0.02)
    medians = np.tile(start, (len(weights), 1))
    settled = np.zeros(len(weights), bool)
    large = weights.size * X.shape[1] > TASK_WORK
    if large and _is_round(sample, start):
        settled = _step_together(X, rows, weights, medians)

    def solve(g: int) -> None:
        medians[g] = geometric_median(X, rows, weights[g], medians[g], TOLERANCE)

    pmap(solve, np.flatnonzero(~settled).tolist(), most=None if large else 1)
    return medians
