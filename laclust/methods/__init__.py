"""One file per published method, and the table from name to method."""

from laclust.methods import baselines, ergun, fast_filtering, nguyen, sample_and_search
from laclust.methods.base import Method, grid

GUESSES = grid(0.01, 0.5)

_EITHER = {
    "sampling": Method(baselines.sampling, grid(0.01, 0.5, 50)),
    "predictor": Method(baselines.predictor, randomized=False, general=True),
}

#: METHODS[algo][name]
METHODS = {
    "kmeans": {
        "nguyen": Method(nguyen.kmeans, GUESSES, randomized=False, general=True),
        "ergun": Method(ergun.kmeans, grid(0.01, 0.2)),
        **_EITHER,
        "fast_filtering": Method(fast_filtering.kmeans, GUESSES),
        "sample_and_search": Method(sample_and_search.kmeans, GUESSES),
    },
    "kmedians": {
        "nguyen": Method(nguyen.kmedians, GUESSES),
        "ergun": Method(ergun.kmedians, GUESSES),
        **_EITHER,
        "sample_and_search": Method(sample_and_search.kmedians, GUESSES),
    },
}
SPARSE_METHODS = [name for name, method in METHODS["kmeans"].items() if method.general]
