"""The geometric median of weighted points, which has the least weighted sum of distances to them.

Weiszfeld's iteration is very slow when the points lie near a line, or the answer near a point. So
this solver takes L-BFGS steps (Nocedal, 1980). The cost has a kink at each point, and that of the
nearest one is treated exactly, by an extension of Vardi and Zhang's step (PNAS, 2000).
"""

import numpy as np

from laclust.core.running.jit import inner, kernel

#: Stop when the mean of the unit vectors towards the points is shorter than this. The measure has
#: no unit and no outlier can swamp it. By convexity, the relative error of the objective is at
#: most about as large.
TOLERANCE = 2e-7
_MEMORY = 8
_MAX_STEPS = 1000


@inner
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner
def _add(out: np.ndarray, a: np.ndarray, factor: float, b: np.ndarray) -> None:
    for j in range(len(out)):
        out[j] = a[j] + factor * b[j]


@inner
def _survey(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, at: np.ndarray, pull: np.ndarray
) -> tuple[float, float, int, float, float]:
    """Fill `pull` with the negative gradient at `at`, to which points lying there add nothing.

    Returns the cost; the sum of weight / distance over all but the nearest point; and the nearest
    point's row, weight (its duplicates included) and distance.
    """
    d = len(at)
    pull[:] = 0
    cost = stiffness = near_weight = 0.0
    near = rows[0]
    gap = np.inf
    for i in range(len(rows)):
        row = rows[i]
        weight = np.float64(weights[i])
        if weight == 0:
            continue
        squared = 0.0
        for j in range(d):
            squared += (X[row, j] - at[j]) * (X[row, j] - at[j])
        distance = np.sqrt(squared)
        cost += weight * distance
        force = weight / distance if distance > 0 else 0.0
        for j in range(d):
            pull[j] += force * (X[row, j] - at[j])
        duplicate = distance == gap
        if duplicate and distance > 0:
            for j in range(d):
                duplicate &= X[row, j] == X[near, j]
        if duplicate:
            near_weight += weight
        elif distance < gap:
            stiffness += near_weight / gap
            near, near_weight, gap = row, weight, distance
        else:
            stiffness += force
    return cost, stiffness, near, near_weight, gap


@inner
def _quasi_newton(
    pull: np.ndarray,
    scale: float,
    moves: np.ndarray,
    bends: np.ndarray,
    count: int,
    out: np.ndarray,
) -> None:
    """The L-BFGS direction from the last pairs of steps and gradient changes, in ring buffers."""
    used = min(count, _MEMORY)
    shares = np.empty(_MEMORY)
    _add(out, pull, 0.0, pull)
    for age in range(used):
        i = (count - 1 - age) % _MEMORY
        shares[i] = _dot(moves[i], out) / _dot(moves[i], bends[i])
        _add(out, out, -shares[i], bends[i])
    for j in range(len(out)):
        out[j] *= scale
    for age in range(used - 1, -1, -1):
        i = (count - 1 - age) % _MEMORY
        _add(out, out, shares[i] - _dot(bends[i], out) / _dot(moves[i], bends[i]), moves[i])


@kernel
def geometric_median(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """The point with least weighted sum of distances to X[rows], searched for from `start`."""
    d = len(start)
    at = start.copy()
    trial = np.empty(d)
    point = np.empty(d)
    pull, new_pull, direction = np.empty(d), np.empty(d), np.empty(d)
    moves = np.empty((_MEMORY, d))
    bends = np.empty((_MEMORY, d))
    pairs = np.int64(0)
    total = 0.0
    for weight in weights:
        total += weight
    state = _survey(X, rows, weights, at, pull)
    stalls = 0
    for step in range(_MAX_STEPS):
        cost, stiffness, near, near_weight, gap = state
        if np.sqrt(_dot(pull, pull)) - (near_weight if gap == 0 else 0.0) <= tolerance * total:
            break
        # Minimise Weiszfeld's quadratic bound on the other points plus the true distance to the
        # nearest. This extends Vardi and Zhang's step from on a point to near one.
        near_force = near_weight / gap if gap > 0 else 0.0
        for j in range(d):
            point[j] = X[near, j]
            direction[j] = pull[j] - (near_force + stiffness) * (point[j] - at[j])
        tug = np.sqrt(_dot(direction, direction))
        if tug <= near_weight or stiffness == 0:  # that minimum is the point itself
            at, point, pairs = point, at, np.int64(0)
            state = _survey(X, rows, weights, at, pull)
            continue
        if gap == 0 or stalls or (near_force > stiffness and step % 3 == 0):
            for j in range(d):
                direction[j] = point[j] - at[j] + direction[j] * (1 - near_weight / tug) / stiffness
        else:
            _quasi_newton(pull, 1 / (stiffness + near_force), moves, bends, pairs, direction)

        # Bisect for a step that lowers the cost and flattens the slope. The cost is convex, so a
        # slope that still falls proves a gain even where outliers hide it in the rounding.
        slope = _dot(pull, direction)
        if gap == 0:
            slope -= near_weight * np.sqrt(_dot(direction, direction))
        short = 0.0
        long = np.inf
        length = 1.0
        gained = False
        if slope > 0:
            for attempt in range(40):
                _add(trial, at, length, direction)
                new_state = _survey(X, rows, weights, trial, new_pull)
                new_slope = _dot(new_pull, direction)
                new_cost, _, _, _, new_gap = new_state
                gained = new_cost < cost * (1 - 1e-15) or (new_slope >= 0 and new_gap > 0)
                if gained and (new_slope < 0.9 * slope or attempt > 20):
                    break
                if gained:
                    short = length
                else:
                    long = length
                length = 4 * length if long == np.inf else short + (long - short) / 3
        _add(direction, trial, -1.0, at)
        if not gained or _dot(direction, direction) <= 1e-31 * _dot(at, at):
            stalls += 1
            pairs = np.int64(0)
            if stalls == 2:  # float64 cannot place the point any better
                break
            continue
        _add(pull, pull, -1.0, new_pull)
        if gap > 0 and _dot(direction, pull) > 1e-9 * length * slope:
            _add(moves[pairs % _MEMORY], direction, 0.0, direction)
            _add(bends[pairs % _MEMORY], pull, 0.0, pull)
            pairs += 1
        at, trial = trial, at
        pull, new_pull = new_pull, pull
        state = new_state
        stalls = 0
    return at
