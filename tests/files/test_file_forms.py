"""An ordinary file gives the same points and labels as a clean one."""

import gzip
import mmap
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading import CLEAN, FRAME, LABELS, X, assert_clean, read

BODY = CLEAN.split("\n", 1)[1]
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def rows(number, separator, end=""):
    lines = [[number(a), number(b), label] for (a, b), label in zip(X, LABELS, strict=True)]
    return "".join(separator.join(line) + end + "\n" for line in [list(FRAME), *lines])


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": FRAME.to_string(index=False),
    "gzipped": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line ending": CLEAN.strip(),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands commas": rows(lambda v: f'"{v:,}"', ","),
    "thousands points": rows(lambda v: f"{v:_}".replace(".", ",").replace("_", "."), ";"),
    "thousands spaces": rows(lambda v: f"{v:_}".replace("_", "\u00a0"), "\t"),
    "thousands apostrophes": rows(lambda v: f"{v:_}".replace("_", "'"), ";"),
    "exponents": rows(lambda v: f"{v:+.8E}", ","),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "stray spaces": rows(lambda v: f' "{v} "', " , ", " "),
    "title": "Prices, spring 2024\n\n" + CLEAN,
    "padded title": "Prices,,\n,,\n" + CLEAN,
    "comments": "# made by hand\n# 12 rows, 2 columns\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "empty rows": CLEAN.replace("thé\n", "thé\n\n,,\n"),
    "trailing empty columns": CLEAN.replace("\n", ",,\n"),
    "trailing commas below the header": "price,size,label\n" + BODY.replace("\n", ",\n"),
    "header in capitals": "PRICE,Size,LABEL\n" + BODY,
    "pandas' default names": "0,1,label\n" + BODY,
    "spaces and tabs": CLEAN.replace("5,", "5  ").replace(",", "\t").replace("\n", " \n  "),
    "tabs doubled late": CLEAN.replace(",", "\t")[:-8] + CLEAN[-8:].replace(",", "\t\t"),
    "a line of counts": "12 2\n" + CLEAN,
    "dollars": rows(lambda v: f'"{"-" * int(v < 0)}${abs(v):,}"', ","),
    "dollars owed": rows(lambda v: f"(US${-v})" if v < 0 else f"US$ {v}", ","),
    "euros": rows(lambda v: f"{v}\u00a0€".replace(".", ","), ";"),
    "percentages": rows(lambda v: f"{v}%", ","),
    "row names as R writes them": FRAME.to_csv(index_label=False, sep=" "),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert_clean(read(FORMS[form]))


def test_no_header():
    assert_clean(read(BODY, "--labels", "3"))


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_other_code_pages_once_named(encoding):
    found = read(
        CLEAN.replace("café", "кофе").replace("thé", "чай").encode(encoding), "--encoding", encoding
    )
    assert found.labels[1:3] == ["кофе", "чай"]


@pytest.mark.parametrize(
    "typed",
    [
        ["NA", "None", "null", "nan"],
        ["007", "7", "07", "70"],
        ["猫", "犬", "قط", "🐟"],
        ["-1", "1", "1.5", "TRUE"],
    ],
)
def test_labels_stay_as_typed(typed):
    assert read(FRAME.assign(label=typed * 3).to_csv(index=False)).labels == typed * 3


def test_one_label_in_two_spellings_and_empty_labels():
    text = FRAME.assign(label=["1", "1.0", "", "?"] * 3).to_csv(index=False)
    assert read(text, "--unlabeled", "?").labels == ["1", "1", None, None] * 3


def test_labels_that_differ_in_form_or_space_are_one():
    typed = ["red oak", "red\u00a0oak", "red \u2009oak\u200b", "ｒｅｄ\u3000oak", "m²", "m2"]
    found = read(FRAME.assign(label=typed * 2).to_csv(index=False))
    assert found.labels[:6] == ["red oak"] * 4 + ["m²", "m2"]


def test_word_vectors():
    words = ["the", '"', ",", "#", "7", "it's"] * 4
    text = "24 3\n" + "".join(f"{word} {i}.5 -1.25 {i % 5}.5 \n" for i, word in enumerate(words))
    Path("y.txt").write_text("a\nb\n" * 12)
    assert read(text, "--labels", "y.txt").X[:, 0].tolist() == [i + 0.5 for i in range(24)]


def test_a_line_of_two_numbers_is_counts_only_if_they_are_right():
    body = "1.5 2\n3 4.5\n5 6\n"
    Path("y.txt").write_text("a\na\nb\n")
    assert read("3 2\n" + body, "--labels", "y.txt").X[0].tolist() == [1.5, 2]
    Path("y.txt").write_text("a\na\nb\nb\n")
    assert read("7 2\n" + body, "--labels", "y.txt").X[0].tolist() == [7, 2]


@pytest.mark.parametrize(("first", "rows"), [("450,550,650", 12), ("1,2,3", 13), ("90,70,80", 13)])
def test_numbers_far_from_the_data_and_in_order_are_names(first, rows):
    body = "".join(f"{i}.5,{i % 5}.25,{i % 3}.5\n" for i in range(12))
    Path("y.txt").write_text("a\nb\n" * 6 + "a\n" * (rows - 12))
    assert len(read(f"{first}\n{body}", "--labels", "y.txt").X) == rows


def test_labels_that_differ_in_case_draw_a_warning():
    found = read(CLEAN.replace("thé", "Thé", 1))
    assert "'Thé' and 'thé' differ only in case" in found.said and len(set(found.labels)) == 3


@pytest.mark.parametrize(
    ("name", "values", "why"),
    [
        ("", range(12), "unnamed index"),
        ("Unnamed: 0", range(40, 4, -3), "unnamed index"),
        ("customer_id", range(900, 0, -75), "id"),
        ("n", [*range(7, 13), *range(1, 7)], "id"),
        ("sample", [f"{7 * i:04}" for i in range(12)], "id"),
        ("note", ["a, b", "two\nlines", "7"] * 4, "text"),
        ("when", ["2024-01-31", "01.02.2024"] * 6, "date"),
        ("date", [20240131, 20240201] * 6, "date"),
        ("sale date", [45322, 45323] * 6, "date"),
    ],
)
def test_other_columns_are_left_out_with_a_notice(name, values, why):
    found = read(pd.concat([pd.DataFrame({name: values}), FRAME], axis=1).to_csv(index=False))
    assert_clean(found)
    assert f"Left out: {name or 'column1'} ({why})" in found.said


def test_a_row_of_totals_draws_a_warning():
    assert "totals" not in read(CLEAN).said
    assert "totals" in read(f"{CLEAN}{X[:, 0].sum()},{X[:, 1].sum()},Total").said


@pytest.mark.parametrize(
    ("late", "values"), [("2,5", [1, 2.5]), ("1.234,5", [1, 1234.5]), ("x", [1, 1])]
)
def test_what_the_first_rows_suggest_does_not_bind_the_rest(late, values):
    found = read("x;label\n" + "1;007\n" * 500 + f"{late};007", "--missing", "median")
    assert found.X[-2:, 0].tolist() == values and found.labels[-1] == "007"


def test_choosing_columns():
    for flags in (
        ["--columns", "SIZE"],
        ["--ignore", "price"],
        ["--columns", "price,size", "--ignore", "1"],
    ):
        assert read(CLEAN, *flags).X.tolist() == X[:, 1:].tolist()


def test_the_ways_on_from_a_bad_cell():
    text = CLEAN.replace("1310.0", "oops", 1)
    assert read(text, "--missing", "drop").X.tolist() == np.delete(X, 1, axis=0).tolist()
    assert read(text, "--missing", "median").X[1].tolist() == [25000.75, 0.5]


def test_xlsx_with_a_cover_sheet_a_title_and_numbers_as_text():
    book = openpyxl.Workbook()
    book.active["A1"] = "See the next sheet"
    sheet = book.create_sheet("Data")
    for row in [["Prices"], [], list(FRAME), *FRAME.to_numpy().tolist()]:
        sheet.append(row)
    sheet["A4"] = "1200.5"
    book.save("a.xlsx")
    assert_clean(read(None, name="a.xlsx"))
    assert_clean(read(None, "--sheet", "data", name="a.xlsx"))


def test_parquet_with_an_index_categories_and_dates():
    frame = FRAME.astype({"label": "category"}).assign(day=pd.Timestamp("2024-01-31"))
    frame.set_axis(np.arange(12) ** 2).to_parquet("a.parquet")
    assert_clean(read(None, name="a.parquet"))


def test_npz():
    np.savez_compressed("a.npz", X=X, label=np.array(LABELS))
    assert_clean(read(None, name="a.npz"))


def test_an_image_stack_is_flattened_and_stays_on_disk():
    np.save("a.npy", X.reshape(12, 1, 2))
    np.save("y.npy", np.array(LABELS))
    found = read(None, "--labels", "y.npy", name="a.npy")
    assert_clean(found)
    assert isinstance(found.X.base.base, mmap.mmap)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(LABELS),
        "\r\n".join(["kind", *LABELS, "", ""]),
        "\n".join(["# from the model", "label", *LABELS]),
        FRAME["label"].to_csv(),
    ],
    ids=["bare", "header", "comment", "index"],
)
def test_label_files(content):
    Path("y.txt").write_bytes(content.encode("utf-16"))
    assert_clean(read(FRAME[["price", "size"]].to_csv(index=False), "--labels", "y.txt"))


def test_a_blank_line_in_a_label_file_is_an_unlabelled_row():
    Path("y.txt").write_text("0\n\n1.0\n1\n" * 3)
    assert read(CLEAN, "--labels", "y.txt").labels == ["0", None, "1", "1"] * 3
