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
_MEMORY = 8  # the past steps that L-BFGS keeps
_MAX_STEPS = 1000
_MAX_TRIALS = 40  # of one line search
_STRICT_TRIALS = 20  # after about so many, the line search accepts any step that gains
_FLATTER = 0.9  # Wolfe's curvature condition: a step must cut the slope to this share


@inner
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner
def _add(out: np.ndarray, a: np.ndarray, factor: float, b: np.ndarray) -> None:
    """Set out = a + factor * b. With a factor of 0 this copies, and needs no further kernel."""
    for j in range(len(out)):
        out[j] = a[j] + factor * b[j]


@inner
def _evaluate(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, at: np.ndarray, descent: np.ndarray
) -> tuple[float, float, int, float, float]:
    """Evaluate the cost at `at`, and fill `descent` with its negative gradient there.

    Points that lie exactly at `at` add nothing to the gradient. Returns five values:

    - the cost;
    - the sum of weight / distance over all but the nearest point, which is the curvature of
      Weiszfeld's quadratic bound on their cost;
    - the nearest point's row, its weight together with that of its duplicates, and its distance.
    """
    d = len(at)
    descent[:] = 0
    cost = curvature = near_weight = 0.0
    near_row = rows[0]
    near_distance = np.inf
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
        pull = weight / distance if distance > 0 else 0.0
        for j in range(d):
            descent[j] += pull * (X[row, j] - at[j])

        is_duplicate = distance == near_distance
        if is_duplicate and distance > 0:
            for j in range(d):
                is_duplicate &= X[row, j] == X[near_row, j]
        if is_duplicate:
            near_weight += weight
        elif distance < near_distance:
            curvature += near_weight / near_distance  # the nearest so far joins the others
            near_row = row
            near_weight = weight
            near_distance = distance
        else:
            curvature += pull
    return cost, curvature, near_row, near_weight, near_distance


@inner
def _lbfgs_direction(
    descent: np.ndarray,
    scale: float,
    steps: np.ndarray,
    changes: np.ndarray,
    n_stored: int,
    out: np.ndarray,
) -> None:
    """Fill `out` with the L-BFGS direction, by the two-loop recursion.

    `steps` and `changes` are ring buffers of past steps and of the gradient's change over each, to
    which `n_stored` pairs have been written. The first guess at the inverse Hessian is `scale` I.
    """
    n_used = min(n_stored, _MEMORY)
    alphas = np.empty(_MEMORY)
    _add(out, descent, 0.0, descent)
    for age in range(n_used):
        i = (n_stored - 1 - age) % _MEMORY
        alphas[i] = _dot(steps[i], out) / _dot(steps[i], changes[i])
        _add(out, out, -alphas[i], changes[i])
    for j in range(len(out)):
        out[j] *= scale
    for age in range(n_used - 1, -1, -1):
        i = (n_stored - 1 - age) % _MEMORY
        beta = _dot(changes[i], out) / _dot(steps[i], changes[i])
        _add(out, out, alphas[i] - beta, steps[i])


@kernel
def geometric_median(
    X: np.ndarray, rows: np.ndarray, weights: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return the point with the least weighted sum of distances to X[rows].

    The search begins at `start`. `weights` has one entry for each of `rows`, and `tolerance` has
    the meaning of `TOLERANCE`.
    """
    d = len(start)
    at = start.copy()
    trial = np.empty(d)
    near_point = np.empty(d)
    descent = np.empty(d)
    new_descent = np.empty(d)
    direction = np.empty(d)
    steps = np.empty((_MEMORY, d))
    changes = np.empty((_MEMORY, d))
    n_stored = np.int64(0)  # a literal 0 would compile `_lbfgs_direction` a second time
    total_weight = 0.0
    for weight in weights:
        total_weight += weight

    state = _evaluate(X, rows, weights, at, descent)
    n_stalls = 0
    for iteration in range(_MAX_STEPS):
        # 1. Stop if the gradient is short. On a point, that point's weight can offset as much.
        cost, curvature, near_row, near_weight, near_distance = state
        is_on_point = near_distance == 0
        steepness = np.sqrt(_dot(descent, descent)) - (near_weight if is_on_point else 0.0)
        if steepness <= tolerance * total_weight:
            break

        # 2. Model the cost as Weiszfeld's quadratic bound for the other points, plus the true
        # distance to the nearest point p. If r is the negative gradient of that bound at p, the
        # model is least at p + max(0, 1 - near_weight / |r|) r / curvature. This extends Vardi and
        # Zhang's step from on a point to near one.
        near_pull = near_weight / near_distance if near_distance > 0 else 0.0
        r = direction  # the same memory, until the direction is chosen
        for j in range(d):
            near_point[j] = X[near_row, j]
            r[j] = descent[j] - (near_pull + curvature) * (near_point[j] - at[j])
        r_length = np.sqrt(_dot(r, r))
        if r_length <= near_weight or curvature == 0:  # the model is least at p itself
            at, near_point = near_point, at
            n_stored = np.int64(0)
            state = _evaluate(X, rows, weights, at, descent)
            continue

        # 3. Head for the model's minimum where the kink at p may mislead L-BFGS: on p, after a
        # stall, and every third time that p pulls harder than all the others together.
        if is_on_point or n_stalls > 0 or (near_pull > curvature and iteration % 3 == 0):
            for j in range(d):
                to_point = near_point[j] - at[j]
                direction[j] = to_point + r[j] * (1 - near_weight / r_length) / curvature
        else:
            scale = 1 / (curvature + near_pull)
            _lbfgs_direction(descent, scale, steps, changes, n_stored, direction)

        # 4. Search the line for a step that lowers the cost and flattens the slope. A slope is
        # positive where the cost falls. The cost is convex, so a positive slope at the step's end
        # proves a gain, even where outliers hide it in the rounding of the cost.
        slope = _dot(descent, direction)
        if is_on_point:
            slope -= near_weight * np.sqrt(_dot(direction, direction))
        too_short = 0.0
        too_long = np.inf
        length = 1.0
        has_gained = False
        if slope > 0:
            for attempt in range(_MAX_TRIALS):
                _add(trial, at, length, direction)
                new_state = _evaluate(X, rows, weights, trial, new_descent)
                new_slope = _dot(new_descent, direction)
                new_cost, _, _, _, new_distance = new_state
                has_gained = new_cost < cost * (1 - 1e-15) or (new_slope >= 0 and new_distance > 0)
                if has_gained and (new_slope < _FLATTER * slope or attempt > _STRICT_TRIALS):
                    break
                if has_gained:
                    too_short = length
                else:
                    too_long = length
                if too_long == np.inf:
                    length = 4 * length
                else:
                    length = too_short + (too_long - too_short) / 3

        # 5. It is a stall if nothing was gained, or if the step is within the rounding of `at`.
        step = direction  # the same memory, since the direction is no longer needed
        _add(step, trial, -1.0, at)
        if not has_gained or _dot(step, step) <= 1e-31 * _dot(at, at):
            n_stalls += 1
            n_stored = np.int64(0)
            if n_stalls == 2:  # float64 cannot place the point any better
                break
            continue

        # 6. Take the step. L-BFGS learns from it only if the cost curved upwards along it.
        change = descent  # likewise
        _add(change, descent, -1.0, new_descent)
        if near_distance > 0 and _dot(step, change) > 1e-9 * length * slope:
            _add(steps[n_stored % _MEMORY], step, 0.0, step)
            _add(changes[n_stored % _MEMORY], change, 0.0, change)
            n_stored += 1
        at, trial = trial, at
        descent, new_descent = new_descent, descent
        state = new_state
        n_stalls = 0
    return at
