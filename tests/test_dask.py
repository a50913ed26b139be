"""Dask input is fitted where its chunks are, in a counted number of passes."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.spatial.distance import cdist

from laclust import LabelRepair, LearningAugmentedKMeans, LearningAugmentedKMedians

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

X, TRUTH, Y = plain.blobs(50_000, 5, 4)
X = X + 4 * np.random.default_rng(1).standard_t(3, X.shape)
WEIGHTS = np.random.default_rng(2).integers(0, 4, len(X)) / 3
UNEVEN = ((1, 0, 30_000, 19_999, 0), (2, 3))

pytestmark = pytest.mark.slow


def counted(reads):
    def read(block, block_id=None):
        reads.append(block_id)
        return block

    return da.from_array(X, (10_000, 5)).map_blocks(read, meta=X[:0])


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("chunks", "weights"), [(7000, None), (UNEVEN, None), (UNEVEN, WEIGHTS)])
def test_algorithm_1_gives_the_centres_of_memory(metric, chunks, weights, monkeypatch):
    monkeypatch.setattr("laclust.chunked.columns._BAND_BYTES", 16 * len(X))
    y = np.where(np.arange(len(X)) % 7, Y, -1)
    a, b = (LearningAugmentedKMeans(refine=False, metric=metric, unlabeled=-1) for _ in range(2))
    a.fit(X, y, weights)
    b.fit(
        da.from_array(X, chunks),
        da.from_array(y, 999),
        weights if weights is None else da.array(weights),
    )
    np.testing.assert_allclose(b.cluster_centers_, a.cluster_centers_, rtol=1e-11)
    np.testing.assert_array_equal(b.labels_, a.labels_)
    assert (b.cost_, b.alpha_) == pytest.approx((a.cost_, a.alpha_), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_guesses_that_float32_cannot_tell_apart(seed, monkeypatch):
    sets = X[:4] + 1e-8 * np.random.default_rng(seed).normal(size=(15, 4, 5))
    monkeypatch.setattr("laclust.chunked.fitting.propose_by_column", lambda *_: sets)
    monkeypatch.setattr("laclust.core.search.scoring._balls_prune_well", lambda *_: False)
    model = LearningAugmentedKMeans(refine=False).fit(counted(reads := []), Y)
    exact = [cdist(X, centers, "sqeuclidean").min(axis=1).sum() for centers in sets]
    np.testing.assert_array_equal(model.cluster_centers_, sets[np.argmin(exact)])
    assert model.cost_ == pytest.approx(min(exact), rel=1e-13) and len(reads) <= 5 * 3


@pytest.mark.parametrize(
    ("model", "metric", "power"),
    [
        (LearningAugmentedKMeans(), "euclidean", 2),
        (LearningAugmentedKMeans(6), "euclidean", 2),
        (LearningAugmentedKMeans(metric="cosine"), "cosine", 1),
        (LearningAugmentedKMeans(5, metric="cosine"), "cosine", 1),
        (LearningAugmentedKMeans(method="ergun"), "euclidean", 2),
        (LearningAugmentedKMedians(), "euclidean", 1),
    ],
)
@pytest.mark.parametrize(("y", "weights"), [(Y, None), (Y, WEIGHTS)], ids=["plain", "weighted"])
def test_the_refined_cost_is_exact_and_near_that_of_memory(model, metric, power, y, weights):
    lazy = da.from_array(X, UNEVEN)
    in_memory = model.set_params(random_state=0).fit(X, y, weights).cost_
    table = cdist(X, model.fit(lazy, y, weights).cluster_centers_, metric)
    assert type(model.labels_) is np.ndarray and model.cost_ < 1.002 * in_memory
    np.testing.assert_array_equal(model.labels_, table.argmin(axis=1))
    np.testing.assert_array_equal(model.predict(lazy), model.labels_)
    np.testing.assert_allclose(model.transform(lazy), table, atol=1e-12)
    exact = np.sum(table.min(axis=1) ** power * (1 if weights is None else weights))
    assert model.cost_ == pytest.approx(exact) == -model.score(lazy, sample_weight=weights)


@pytest.mark.parametrize(
    ("model", "passes"),
    [
        (LearningAugmentedKMeans(refine=False), 3),
        (LearningAugmentedKMeans(refine=False, method="predictor"), 2),
        (LearningAugmentedKMedians(), 4),
        (LearningAugmentedKMeans(effort=0.1), 4),
        (LearningAugmentedKMeans(effort=0.2), 5),
    ],
)
def test_passes(model, passes):
    model.set_params(random_state=0).fit(counted(reads := []), Y)
    assert len(reads) == 5 * passes
    model.predict(counted(reads := []))
    assert len(reads) == 5


def test_clusters_that_lie_apart_get_their_exact_means():
    y = np.arange(400_000) % 2
    apart = np.random.default_rng(0).normal(size=(len(y), 2)) + 30 * y[:, None]
    model = LearningAugmentedKMeans(random_state=0).fit(da.from_array(apart, 100_000), y)
    means = [apart[0::2].mean(axis=0), apart[1::2].mean(axis=0)]
    np.testing.assert_allclose(model.cluster_centers_, means, atol=1e-11)


def test_a_few_far_points_get_their_centre_and_a_rare_label_its_name():
    far, y = X.copy(), Y.copy()
    far[[7, 40_007]], y[7] = 1e5, 4
    for labels in (y, None):
        model = LearningAugmentedKMeans(5, random_state=0).fit(da.from_array(far, 9000), labels)
        assert np.sum(model.labels_ == model.labels_[7]) == 2 and len(model.classes_) == 5


@pytest.mark.parametrize(
    "weights", [np.arange(len(X)) < 7, np.where(np.arange(len(X)) == 5, 1e7, 1)]
)
def test_samples_follow_the_weights(weights):
    model = LearningAugmentedKMeans(3, random_state=0)
    in_memory = model.fit(X, None, weights).cost_
    assert model.fit(da.from_array(X, 9000), None, weights).cost_ < 1.002 * in_memory


def test_a_first_fit_needs_no_earlier_import_of_distributed():
    code = "import dask.array as da, laclust; laclust.LearningAugmentedKMeans(2).fit(da.eye(3))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_data_frame_of_unknown_length():
    frame = pd.DataFrame(X, columns=list("abcde")).assign(label=np.array(list("pqrs"))[Y])
    lazy = dd.from_pandas(frame, 5)
    lazy, frame = lazy[lazy["a"] > -20], frame[frame["a"] > -20]
    a, b = (
        LearningAugmentedKMeans(refine=False).fit(table[list("abcde")], table["label"])
        for table in (frame, lazy)
    )
    np.testing.assert_allclose(b.cluster_centers_, a.cluster_centers_)
    assert b.feature_names_in_.tolist() == list("abcde") and b.classes_.tolist() == list("pqrs")
    np.testing.assert_array_equal(b.predict(lazy[list("abcde")]), a.labels_)


@pytest.mark.parametrize("refine", [False, True])
def test_nothing_is_gathered(refine, monkeypatch):
    monkeypatch.setattr("laclust.chunked.columns._BAND_BYTES", 1 << 22)
    lazy = da.random.default_rng(0).random((200_000, 100), chunks=(5000, 100))
    model, y = LearningAugmentedKMeans(refine=refine, alpha=0.1, effort=0.1), np.arange(200_000) % 2
    with dask.config.set(scheduler="synchronous"):
        model.fit(lazy[:30_000], y[:30_000])
        tracemalloc.start()
        model.fit(lazy, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < lazy.nbytes / 2.5


@pytest.mark.parametrize("refine", [False, True])
def test_a_bad_value_is_named_by_its_row(refine):
    bad = X.copy()
    bad[31_000] = 0
    with pytest.raises(ValueError, match="Row 31000 of X is all zeros"):
        LearningAugmentedKMeans(metric="cosine", refine=refine).fit(da.from_array(bad, 9000), Y)
    bad[31_000, 3] = np.nan
    with pytest.raises(ValueError, match="NaN at row 31000, column 3"):
        LearningAugmentedKMeans(refine=refine).fit(da.from_array(bad, 9000), Y)


def test_a_failed_fit_keeps_its_error_and_leaves_no_files(tmp_path, monkeypatch):
    def rmdir(*args, **options):  # as if a task that is still running wrote its file just then
        with suppress(FileNotFoundError):
            folders[0].joinpath("late").touch()
        real(*args, **options)

    def fail(points, path, dtype):
        folders.append(path.parent)
        raise ValueError("the cause")

    folders, real, scratch = [], os.rmdir, tmp_path / "not made yet"
    monkeypatch.setattr("laclust.chunked.columns._write", fail)
    monkeypatch.setattr(os, "rmdir", rmdir)
    with dask.config.set(temporary_directory=scratch), pytest.raises(ValueError, match="cause"):
        LearningAugmentedKMeans(refine=False).fit(da.from_array(X, 9000), Y)
    assert folders[0].is_relative_to(scratch) and not list(scratch.iterdir())


def test_label_repair_says_that_it_gathers():
    with pytest.warns(UserWarning, match="gathers"):
        LabelRepair().fit(da.from_array(X[:200], 50), Y[:200])


def test_a_killed_worker_changes_nothing(tmp_path):
    alone = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "-",
    ]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"]).returncode:
        pytest.skip("cannot make a network namespace that has only loopback")
    script = Path(__file__).with_name("cluster.py")
    done = subprocess.run(
        [*alone, sys.executable, script, tmp_path], capture_output=True, text=True, timeout=280
    )
    assert done.stdout == "the same\n", done.stderr


def shuffled(how):
    truth = np.random.default_rng(0).integers(3, size=30_000)
    frame = pd.DataFrame(
        {"a": 10 * truth + X[:30_000, 0] / 100, "b": X[:30_000, 1] / 100, "y": truth}
    )
    lazy = dd.from_pandas(frame.assign(key=np.arange(30_000) * 7 % 500), 12)
    keys = dd.from_pandas(pd.DataFrame({"key": range(500), "more": 1}), 5)
    return (
        lazy.merge(keys, on="key", broadcast=False) if how == "merge" else getattr(lazy, how)("key")
    )


@pytest.mark.filterwarnings("ignore:LabelRepair gathers")
@pytest.mark.parametrize("how", ["merge", "shuffle", "set_index", "sort_values"])
@pytest.mark.parametrize("form", ["frames", "arrays", "computed"])
def test_rows_keep_their_labels_or_the_fit_says_to_persist(how, form):
    def fit(model, lazy):
        points, y = lazy[["a", "b"]], lazy["y"]
        if form == "arrays":
            points, y = points.to_dask_array(lengths=True), y.to_dask_array(lengths=True)
        return model.fit(points, y.compute() if form == "computed" else y)

    def check(model):
        if isinstance(model, LabelRepair):
            assert model.error_rate_ < 0.01 and model.n_contradicted_ < 300
        else:
            np.testing.assert_allclose(model.cluster_centers_[:, 0], [0, 10, 20], atol=0.5)

    models = [LearningAugmentedKMeans(refine=False), *[LabelRepair()] * (how == "shuffle")]
    for model in models:
        try:
            check(fit(model, shuffled(how)))
        except ValueError as error:
            assert "Persist it first" in str(error)
    check(fit(models[0], shuffled(how).persist()))


@pytest.mark.parametrize("how", ["merge", "broadcast", "right", "shuffle", "sort_values"])
@pytest.mark.parametrize("reordered", ["X", "y", "weights"])
def test_rows_and_labels_must_have_been_reordered_together(how, reordered):
    frame = pd.DataFrame({"a": X[:600, 0], "y": Y[:600], "w": 1, "key": np.arange(600) * 7 % 50})
    lazy, keys = dd.from_pandas(frame, 6), pd.DataFrame({"key": range(50), "more": 1})
    other = {
        "merge": lambda: lazy.merge(dd.from_pandas(keys, 3), on="key", broadcast=False),
        "broadcast": lambda: lazy.merge(dd.from_pandas(keys, 2), on="key", broadcast=True),
        "right": lambda: lazy.merge(dd.from_pandas(keys, 1), on="key", how="right"),
        "shuffle": lambda: lazy.shuffle("key"),
        "sort_values": lambda: lazy.sort_values("key"),
    }[how]()
    of = dict.fromkeys(["X", "y", "weights"], lazy) | {reordered: other}
    with pytest.raises(ValueError, match="same data frame|Persist it first"):
        LearningAugmentedKMeans().fit(of["X"][["a"]], of["y"]["y"], of["weights"]["w"])


def test_a_look_up_in_a_small_table_keeps_the_order():
    frame = pd.DataFrame({"a": X[:600, 0], "y": Y[:600], "key": np.arange(600) * 7 % 50})
    lazy, keys = dd.from_pandas(frame, 6), pd.DataFrame({"key": range(50), "b": np.arange(50.0)})
    points = lazy.merge(keys, on="key", how="left")[["a", "b"]]
    model = LearningAugmentedKMeans(refine=False)
    expected = model.fit(frame[["a", "key"]].to_numpy(), Y[:600]).cost_
    assert model.fit(points, lazy["y"]).cost_ == pytest.approx(expected)


@pytest.mark.parametrize("change", [lambda block: block[::-1], lambda block: block[1:]])
def test_a_chunk_that_changes_between_passes_is_noticed(change):
    def read(block, block_id=None):
        reads.append(block_id)
        return change(block) if reads.count(block_id) > 1 and block_id[0] == 3 else block

    reads, lazy = [], da.from_array(X, (10_000, 5)).map_blocks(read, meta=X[:0])
    with pytest.raises(ValueError, match="Persist it first"):
        LearningAugmentedKMeans().fit(lazy, Y)


@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
def test_rows_that_are_permutations_of_each_other_keep_their_order_too(dtype):
    from laclust.chunked.order import mark_of

    block = np.eye(6, dtype=dtype)
    assert mark_of(np.asfortranarray(block)) == mark_of(block) != mark_of(block[::-1])


def test_a_worker_that_lacks_the_disk_sends_the_columns_the_other_way(monkeypatch):
    def by_hand(points, bands, dtype):
        return [X[:, band] for band in bands]

    monkeypatch.setattr(
        "laclust.chunked.columns._read", lambda folder, *_: np.fromfile(folder / "x")
    )
    monkeypatch.setattr("laclust.chunked.columns._through_the_workers", by_hand)
    model = LearningAugmentedKMeans(refine=False)
    assert model.fit(da.from_array(X, 9000), Y).cost_ == pytest.approx(model.fit(X, Y).cost_)


def test_sigterm_leaves_no_copy_of_the_data(tmp_path):
    code = f"""
import os, signal, time, dask, dask.array as da, numpy as np, laclust.chunked.columns as columns
from laclust import LearningAugmentedKMeans
def stop(*_):
    print(*os.listdir({str(tmp_path)!r}), flush=True)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(60)
columns._scan = stop
with dask.config.set(temporary_directory={str(tmp_path)!r}):
    LearningAugmentedKMeans(refine=False).fit(da.ones((50_000, 2)), np.arange(50_000) % 2)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == -15 and done.stdout.startswith("laclust-columns-"), done.stderr
    assert not list(tmp_path.iterdir())
