"""No answer of check.csv lands on the wrong row or class, and nothing a reviewer wrote is lost.

The sheets in inputs/ are of format 2, which has no keys.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy.sparse import csr_array

from laclust.files.reading.selection import Selection
from laclust.files.repair_folder.row_keys import as_hash, as_key, row_hashes
from laclust.files.rewrites import may_become

INPUTS = Path(__file__).with_name("inputs")
X, TRUTH, Y = plain.blobs(120)
PETS = ("cat", "dog", "owl")

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_picture")]


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def data(names=PETS, **columns):
    return pd.DataFrame(X.round(6), columns=list("abcd")).assign(
        label=np.array(names)[Y], **columns
    )


@pytest.fixture
def repair(laclust):
    """Runs the command on a data frame. The sheet for --checked is a data frame or a path."""

    def run(frame, sheet=None, *flags, fails=False):
        frame.to_csv("a.csv", index=False)
        if isinstance(sheet, pd.DataFrame):
            sheet.to_csv("b.csv", index=False)
            sheet = "b.csv"
        words = ["repair", "a.csv", "--labels", "label", "--force", *flags]
        if sheet:
            words += ["--checked", sheet]
        return laclust.fails(*words) if fails else laclust(*words)

    return run


def answered(names=PETS, truth=TRUTH):
    """Return the sheet that the command wrote, with every answer filled in correctly."""
    sheet = read("repaired/check.csv")
    return sheet.assign(answer=np.array(names)[truth[sheet["row"].astype(int) - 1]])


def stored_answers():
    return answers_of(read("repaired/check.csv").query("answer != ''"))


def answers_of(sheet):
    return dict(zip(sheet["row"].astype(int) - 1, sheet["answer"], strict=True))


@pytest.mark.parametrize("name", ["pets", "percent"])
def test_old_sheets_are_read(name, laclust):
    path = INPUTS / ("pets.csv" if name == "pets" else "percent_data.csv")
    sheet = INPUTS / f"{name}_check.csv"
    done = laclust("repair", path, "--labels", "label", "--checked", sheet)
    assert "Warning" not in done.err
    as_typed = read(sheet).query("answer != ''").replace(r"\.00%", "%", regex=True)
    assert stored_answers() == answers_of(as_typed)
    assert set(read("repaired/labels.csv")["repaired"]) == set(read(path)["label"])


@pytest.mark.parametrize(
    ("path", "sheet", "cause"),
    [
        ("pets", "pets_check_ok", "What does 'ok' mean?"),
        ("pets_sorted", "pets_check", "Use the file that the rows were picked from"),
        ("pets_other", "pets_check", "Use the file that the rows were picked from"),
        ("codes_data", "codes_check", "may mean '1.1' or '1.10'"),
    ],
)
def test_old_sheets_that_would_do_harm_are_refused(path, sheet, cause, laclust):
    words = (INPUTS / f"{path}.csv", "--labels", "label", "--checked", INPUTS / f"{sheet}.csv")
    assert cause in laclust.fails("repair", *words)
    assert not Path("repaired").exists()


@pytest.mark.parametrize("keys", [True, False])
def test_answers_follow_their_rows_through_a_new_export(keys, repair):
    frame = data(index=range(120), id=[f"{7 * i:05}" for i in range(120)])
    repair(frame)
    sheet = answered()
    if keys:
        sheet["id"] = "1.2E+15"
    order = np.argsort(X[:, 0])
    moved = frame.iloc[order, ::-1].assign(index=range(120))
    repair(moved, sheet if keys else sheet.drop(columns="row_key"))
    assert {order[row]: answer for row, answer in stored_answers().items()} == answers_of(sheet)


def test_a_sheet_of_another_batch_is_refused_though_labels_and_ids_agree(repair):
    repair(data(id=range(120)))
    other = data(id=range(120)).assign(a=X[::-1, 0])
    assert "50 of the 50 lines" in repair(other, answered(), "--out", "other", fails=True)


def test_rows_with_equal_coordinates_are_told_apart_or_refused(repair):
    frame = data().assign(a=TRUTH, b=np.arange(120) % 2, c=0.5, d=1.5)
    flags = ("--columns", "a,b,c,d")
    for rows in (frame, frame.assign(id=[f"r{i}" for i in range(120)])):
        shutil.rmtree("repaired", ignore_errors=True)
        repair(rows, None, *flags)
        sheet = answered()
        repair(rows, sheet, *flags)
        assert stored_answers() == answers_of(sheet)
        shutil.rmtree("repaired")
        if "id" in rows:
            repair(rows[::-1], sheet, *flags)
            assert {119 - row: a for row, a in stored_answers().items()} == answers_of(sheet)
        else:
            assert "equally well" in repair(rows[::-1], sheet, *flags, fails=True)


def test_keys_never_change_and_ignore_the_form_of_the_numbers():
    def keys(values, columns):
        return [as_key(h) for h in row_hashes(Selection(values, list(columns), None, [])).tolist()]

    values = np.array([[0.1, 0, 3], [3, -0.0, 0.1], [0, 0, 0]])
    assert keys(values, "abc") == ["pmvbmpcjbfngzf", "djdkgzgqmksmmt", "bbbbbbbbbbbbbb"]
    assert keys(values, "abc") == keys(csr_array(values), "abc") == keys(values[:, ::-1], "cba")
    assert keys(values, "abc") == keys(values.astype(np.float32), "abc")
    assert as_hash(as_key(123456789).upper()) == 123456789


def test_same_confirms_a_label(repair):
    repair(data())
    sheet = answered()
    repair(
        data(), sheet.assign(answer=sheet["answer"].mask(sheet["answer"] == sheet["given"], "Same"))
    )
    assert stored_answers() == answers_of(sheet)
    relabelled = data(("dog", "owl", "cat"))
    message = repair(relabelled, sheet.assign(answer="same"), "--out", "other", fails=True)
    assert "Write the class itself" in message


def test_a_new_class_needs_brackets_only_if_it_is_common(repair):
    frame = data(("cat", "dog", "dog"))
    repair(frame)
    assert "square brackets: [owl]" in repair(frame, answered(), fails=True)
    sheet = answered(("cat", "dog", "[owl]"))
    for checked in (sheet, "repaired/check.csv"):
        repair(frame, checked)
        assert np.mean(read("repaired/labels.csv")["repaired"] == np.array(PETS)[TRUTH]) > 0.9


@pytest.mark.parametrize(
    ("original", "cells", "others"),
    [
        ("5%", ["5.00%", "0.05", "5,00 %"], ["5", "50%"]),
        ("$10", ["$10.00", "10"], ["$1.00"]),
        ("1/2", ["01/02/26", "2-Jan", "2026-01-02", "2026-01-02 00:00:00", "½"], ["01/03/26"]),
        ("08:00", ["08:00:00 AM", "8:00", "08:00:00"], ["08:00:00 PM", "8"]),
        ("2020-01", ["Jan-20", "01/01/2020"], ["Feb-20"]),
        ("007", ["7", "7.0"], ["70"]),
        ("123456789012345678", ["1.23457E+17", "123456789012345000"], ["1.23458E+17"]),
        ("true", ["TRUE"], ["FALSE"]),
        ("14.2", ["14.20"], ["1e9999999", "1e99999999999999999999999"]),
    ],
)
def test_what_a_spreadsheet_may_make_of_a_cell(original, cells, others):
    assert [cell for cell in cells + others if may_become(original, cell)] == cells


def test_classes_that_a_spreadsheet_merges_are_refused_or_bracketed(repair):
    names = ("1.1", "1.10", "1.2")
    repair(data(names))
    sheet = answered(names)
    merged = sheet.replace("1.10", "1.1")
    assert "[1.1] or [1.10]" in repair(data(names), merged, fails=True)
    expected = answers_of(sheet.replace({"1.1": "[1.1]", "1.10": "[1.10]"}))
    for checked in (sheet, merged.assign(answer="[" + sheet["answer"] + "]")):
        repair(data(names), checked)
        assert stored_answers() == expected


def test_a_reviewers_columns_and_changed_answers_are_kept(repair):
    repair(data())
    first = answered().assign(remark="", who="A\nB")
    first.loc[10:, ["answer", "who"]] = ""
    first.loc[[0, 49], "remark"] = "=sure", "ask again"
    repair(data(), first)
    second = read("repaired/check.csv").set_index("row")
    assert second.loc[first["row"][[0, 49]], "remark"].tolist() == ["'=sure", "ask again"]
    assert (second["who"] == "A\nB").sum() == 10
    second.loc[first["row"][1], "remark"] = "later"
    second.to_csv("repaired/check.csv")
    repair(data(), "b.csv")  # the older copy, which has the same answers
    third = read("repaired/check.csv").set_index("row")
    assert sorted(filter(None, third["remark"])) == ["'=sure", "ask again", "later"]
    third.loc[first["row"][0], "answer"] = "cat" if first["answer"][0] != "cat" else "dog"
    third.to_csv("repaired/check.csv")
    before = Path("repaired/check.csv").read_bytes()
    assert "Make them agree" in repair(data(), "b.csv", fails=True)
    assert Path("repaired/check.csv").read_bytes() == before


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "names", [("5%", "$10", "007"), ("1/2", "2/1", "08:00"), ("1.1", "1.10", "TRUE")], ids="|".join
)
def test_a_round_trip_through_libreoffice(names, suffix, repair, tmp_path):
    frame = data(names, id=[str(10**17 + 1001 * i) for i in range(120)])
    repair(frame)
    sheet = answered(names)
    sheet.to_csv("sheet.csv", index=False)
    # The filter's options: commas, UTF-8, US English, and detect special numbers.
    command = ["soffice", f"-env:UserInstallation={tmp_path.as_uri()}/profile", "--headless"]
    command += ["--infilter=CSV:44,34,76,1,,1033,false,true", "--convert-to", suffix]
    subprocess.run([*command, "--outdir", "saved", "sheet.csv"], check=True, capture_output=True)
    saved = f"saved/sheet.{suffix}"
    if suffix == "csv":
        assert read(saved)["answer"].tolist() != sheet["answer"].tolist()
    if "1.10" in names:
        assert "may mean '1.1' or '1.10'" in repair(frame, saved, fails=True)
    else:
        repair(frame, saved)
        assert {row: a.strip("[]") for row, a in stored_answers().items()} == answers_of(sheet)


def test_ids_that_start_with_a_hash_are_no_spreadsheet_errors(repair):
    frame = data(ticket_id=[f"#{7 * row + 1000}" for row in range(len(X))])
    sheet = pd.DataFrame({"row": [1], "ticket_id": ["#1000"], "answer": ["[fox]"]})
    repair(frame[::-1], sheet)
    repaired = read("repaired/labels.csv").set_index("ticket_id")["repaired"]
    assert repaired.index[repaired == "fox"].tolist() == ["#1000"]


IDS = [f"r{7 * i}" for i in range(120)]


@pytest.mark.parametrize("beside", [{}, {"id": IDS}, {"id": range(120)}, {"text": IDS[:60] * 2}])
@pytest.mark.parametrize("by", ["given", "row"])
def test_a_sheet_that_was_sorted_without_its_keys_is_refused(by, beside, repair):
    repair(data(**beside))
    sheet = answered()
    torn = sheet.sort_values(by, kind="stable").assign(row_key=sheet["row_key"].to_numpy())
    assert "only some of the columns sorted" in repair(data(**beside), torn, fails=True)
    repair(data(**beside), torn.drop(columns="row_key"))
    assert stored_answers() == answers_of(sheet)


@pytest.mark.parametrize("n_twins", [1, 2])
def test_the_answer_of_a_deleted_row_goes_to_no_twin(n_twins, repair):
    frame = pd.concat([data()] * (n_twins + 1), ignore_index=True)
    frame["id"] = [f"r{7 * i}" for i in range(len(frame))]
    repair(frame)
    sheet = answered(truth=np.tile(TRUTH, n_twins + 1))
    deleted = sheet["id"][0]
    done = repair(frame[frame["id"] != deleted], sheet)
    assert "goes to no row" in done.err and deleted in done.err
    kept = read("repaired/check.csv").query("answer != ''")
    assert set(kept["id"]) == set(sheet["id"]) - {deleted}


def test_comments_without_answers_are_not_written_over(repair):
    frame = data(id=IDS, text=IDS[:60] * 2)
    repair(frame)
    repair(frame.rename(columns={"text": "other"}), None, "--columns", "a,b,c")  # nothing to lose
    repair(frame)
    read("repaired/check.csv").assign(comment="ask Ada").to_csv("repaired/check.csv", index=False)
    before = Path("repaired/check.csv").read_bytes()
    assert "notes in the column 'comment'" in repair(frame, None, "--columns", "a,b", fails=True)
    assert Path("repaired/check.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["Answer", "Given", "ROW_KEY"])
def test_a_column_named_like_one_of_ours_is_kept(name, repair):
    repair(data())
    read("repaired/check.csv").assign(**{name: "mine"}).to_csv("repaired/check.csv", index=False)
    repair(data())
    assert read("repaired/check.csv")[name].tolist() == ["mine"] * 50


KILLED_AT_THE_LAST_MOVE = """
import os, sys, laclust.cli.{0}, laclust.files.writing as writing
move = writing._replace_or_delete
writing._replace_or_delete = lambda a, b: os._exit(9) if a.name == "summary.json" else move(a, b)
laclust.cli.{0}.draw_clusters = lambda *_: b""
laclust.cli.main(sys.argv[1:])
"""


@pytest.mark.parametrize("command", ["repair", "fit"])
def test_a_folder_that_a_kill_left_mixed_is_noticed(command, laclust):
    data(id=IDS).to_csv("a.csv", index=False)
    words = [command, "a.csv", "--labels", "label", "--out", "out", "--force"]
    laclust(*words)
    script = KILLED_AT_THE_LAST_MOVE.format(command)
    assert subprocess.run([sys.executable, "-c", script, *words, "--seed", "1"]).returncode == 9
    if command == "fit":
        assert "was interrupted" in laclust("predict", "out", "a.csv").err
        assert "was interrupted" in laclust.fails("fit", "a.csv", "--previous", "out")
    assert "Still from the earlier one: summary.json" in laclust(*words).err
    assert "interrupted" not in laclust(*words).err and not list(Path("out").glob(".*"))
