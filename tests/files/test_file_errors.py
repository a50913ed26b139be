"""A file that cannot be read as meant gets one line with the cause and the cure."""

import gzip
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CLEAN = "x,y,label\n1.5,2,a\n2.5,3,a\n8.5,9,b\n9.5,8,b\n"
FRAME = pd.read_csv(io.StringIO(CLEAN))


@pytest.fixture
def refusal(laclust):
    def run(content, *flags):
        if content is not None:
            Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
        message = laclust.fails("fit", "data", "--labels", "label", *flags)
        assert not Path("clusters").exists()
        return message

    return run


CASES = {
    "bad cell": (CLEAN.replace("8.5", "8.5x"), "row 3 (line 4), column 'x': '8.5x'", "--missing"),
    "bad first cell": (CLEAN.replace("1.5", "n.d."), "row 1 (line 2), column 'x': 'n.d.'"),
    "empty cell": (CLEAN.replace(",9,", ",,"), "row 3 (line 4), column 'y': the cell is empty"),
    "infinity": (CLEAN.replace("8.5", "inf"), "row 3", "'inf'"),
    "short row": (CLEAN.replace("8.5,", ""), "ragged", "line 4 has 2 cells instead of 3"),
    "long row": (CLEAN.replace("8.5", "8,5"), "ragged", "line 4 has 4 cells instead of 3"),
    "open quote": (CLEAN.replace("9,b", '9,"b'), "line 4", "quote"),
    "continuous labels": ("x,label\n1,0.1\n2,0.35\n4,0.7\n", "looks continuous"),
    "all different": ("x,label\n1,p\n2,q\n4,r\n", "all different"),
    "no labels": ("x,label\n1,\n2,\n", "no label at all"),
    "no such column": (CLEAN.replace("label", "lable"), "Did you mean 'lable'"),
    "two label columns": ("x,label,label\n1,a,b\n2,a,b\n", "several columns", "position"),
    "no numbers": ("name,label\np,a\nq,a\n", "no number columns"),
    "either separator": ("x;label\n1,234;a\n2,345;a\n", "'1,234'", "--decimal"),
    "code page": (CLEAN.replace(",b", ",кошка").encode("cp1251"), "--encoding", "cp1251 'кошка'"),
    "stray byte": (CLEAN.replace(",a", ",éüé").encode() + b"1,2,\xe9", "UTF-8 except on line 6"),
    "endless line": (gzip.compress(b"0," * 10_000_000), "too long", "npy"),
    "empty": ("", "is empty"),
    "header alone": ("x,y,label\n", "no data rows"),
    "binary": (bytes(range(256)), "is not text"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut off"),
    "pickle": (pickle.dumps(FRAME), "pickle"),
    "no file": (None, "does not exist"),
}


@pytest.mark.parametrize("case", CASES)
def test_messages(case, refusal):
    content, *parts = CASES[case]
    message = refusal(content)
    assert all(part in message for part in parts), message


@pytest.mark.parametrize("count", [3, 6])
def test_a_label_file_of_another_length(count, refusal):
    Path("y.txt").write_text("\n".join("aabbab"[:count]))
    assert f"has {count} labels, but there are 4 rows" in refusal(CLEAN, "--labels", "y.txt")


def test_a_label_file_in_another_order(refusal):
    Path("y.csv").write_text("id,label\n2,a\n1,a\n3,b\n4,b\n")
    assert "same order" in refusal("id,x\n1,0.5\n2,1\n3,5\n4,6\n", "--labels", "y.csv")


def test_two_sheets_of_data(refusal):
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        for name in ("May", "June"):
            FRAME.to_excel(book, sheet_name=name)
    assert "May, June. Pick one with --sheet" in refusal(content.getvalue())


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_arrays_are_never_unpickled(save, refusal):
    save(content := io.BytesIO(), FRAME.to_numpy())
    assert "pickled" in refusal(content.getvalue())


def _too_large():
    gzipped = gzip.compress(b"0,0,a\n" * 1_000_000)
    np.savez_compressed(npz := io.BytesIO(), X=np.zeros((1000, 1000)))
    with zipfile.ZipFile(xlsx := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(3_000_000))
    rows = pd.DataFrame({"x": np.zeros(1_000_000)}).to_parquet()
    text = pd.DataFrame({"label": pd.Categorical(["a" * 10_000] * 1000)}).to_parquet()
    return {
        "gzip": gzipped,
        "npz": npz.getvalue(),
        "xlsx": xlsx.getvalue(),
        "rows": rows,
        "text": text,
    }


@pytest.mark.parametrize("kind", ["gzip", "npz", "xlsx", "rows", "text"])
def test_a_small_file_that_unpacks_beyond_the_limit(kind, refusal):
    content = _too_large()[kind]
    assert len(content) < 100_000
    assert "--max-size" in refusal(content, "--max-size", "0.001")


def test_a_declared_size_beyond_the_default_limit(refusal):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 1000)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    assert "limit of 5 GB" in refusal(content.getvalue())


@pytest.mark.parametrize(
    "flags",
    [
        ("--alpha", "0.7"),
        ("--method", "best"),
        ("--seed", "-1"),
        ("--columns", "z"),
        ("--algo", "x"),
        ("--metric", "manhattan"),
        ("--effort", "0"),
        ("--clusters", "0"),
        ("--clusters", "5"),
    ],
)
def test_bad_flags_are_named(flags, refusal):
    assert flags[0] in refusal(CLEAN, *flags)
