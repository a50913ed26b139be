"""What `laclust fit` writes, and what `laclust predict` makes of it."""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from laclust import LearningAugmentedKMedians
from laclust.core.points import Points
from laclust.files import picture, writing

ROOT = Path(__file__).parents[2]
# The third point is mislabelled and the last has no label.
POINTS = "id,x,y,label\np,0,0,a\nq,2,0,a\nr,10,4,a\ns,12,4,b\nt,11,4,\n"


@pytest.fixture
def fit(laclust):
    def run(*flags, text=POINTS):
        Path("a (1).csv").write_text(text, encoding="utf-8")
        return laclust("fit", "a (1).csv", "--labels", "label", *flags)

    return run


def summary():
    return json.loads(Path("clusters/summary.json").read_bytes())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_case_worked_by_hand(fit):
    out = fit().out
    assert Path("clusters/centers.csv").read_text() == "label,x,y\na,1.0,0.0\nb,11.0,4.0\n"
    assert Path("clusters/assignments.csv").read_text().splitlines() == [
        "row,predicted,assigned,distance,id",
        "1,a,a,1.0,p",
        "2,a,a,1.0,q",
        "3,a,b,1.0,r",
        "4,b,b,1.0,s",
        "5,,b,0.0,t",
    ]
    expected = {"cost": 4, "rows": 5, "rows_changed": 1, "columns": ["x", "y"], "format_version": 4}
    assert expected.items() <= summary().items()
    assert summary()["cost_of_trusting_labels"] == pytest.approx(56 + 32 / 3 + 1)
    assert all(part in out for part in ("x, y", "id (id)", "67.6667", "after: 4", "1 of 5 points"))
    assert Path("clusters/clusters.png").read_bytes().startswith(b"\x89PNG")


def test_the_documented_example_prints_what_the_page_shows(laclust):
    page = (ROOT / "docs" / "fit.md").read_text(encoding="utf-8")
    command, shown = re.search(r"\$ laclust (fit .*?)\n(.*?)```", page, re.S).groups()
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs" / "wine.csv", "docs")
    printed = laclust(*command.split())
    assert set(shown.splitlines()) <= set((printed.out + printed.err).splitlines())


def test_options_reach_the_estimator(laclust, no_picture):
    wine = pd.read_csv(ROOT / "docs" / "wine.csv", index_col="id")
    flags = (
        "--labels predicted --algo kmedians --method sampling --alpha 0.1,0.2 --no-refine --seed 3"
    )
    laclust("fit", ROOT / "docs" / "wine.csv", *flags.split())
    model = LearningAugmentedKMedians(
        method="sampling", alpha=[0.1, 0.2], refine=False, random_state=3
    )
    assert summary()["cost"] == model.fit(wine.iloc[:, :-1], wine["predicted"]).cost_


@pytest.mark.parametrize("labels", [[], ["--labels", "predicted"]])
def test_clusters_metric_and_effort_mirror_the_estimator(labels, laclust, no_picture):
    path = ROOT / "docs" / "wine.csv"
    wine = pd.read_csv(path, index_col="id")
    flags = ["--clusters", "5", "--algo", "kmedians", "--metric", "manhattan", "--effort", "0.5"]
    laclust("fit", path, *labels, *flags)
    model = LearningAugmentedKMedians(5, metric="manhattan", effort=0.5, random_state=0)
    model.fit(wine.iloc[:, :-1], wine["predicted"] if labels else None)
    assert summary()["cost"] == model.cost_ and len(set(summary()["model"]["labels"])) == 5
    again = pd.read_csv(io.StringIO(laclust("predict", "clusters", path).out))
    assert again["distance"].sum() == pytest.approx(model.cost_)
    assert again["assigned"].equals(pd.read_csv("clusters/assignments.csv")["assigned"])


def test_weights_count_as_repeated_rows(fit, laclust, no_picture):
    text = "x,n,label\n0,3,a\n4,1,a\n10,1,b\n99,0,c\n"
    assert "n (weights)" in fit("--weights", "n", text=text).out
    assert Path("clusters/centers.csv").read_text() == "label,x\na,1.0\nb,10.0\n"
    assert (summary()["cost"], summary()["cost_of_trusting_labels"]) == (12, 12)
    Path("bad.csv").write_text(text.replace("4,1", "4,-1"))
    flags = ("--labels", "label", "--weights", "n", "--force")
    assert "row 2 (line 3), column 'n'" in laclust.fails("fit", "bad.csv", *flags)


def test_the_cosine_on_libsvm_files_of_any_width(laclust):
    Path("a.txt").write_text("1 1:3\n1 1:5\n2 2:1 3:1\n2 2:2 3:2\n")
    laclust("fit", "a.txt", "--labels", "1", "--metric", "cosine")
    for text, distance in (("0 1:2\n", 0), ("0 1:3 9:4\n", 0.4)):
        Path("b.txt").write_text(text)
        found = pd.read_csv(io.StringIO(laclust("predict", "clusters", "b.txt").out))
        assert found.iloc[0].tolist() == pytest.approx([1, 1, distance])
    Path("b.txt").write_text("0 1:2\n0\n")
    assert "row 2 is all zeros" in laclust.fails("predict", "clusters", "b.txt")
    for flags, cause in ((["--algo", "kmedians"], "needs dense"), (["--standardize"], "zeros")):
        assert cause in laclust.fails("fit", "a.txt", "--labels", "1", "--force", *flags)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
@pytest.mark.parametrize(
    "text",
    [
        "0 1:1\n0 1:3 # ещё\n1 2:10\n1 2:14\n",
        "%%MatrixMarket matrix coordinate real general\n% ещё\n"
        "4 2 4\n1 1 1\n2 1 3\n3 2 10\n4 2 14\n",
    ],
    ids=["libsvm", "mtx"],
)
def test_sparse_text_as_editors_save_it(text, end, encoding, laclust, no_picture):
    Path("a.txt").write_bytes(text.replace("\n", end).encode(encoding))
    laclust("fit", "a.txt", *(["--clusters", "2"] if text[0] == "%" else ["--labels", "1"]))
    assert summary()["cost"] == pytest.approx(2 + 8)


def test_a_wide_matrix_market_file_stays_sparse(laclust):
    X = scipy.sparse.eye(20_000, 30_000)
    scipy.io.mmwrite("a.mtx", X)
    assert "20,000 rows and 30,000 columns" in laclust("fit", "a.mtx", "--clusters", "1").out
    assert summary()["cost"] == pytest.approx(19_999)


def test_predict_settles_doubts_as_fit_did(laclust, no_picture):
    Path("a.txt").write_bytes("цена:label\n1,000:a\n3,000:a\n9,000:b\n".encode("cp1251"))
    flags = ("--encoding", "cp1251", "--decimal", ",", "--delimiter", ":")
    laclust("fit", "a.txt", "--labels", "label", *flags)
    assert laclust("predict", "clusters", "a.txt").out.endswith("1,a,1.0\n2,a,1.0\n3,b,0.0\n")
    Path("b.txt").write_text("цена,other\n2.5,7\n", encoding="utf-8")
    assert laclust("predict", "clusters", "b.txt").out.endswith("\n1,a,0.5\n")


def test_the_picture_hides_no_label_and_owns_up_to_a_short_legend(monkeypatch):
    figures = []
    monkeypatch.setattr(picture.Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    X = Points.of(np.random.default_rng(0).normal(size=(50_000, 2)))
    for labels in (np.minimum(np.arange(50_000) // 2, 1), np.arange(50_000) // 2000):
        picture.draw_clusters(X, labels, labels, list(map(str, range(labels.max() + 1))))
    rare, many = (figure.axes[0].collections[0].get_facecolors() for figure in figures)
    assert len(np.unique(rare[-20:], axis=0)) == 2  # two points among 50,000, and on top
    assert len(np.unique(many[-100:], axis=0)) >= 12  # each colour, and the pale ones
    titles = [figure.legends[0].get_title().get_text() for figure in figures]
    assert titles[0] == "" and "20 largest of 25 labels" in titles[1]


def test_standardized_centres_are_saved_in_the_inputs_units(fit, laclust, no_picture):
    fit("--standardize")
    centers = pd.read_csv("clusters/centers.csv", index_col="label")
    np.testing.assert_allclose(centers, [[1, 0], [11, 4]], atol=1e-12)
    assert summary()["cost"] == pytest.approx(4 / np.var([0, 2, 10, 12, 11]))
    again = pd.read_csv(io.StringIO(laclust("predict", "clusters", "a (1).csv").out))
    assert again.equals(pd.read_csv("clusters/assignments.csv").drop(columns="predicted"))


def test_only_a_long_fit_shows_its_progress(fit, monkeypatch, no_picture):
    monkeypatch.setattr("laclust.cli.fit._QUIET_SECONDS", 600)
    assert "%" not in fit().err
    monkeypatch.setattr("laclust.cli.fit._QUIET_SECONDS", 0)
    assert re.search(r"100%.*cost 4\b", fit("--force").err)


def test_a_dropped_row_keeps_its_place(fit):
    fit("--missing", "drop", text=POINTS.replace("q,2", "q,"))
    assert Path("clusters/assignments.csv").read_text().splitlines()[2] == "2,a,,,q"


def test_predict_matches_columns_by_name(fit, laclust, no_picture):
    fit()
    Path("new.csv").write_text("Y;extra;X\n4;7;14\n0;7;0,5\n")
    assert (
        laclust("predict", "clusters", "new.csv").out == "row,assigned,distance\n1,b,3.0\n2,a,0.5\n"
    )
    Path("new.csv").write_text("x,z\n1,2\n")
    assert "lacks 1 of the 2 columns" in laclust.fails("predict", "clusters", "new.csv")


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "Upgrade"), ({"model": {}}, "damaged")]
)
def test_predict_refuses_what_it_cannot_trust(change, message, fit, laclust, no_picture):
    fit()
    Path("clusters/summary.json").write_text(json.dumps(summary() | change))
    assert message in laclust.fails("predict", "clusters", "a (1).csv")


def test_earlier_output_is_replaced_only_with_force(fit, laclust, no_picture):
    fit()
    Path("clusters/notes.txt").write_text("mine")
    before = contents()
    assert "--force" in laclust.fails("fit", "a (1).csv", "--labels", "label")
    assert "is an input" in laclust.fails("fit", "clusters/centers.csv", "--labels", "1", "--force")
    assert contents() == before
    fit("--force", "--columns", "x")
    assert summary()["columns"] == ["x"] and Path("clusters/notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_earlier_output_whole(fit, laclust, monkeypatch, no_picture):
    fit()
    before, atomic = contents(), writing.atomic

    def full_at_the_last_file(path):
        if path.name == "summary.json":
            raise OSError(28, "No space left on device")
        return atomic(path)

    monkeypatch.setattr(writing, "atomic", full_at_the_last_file)
    flags = ("--labels", "label", "--force", "--columns", "x")
    assert "No space" in laclust.fails("fit", "a (1).csv", *flags)
    assert contents() == before


def test_formulas_stay_text_in_files_but_predict_returns_the_original(fit, laclust):
    fit(text=POINTS.replace(",a", ",=1+1").replace(",b", ",-1").replace(",x,", ",@x,"))
    assert Path("clusters/centers.csv").read_text() == "label,'@x,y\n-1,11.0,4.0\n'=1+1,1.0,0.0\n"
    assert ",=" not in Path("clusters/assignments.csv").read_text()
    assert "\n1,=1+1,1.0,p" in laclust("predict", "clusters", "a (1).csv").out


@pytest.mark.filterwarnings("error")
def test_markup_stays_text(fit):
    text = POINTS.replace(",a", r",$\broken{$").replace(",b", ",猫").replace("x,y", "[red],\x1b[2J")
    assert r"[red], \x1b[2J" in fit(text=text).out
