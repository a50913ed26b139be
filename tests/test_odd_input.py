"""Unusual input must give the right answer, or an error that says how to fix it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.sparse import coo_array, csr_array

from laclust import LearningAugmentedKMeans, LearningAugmentedKMedians

X, TRUTH, Y = plain.blobs(3000, 4, 6)
WEIGHTS = 0.5 + np.random.default_rng(0).random(len(X))
each_class = pytest.mark.parametrize("cls", [LearningAugmentedKMeans, LearningAugmentedKMedians])


@each_class
@pytest.mark.parametrize("y", [None, Y], ids=["alone", "advised"])
@pytest.mark.parametrize("scale", [1e-300, 1e-250, 1e-45, 1e-20, 1e25, 1e300])
def test_the_scale_of_the_weights_does_not_matter(cls, y, scale):
    unscaled = cls(6, random_state=0).fit(X, y, WEIGHTS)
    scaled = cls(6, random_state=0).fit(X, y, scale * WEIGHTS)
    assert scaled.cost_ / scale == pytest.approx(unscaled.cost_, rel=1e-6)


@each_class
@pytest.mark.parametrize("light", [1e-30, 1e-45, 1e-300])
def test_rows_far_lighter_than_the_rest_count_for_nothing(cls, light):
    found = cls(3, random_state=0).fit(X, None, np.where(TRUTH < 3, 1, light))
    assert found.cost_ == pytest.approx(cls(3, random_state=0).fit(X[TRUTH < 3]).cost_, rel=1e-6)


def test_init_as_a_frame_needs_the_columns_of_x():
    frame = pd.DataFrame(X, columns=list("abcd"))
    assert LearningAugmentedKMeans(init=frame[:6]).fit(frame).labels_.tolist() == TRUTH.tolist()
    with pytest.raises(ValueError, match="init has the columns .* same order"):
        LearningAugmentedKMeans(init=frame[list("bacd")][:6]).fit(frame)


def test_nothing_behind_a_mask_is_used():
    with pytest.raises(ValueError, match=r"sample_weight is masked at \[7\]"):
        LearningAugmentedKMeans().fit(X, Y, np.ma.masked_where(np.arange(3000) == 7, WEIGHTS))
    with pytest.raises(ValueError, match="init is masked"):
        LearningAugmentedKMeans(init=np.ma.masked_less(X[:6], 0)).fit(X)


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_repeated_sparse_entries_are_what_toarray_gives(kind):
    data, columns = np.full(4, 200).astype(kind), [0, 0, 1, 1]
    for matrix in (
        csr_array((data, columns, [0, 3, 4])),
        coo_array((data, ([0, 0, 0, 1], columns))),
    ):
        center = LearningAugmentedKMeans(1).fit(matrix).cluster_centers_[0]
        assert center.tolist() == matrix.toarray().mean(axis=0).tolist()


def test_sparse_rows_serve_as_init():
    model = LearningAugmentedKMeans(init=csr_array(X)[np.arange(6)]).fit(csr_array(X))
    np.testing.assert_array_equal(model.labels_, TRUTH)


@pytest.mark.parametrize("form", ["dense", "sparse", "dask"])
def test_a_zero_row_of_weight_zero_needs_no_cosine(form):
    points = np.vstack([X, np.zeros(4)])
    weights = np.append(WEIGHTS, 0)
    if form == "sparse":
        points = csr_array(points)
    elif form == "dask":
        points = pytest.importorskip("dask.array").asarray(points)
    model = LearningAugmentedKMeans(metric="cosine", refine=False)
    expected = model.fit(X, Y, WEIGHTS).cost_
    assert model.fit(points, np.append(Y, 0), weights).cost_ == pytest.approx(expected)


class Tensor:
    """A stand-in for PyTorch's tensor: hashed by identity, and not convertible as bfloat16."""

    def __init__(self, values, dtype="torch.bfloat16"):
        self.values, self.dtype = np.asarray(values), dtype

    def __array__(self, *_, **__):
        raise TypeError("Got unsupported ScalarType")

    def float(self):
        return Tensor(self.values, "torch.float32")

    def detach(self):
        return self

    cpu = detach

    def numpy(self):
        return self.__array__() if "bfloat" in self.dtype else self.values


def test_tensors_are_converted():
    model = LearningAugmentedKMeans(refine=False)
    expected = model.fit(X, Y, WEIGHTS).cost_
    tensors = [Tensor(label) for label in Y]
    arrays = [np.array(label) for label in Y]
    for y in (Tensor(Y), tensors, pd.Series(tensors, dtype=object), arrays):
        assert model.fit(Tensor(X), y, Tensor(WEIGHTS)).cost_ == expected
        assert model.classes_.tolist() == [*range(6)]


@pytest.mark.parametrize("y", [[[0], [1, 2], [1]], pd.Series([[0], [1], [1]]), [{0}, {1}, {1}]])
def test_labels_that_cannot_be_hashed_get_a_cure(y):
    with pytest.raises(ValueError, match="make each list a tuple"):
        LearningAugmentedKMeans().fit(X[:3], y)


def test_the_callers_limits_come_back_whichever_thread_ends_last():
    code = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from laclust.core.running.parallel import threads
before, blocks = threadpool_info(), [threads(None), threads(None)]
pools = [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
for pool, block in zip(pools, blocks):
    pool.submit(block.__enter__).result()
assert {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"} == {1}
for pool, block in zip(pools, blocks):
    pool.submit(block.__exit__, None, None, None).result()
assert threadpool_info() == before, threadpool_info()
"""
    subprocess.run([sys.executable, "-c", code], check=True)
