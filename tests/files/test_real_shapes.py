"""Files shaped like real ones. The numbers in inputs/ are made up, and the same in nearly all."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def fit(laclust, no_picture):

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


@pytest.mark.parametrize(
    ("name", "labels"),
    [("restarting_index.csv", "pred"), ("fortran.mtx", "lab.txt"), ("indented.svm", "1")],
)
def test_more_files_give_the_clean_result(name, labels, fit):
    summary, _ = fit(name, labels)
    costs = summary["cost_of_trusting_labels"], summary["cost"]
    assert costs == pytest.approx((116.66, 5.94693), 1e-5)


@pytest.mark.parametrize("start", ["\n", " ", "# made by hand\n\n", "1.0e+00"])
def test_libsvm_is_told_however_it_starts(start, laclust, no_picture):
    text = (INPUTS / "plain.svm").read_text()
    Path("a").write_text(start + text[start[-1].isdigit() :])
    assert "Cost: 5.94693" in laclust("fit", "a", "--clusters", 3).out
    assert "multi-label" in laclust.fails(
        "fit", INPUTS / "multilabel.svm", "--clusters", 3, "--force"
    )


def test_libsvm_whose_base_is_in_doubt(fit, predict, laclust):
    fit("blank_first.csv", "pred")
    assert "--first-feature" in laclust.fails("predict", "clusters", INPUTS / "blank_first.svm")
    found = predict("blank_first.svm", "--first-feature", 0)
    pd.testing.assert_frame_equal(found, predict("blank_first.csv"))


@pytest.mark.parametrize(
    ("field", "last"), [("real", "1,5\n"), ("integer", "2e3\n"), ("real", "1 2\n")]
)
def test_a_matrix_market_line_that_would_be_misread_is_named(field, last, laclust):
    Path("a").write_text(f"%%MatrixMarket matrix array {field} general\n% note\n2 1\n7\n{last}")
    assert "line 5" in laclust.fails("fit", "a", "--clusters", 1)


def test_a_matrix_market_file_without_a_last_line_break(laclust, no_picture):
    text = (INPUTS / "fortran.mtx").read_text().strip()
    Path("whole").write_text(text)
    Path("cut").write_text(text[:-6])
    assert "line 56: '1.2' looks cut short" in laclust.fails("fit", "cut", "--clusters", 3)
    assert "may be cut short" in laclust("fit", "whole", "--clusters", 3).err


@pytest.mark.parametrize("mark", ["#", "//"])
def test_json_lines_under_a_comment(mark, laclust, no_picture):
    lines = pd.read_csv(INPUTS / "plain.csv").to_json(orient="records", lines=True)
    Path("a").write_text(f"{mark} exported, today\n{lines}")
    assert "5.94693" in laclust("fit", "a", "--labels", "pred").out


def test_words_are_carried_as_ids(fit, predict):
    fit("words.vec", "lab.txt")
    for table in (pd.read_csv("clusters/assignments.csv"), predict("words.vec")):
        assert table.iloc[:2, -1].tolist() == ["ash", "bay"]


@pytest.mark.parametrize(("suffix", "kind"), [("fvecs", "<f4"), ("ivecs", "<i4"), ("bvecs", "u1")])
def test_vectors_that_start_with_their_length(suffix, kind, fit, laclust):
    assert len(fit("wide.fvecs", "lab.txt")[0]["columns"]) == 128
    X = np.arange(24).reshape(6, 4)
    Path(f"a.{suffix}").write_bytes(b"".join(b"\4\0\0\0" + x.astype(kind).tobytes() for x in X))
    laclust("fit", f"a.{suffix}", "--clusters", 1, "--force")
    assert pd.read_csv("clusters/centers.csv").iloc[0, 1:].tolist() == X.mean(axis=0).tolist()


def test_a_file_without_names_that_lacks_a_coordinate(fit, laclust):
    fit("nohead.data", "1")
    table = pd.read_csv(INPUTS / "nohead.data", header=None)
    table.iloc[:, :3].to_csv("short", header=False, index=False)
    assert "holds only labels" in laclust.fails("predict", "clusters", "short")
    table.iloc[:, 1:].to_csv("bare", header=False, index=False)
    assert "Took 3 columns for the coordinates" in laclust("predict", "clusters", "bare").err


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/a"])
def test_a_versioned_table_is_refused_by_name(log, laclust):
    for name in (log, "data/0.parquet"):
        Path("lake", name).parent.mkdir(parents=True)
        pd.read_csv(INPUTS / "plain.csv").to_parquet(Path("lake", name))
    for folder in ("lake", "lake/data"):
        assert "deleted rows" in laclust.fails("fit", folder, "--labels", "pred")


def test_one_large_json_value_with_a_record_to_a_line(laclust, monkeypatch, no_picture):
    monkeypatch.setattr("laclust.files.reading.readers.records._BLOCK", 200)
    lines = pd.read_csv(INPUTS / "plain.csv").to_json(orient="records", lines=True).split()
    Path("a").write_text('{"data": [\n' + ",\n".join(lines) + "\n]}")
    assert "5.94693" in laclust("fit", "a", "--labels", "pred").out
