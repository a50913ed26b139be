"""One file per published method, and the table from name to method."""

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
)
from laclust.methods.base import Method, grid

GUESSES = grid(0.01, 0.5)

_EITHER = {
    "sampling": Method(baselines.sampling, grid(0.01, 0.5, 50)),
    "predictor": Method(baselines.predictor, randomized=False, general=True),
    "repair": Method(repaired.propose, version="3"),
}

#: METHODS[algo][name]
METHODS = {
    "kmeans": {
        "nguyen": Method(nguyen.kmeans, GUESSES, randomized=False, general=True),
        "ergun": Method(ergun.kmeans, grid(0.01, 0.2)),
        **_EITHER,
        "fast_sampling": Method(fast_sampling.kmeans, GUESSES),
        "fast_estimation": Method(fast_estimation.kmeans, grid(0.01, 0.3)),
        "fast_filtering": Method(fast_filtering.kmeans, GUESSES),
        "sample_and_search": Method(sample_and_search.kmeans, GUESSES, version="2"),
        "gamlath": Method(gamlath.kmeans, grid(0.005, 0.25), randomized=False),
        "gamlath_random": Method(gamlath_random.kmeans, GUESSES, randomized=False),
        "fan_shin": Method(fan_shin.propose, GUESSES, randomized=False),
        "kmeans--": Method(kmeans_minus_minus.kmeans, GUESSES, randomized=False),
    },
    "kmedians": {
        "nguyen": Method(nguyen.kmedians, GUESSES),
        "ergun": Method(ergun.kmedians, GUESSES),
        **_EITHER,
        "fast_sampling": Method(fast_sampling.kmedians, GUESSES),
        "sample_and_search": Method(sample_and_search.kmedians, GUESSES, version="2"),
        "fan_shin": Method(fan_shin.propose, randomized=False),
    },
}
SPARSE_METHODS = [name for name, method in METHODS["kmeans"].items() if method.general]
