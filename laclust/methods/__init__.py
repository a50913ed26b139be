"""One file per method, and the table from name to method.

The files share this notation. There are m points in d dimensions and k labels, and n points have
the label at hand. A guess of the error rate is called a, and w = n - floor(a n) is the number of a
label's points that are kept under that guess.
"""

from dataclasses import replace

from laclust.methods import (
    baselines,
    ergun,
    fan_shin,
    fast_estimation,
    fast_filtering,
    fast_sampling,
    gamlath,
    gamlath_random,
    kmeans_minus_minus,
    nguyen,
    repaired,
    sample_and_search,
    trimmed,
)
from laclust.methods.base import Method, grid

GUESSES = grid(0.01, 0.5)

_PREDICTOR = Method(baselines.predictor, randomized=False, general=True)
_FOR_BOTH_OBJECTIVES = {
    "sampling": Method(baselines.sampling, grid(0.01, 0.5, 50)),
    "predictor": _PREDICTOR,
    "repair": Method(repaired.propose, version="4"),
}

#: METHODS[algo][name]
METHODS = {
    "kmeans": {
        "nguyen": Method(
            nguyen.kmeans, GUESSES, randomized=False, general=True, bound=nguyen.kmeans_bound
        ),
        "ergun": Method(ergun.kmeans, grid(0.01, 0.2)),
        **_FOR_BOTH_OBJECTIVES,
        "fast_sampling": Method(fast_sampling.kmeans, GUESSES),
        "fast_estimation": Method(fast_estimation.kmeans, grid(0.01, 0.3)),
        "fast_filtering": Method(fast_filtering.kmeans, GUESSES),
        "sample_and_search": Method(sample_and_search.kmeans, GUESSES, version="2"),
        "gamlath": Method(gamlath.kmeans, grid(0.005, 0.25), randomized=False),
        "gamlath_random": Method(gamlath_random.kmeans, GUESSES, randomized=False),
        "fan_shin": Method(
            fan_shin.propose, GUESSES, randomized=False, bound=fan_shin.kmeans_bound
        ),
        "kmeans--": Method(kmeans_minus_minus.kmeans, GUESSES, randomized=False),
        "trimmed": Method(
            trimmed.kmeans, GUESSES, randomized=False, general=True, bound=trimmed.bound
        ),
    },
    "kmedians": {
        "nguyen": Method(nguyen.kmedians, GUESSES, bound=nguyen.kmedians_bound),
        "ergun": Method(ergun.kmedians, GUESSES),
        **_FOR_BOTH_OBJECTIVES,
        "predictor": replace(_PREDICTOR, bound=baselines.kmedians_bound),
        "fast_sampling": Method(fast_sampling.kmedians, GUESSES),
        "sample_and_search": Method(sample_and_search.kmedians, GUESSES, version="2"),
        "fan_shin": Method(fan_shin.propose, randomized=False, bound=fan_shin.kmedians_bound),
    },
}
#: The names of the k-means methods that take sparse input.
SPARSE_METHODS = [name for name, method in METHODS["kmeans"].items() if method.general]
