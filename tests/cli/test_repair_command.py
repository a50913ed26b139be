"""What `laclust repair` writes, and how it reads the answers in check.csv."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from sklearn.datasets import load_wine

from laclust import LabelRepair

X, TRUTH, Y = plain.blobs()
NAMES = np.array(["cat", "dog", "owl"], object)
FRAME = pd.DataFrame(X, columns=list("abcd")).assign(
    label=NAMES[Y], id=[f"r{i}" for i in range(300)]
)


@pytest.fixture
def repair(laclust):
    def run(frame, *flags):
        frame.to_csv("a.csv", index=False)
        return laclust("repair", "a.csv", "--labels", "label", *flags)

    return run


def test_it_writes_what_the_estimator_finds(repair, laclust):
    out, wrong = repair(FRAME).out, Y != TRUTH
    rows, suspects = (pd.read_csv(f"repaired/{name}.csv") for name in ("labels", "suspects"))
    assert list(rows) == list(suspects) == ["row", "given", "repaired", "confidence", "id"]
    assert rows["given"].tolist() == NAMES[Y].tolist()
    assert rows["repaired"].tolist() == NAMES[TRUTH].tolist()
    expected = LabelRepair(random_state=0).fit(X, Y)
    np.testing.assert_allclose(rows["confidence"], expected.confidence_, rtol=1e-3)
    assert sorted(suspects["id"]) == sorted(FRAME["id"][wrong])
    assert suspects["confidence"].is_monotonic_increasing
    summary = json.loads(Path("repaired/summary.json").read_bytes())
    assert (summary["format_version"], summary["rows_changed"]) == (4, wrong.sum())
    counts, top = suspects.value_counts(["given", "repaired"]), summary["confusions"][0]
    assert top["rows"] == counts.max() == counts[top["given"], top["repaired"]]
    assert (
        f"rate: at least {expected.error_rate_:.1%}" in out
        and "{given} -> {repaired}".format(**top) in out
    )
    assert Path("repaired/repair.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in laclust.fails("repair", "a.csv", "--labels", "label")
    assert "laclust repair" in laclust.fails("predict", "repaired", "a.csv")


def test_dropped_rows_keep_their_labels_and_empty_labels_are_filled(repair):
    frame = FRAME.assign(label=NAMES[TRUTH])
    frame.loc[0, ["a", "label"]] = None, "ant"
    frame.loc[1, "label"] = None
    assert "Changed 0 of 298" in repair(frame, "--missing", "drop", "--standardize").out
    lines = Path("repaired/labels.csv").read_text().splitlines()
    assert lines[1:3] == ["1,ant,ant,,r0", "2,,dog,,r1"] and lines[3].startswith("3,owl,owl,")
    assert Path("repaired/suspects.csv").read_text().count("\n") == 1


def answered(truth, count=50):
    sheet = pd.read_csv("repaired/check.csv", dtype=str, keep_default_na=False)
    sheet.loc[: count - 1, "answer"] = truth[sheet["row"].astype(int)[:count] - 1]
    return sheet


def test_twenty_answers_mend_the_wine_by_the_printed_step(laclust, no_picture):
    shutil.copy(Path(__file__).parents[2] / "docs" / "wine.csv", "a wine.csv")
    truth = np.array(["Barolo", "Grignolino", "Barbera"])[load_wine().target]
    out = laclust("repair", "a wine.csv", "--labels", "predicted").out
    assert "at least 0.0%" in out and len(pd.read_csv("repaired/suspects.csv")) > 5
    for total in (20, 40):
        answered(truth, 20).to_csv("repaired/check.csv", index=False)
        assert "holds answers" in laclust.fails("repair", "a wine.csv", "--labels", "15", "--force")
        out = laclust(*shlex.split(out.splitlines()[-1])[1:]).out
        assert f"Going by {total} answers" in out and out.count("--checked") == 1
        assert np.mean(pd.read_csv("repaired/labels.csv")["repaired"] == truth) >= 0.93


SAVED = {
    "sorted": lambda sheet: sheet.sort_values("note").to_csv("b.csv", index=False),
    "European": lambda sheet: sheet.to_csv("b.csv", sep=";", encoding="utf-8-sig", index=False),
    "UTF-16": lambda sheet: sheet.to_csv("b.csv", sep="\t", encoding="utf-16", index=False),
    "workbook": lambda sheet: sheet.replace("=é", "'=é").to_excel(
        Path("b.csv").open("wb"),  # noqa: SIM115
        index=False,
    ),
    "numbers": lambda sheet: sheet.astype({"id": int, "row": float}).to_csv("b.csv", index=False),
    "typed": lambda s: s.replace({"answer": {"007": "7", "=é": "'=É "}}).to_csv(
        "b.csv", index=False
    ),
    "by id": lambda sheet: sheet[["answer", "id"]].to_csv("b.csv", index=False),
}


@pytest.mark.parametrize("way", SAVED)
def test_answers_come_back_from_a_spreadsheet(way, repair, no_picture):
    names = np.array(["007", "=é", "owl"], object)
    notes = [f"a; b,\n{i * 7 % 300}" for i in range(300)]
    frame = FRAME.assign(label=names[TRUTH], id=[f"{i:04}" for i in range(300)], note=notes)
    repair(frame)
    sheet = answered(names[(TRUTH + 1) % 3], 3)  # answers that nothing else would give
    assert list(sheet) == ["row", "given", "answer", "id", "note", "row_key"] and len(sheet) == 50
    SAVED[way](sheet)
    assert "Warning" not in repair(frame, "--checked", "b.csv", "--force").err
    rows = sheet["row"][:3].astype(int) - 1
    found = pd.read_csv("repaired/labels.csv", dtype=str)["repaired"].str.lstrip("'")
    assert found[rows].tolist() == sheet["answer"][:3].tolist()


def test_answers_that_cannot_be_right_are_refused(repair, laclust, no_picture):
    repair(FRAME)
    sheet, again = answered(NAMES[TRUTH]), ("repair", "a.csv", "--labels", "label", "--force")
    assert "no answers yet" in laclust.fails(*again, "--checked", "repaired/check.csv")
    keyed, sheet = sheet, sheet.drop(columns="row_key")
    for bad, cause in [
        (keyed.assign(row_key=["b" * 14, *keyed["row_key"][1:]]), "no longer has this row"),
        (sheet.drop(columns="answer"), "no column 'answer'"),
        (sheet.drop(columns="id").assign(row=301), "has no row '301'"),
        (sheet.assign(id=sheet["id"].to_numpy()[::-1]), "Use the file that the rows were picked"),
        (pd.concat([sheet, sheet.assign(answer="cat")]), "two different answers"),
        (sheet[["given", "answer"]], "needs the column 'row'"),
    ]:
        bad.to_csv("b.csv", index=False)
        assert cause in laclust.fails(*again, "--checked", "b.csv")
    sheet.loc[0, "answer"] = "dogg"
    sheet.to_csv("b.csv", index=False)
    assert "Did you mean 'dog'?" in laclust(*again, "--checked", "b.csv").err
    assert pd.read_csv("repaired/labels.csv")["repaired"][int(sheet["row"][0]) - 1] == "dogg"


def test_assume_separate_is_the_estimators(repair, no_picture):
    noisy = FRAME.assign(**dict(zip("abcd", (X + 15 * np.sin(X * 99)).T, strict=True)))
    repair(noisy, "--assume-separate")
    expected = LabelRepair(assume_separate=True, random_state=0).fit(noisy[list("abcd")], Y).labels_
    assert pd.read_csv("repaired/labels.csv")["repaired"].tolist() == NAMES[expected].tolist()
