import numpy as np


def shifted(X, labels, guess, rng, shift=0.5):
    return np.array([X[labels == label].mean(axis=0) + shift for label in range(labels.max() + 1)])
