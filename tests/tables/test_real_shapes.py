"""Files shaped like real ones. The numbers in inputs/ are made up, and the same in nearly all."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def fit(laclust, monkeypatch):
    monkeypatch.setattr("laclust.cli.fit.draw_clusters", lambda *_: b"")

    def run(name, labels, *flags):
        labels = INPUTS / labels if "." in labels else labels
        result = laclust("fit", INPUTS / name, "--labels", labels, *flags)
        return json.loads(Path("clusters/summary.json").read_bytes()), result.out + result.err

    return run


@pytest.fixture
def predict(laclust):
    def run(name, *flags):
        out = laclust("predict", "clusters", INPUTS / name, *flags).out
        return pd.read_csv(io.StringIO(out), dtype={"assigned": str})

    return run


@pytest.mark.parametrize(
    ("name", "labels", "notice"),
    [
        ("plain.csv", "pred", ""),
        ("id_no_header.data", "5", "column1 (id)"),
        ("id_userid.csv", "pred", "userid (id)"),
        ("id_one_text_cell.csv", "pred", "customer_id (id)"),
        ("pandas_index.parquet", "pred", "sample (id)"),
        ("second_label.csv", "pred_label", "true_label (other labels)"),
        ("numeric_names.csv", "pred", "450, 550, 650"),
        ("numeric_names.csv", "1", "450, 550, 650"),
        ("nohead.data", "1", ""),
        ("nbsp_label.csv", "pred", ""),
        ("embedding.parquet", "pred", "embedding[2]"),
        ("embedding_tokens.parquet", "pred", "n_tokens (beside a list"),
        ("short_header.data", "1", "one name short"),
        ("count_line.txt", "lab.txt", "counts of rows and columns"),
        ("doubled_tabs.txt", "4", "run of tabs"),
        ("weka.arff", "pred", ""),
        ("t.csv.bz2", "pred", ""),
        ("t.csv.zip", "pred", ""),
        ("t.mat", "y", ""),
        ("sparse.npz", "lab.txt", ""),
    ],
)
def test_gives_the_clean_result_and_predicts_it_again(name, labels, notice, fit, predict):
    summary, said = fit(name, labels)
    assert (summary["rows"], len(summary["columns"]), len(summary["model"]["labels"])) == (18, 3, 3)
    costs = summary["cost_of_trusting_labels"], summary["cost"]
    assert costs == pytest.approx((116.66, 5.94693), 1e-5)
    assert notice in said and "Warning" not in said
    stored = pd.read_csv("clusters/assignments.csv", dtype={"assigned": str})
    assert predict(name)["assigned"].equals(stored["assigned"])


@pytest.mark.parametrize(
    ("name", "labels", "expected", "notice"),
    [
        ("feature_as_id.csv", "pred", {"columns": ["x", "y", "z", "heat index"]}, ""),
        (
            "money.csv",
            "pred",
            {"columns": ["x", "y", "z", "price", "share"]},
            "price ($), share (%)",
        ),
        ("nan_label.txt", "4", {"rows_unlabeled": 2}, ""),
        ("na_label.csv", "pred", {"rows_unlabeled": 0}, "--unlabeled NA"),
        ("t.feather", "d", {"columns": ["a", "b", "c"]}, ""),
        ("libsvm.txt", "1", {"rows": 18}, "3 columns"),
    ],
)
def test_other_results(name, labels, expected, notice, fit):
    summary, said = fit(name, labels)
    assert {key: summary[key] for key in expected} == expected and notice in said


@pytest.mark.parametrize("labels", ["pred", "lab.txt"])
def test_json_lines_keep_every_coordinate(labels, fit):
    summary, _ = fit("embedding6.jsonl", labels)
    assert len(summary["columns"]) == 6
    assert summary["cost_of_trusting_labels"] == pytest.approx(583.301, 1e-6)


def as_format_1(summary):
    model = {k: v for k, v in summary["model"].items() if k not in ("metric", "layout")}
    old = summary | {"format_version": 1, "model": model}
    Path("clusters/summary.json").write_text(json.dumps(old))


@pytest.mark.parametrize("old", [False, True])
def test_predict_takes_numbers_as_names(old, fit, predict):
    summary, _ = fit("numeric_names.csv", "pred")
    if old:
        as_format_1(summary)
    assert "".join(predict("numeric_names_new.csv")["assigned"]) == "abcabc"


@pytest.mark.parametrize("old", [False, True])
def test_predict_never_guesses_among_unnamed_columns(old, fit, predict, laclust):
    summary, _ = fit("nohead.data", "1")
    if old:
        as_format_1(summary)
    assert "".join(predict("nohead.data")["assigned"]) == "012" * 6
    assert "--columns" in laclust.fails("predict", "clusters", INPUTS / "nohead_extra.data")
    assert "".join(predict("nohead_extra.data", "--columns", "1,2,3")["assigned"]) == "0120"
    two = ("--columns", "1,2")
    assert "gives 2" in laclust.fails("predict", "clusters", INPUTS / "nohead_extra.data", *two)
