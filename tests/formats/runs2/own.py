import numpy as np
from sklearn.datasets import load_wine


def wines(columns=13):
    X, classes = load_wine(return_X_y=True)
    return X[:, :columns], classes


def every_fifth(X, reference, alpha, rng, step=1):
    is_wrong = np.arange(len(X)) % 5 == 0
    return np.where(is_wrong, (reference + step) % 3, reference)


def shifted(X, labels, guess, rng, shift=0.5):
    return np.array([X[labels == label].mean(axis=0) + shift for label in range(labels.max() + 1)])
