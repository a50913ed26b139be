import numpy as np
import plain
import pytest
from sklearn.neighbors import KNeighborsClassifier

from laclust.checks.arrays import as_points
from laclust.core.objectives import KMEANS
from laclust.errors import UserError
from laclust.harness import predictors
from laclust.harness.medoids import total_distances
from laclust.harness.reference import reference_partition

X, TRUTH, _ = plain.blobs()


def truth(alpha=0.29, points=X):
    rng = np.random.default_rng(0)
    return predictors.Truth(as_points(points), TRUTH.astype(np.int32), 3, KMEANS, alpha, rng)


@pytest.mark.parametrize("name", ["paper", "farthest", "uniform"])
def test_flips_29_of_each_100_points(name):
    labels = predictors.PREDICTORS[name](truth())
    for i in range(3):
        own = X[i == TRUTH]
        by_distance = labels[i == TRUTH][np.linalg.norm(own - own.mean(axis=0), axis=1).argsort()]
        flipped = np.flatnonzero(by_distance != i).tolist()
        assert len(flipped) == 29 and set(by_distance) == {0, 1, 2}
        assert (flipped == list(range(29))) == (name == "paper")
        assert (flipped == list(range(71, 100))) == (name == "farthest")


def test_neighbor_is_a_one_nearest_neighbour_classifier():
    points = np.random.default_rng(1).normal(size=X.shape)
    known = np.random.default_rng(0).choice(300, 20, replace=False)
    expected = KNeighborsClassifier(1).fit(points[known], TRUTH[known]).predict(points)
    np.testing.assert_array_equal(predictors.neighbor(truth(points=points), 20), expected)


def test_labels_from_a_file_are_matched_to_the_reference(tmp_path):
    path = tmp_path / "labels.txt"
    path.write_text("\n".join("cab"[i] for i in TRUTH))
    np.testing.assert_array_equal(predictors.file(truth(), path), TRUTH)
    path.write_text("\n".join("abcd" * 75))
    with pytest.raises(UserError, match="Set k=4"):
        predictors.file(truth(), path)


def test_total_distances_in_blocks_equal_the_whole_matrix():
    points = np.random.default_rng(0).normal(size=(2500, 3)) + 1e6
    expected = np.sqrt(plain.losses(points, points, KMEANS)).sum(axis=1)
    np.testing.assert_allclose(total_distances(as_points(points), np.arange(2500)), expected, 1e-9)


@pytest.mark.parametrize("algo", ["kmeans", "kmedians"])
def test_the_reference_is_cached_by_content(algo, tmp_path, capsys):
    def computed(points):
        labels = reference_partition(as_points(points), None, 3, algo, "kmedoids++", {}, tmp_path)
        np.testing.assert_array_equal(labels, labels[:3][TRUTH])
        assert len(set(labels)) == 3
        return "omputing" in capsys.readouterr().err

    assert [computed(points) for points in (X, X.copy(), X + 1e-9)] == [True, False, True]
    for path in tmp_path.glob("*.npz"):
        path.write_bytes(path.read_bytes()[:-30])
    assert computed(X)
