"""Every format gives the same points and labels, and what is not read is named."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.io
import xlwt
from reading import CLEAN, FRAME, LABELS, X, assert_clean, read

from laclust.errors import UserError

pytestmark = pytest.mark.usefixtures("in_empty_folder")
EMBEDDED = pd.DataFrame({"vector": X.tolist(), "tokens": [[1], [2, 3]] * 6, "label": LABELS})
RECORDS = EMBEDDED.to_dict("records")


def written(write):
    write(out := io.BytesIO())
    return out.getvalue()


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def xls(out):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for (i, j), value in np.ndenumerate(np.vstack([FRAME.columns, FRAME])):
        sheet.write(i + 2, j + 1, value)
    book.save(out)


def stream(out):
    table = pa.Table.from_pandas(EMBEDDED)
    with pa.ipc.new_stream(out, table.schema) as writer:
        writer.write_table(table, 5)


ARFF = (
    "% a, b\r\n@RELATION two words\r\n@ATTRIBUTE\t'the price'\tINTEGER [0, 9]\r\n"
    "@attribute size real\r\n@attribute label {café, thé}\r\n@attribute kind{0,1}\r\n"
    "@attribute day date 'yyyy-MM-dd'\r\n@attribute note string\r\n@data\r\n"
) + CLEAN.split("\n", 1)[1].replace("\n", ",1,2024-01-31,'a, b'\r\n")
FORMATS = {
    "bz2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zip": lambda: zipped({"d/": "", "d/a.csv": CLEAN, "__MACOSX/d/._a.csv": "x"}),
    "zipped Parquet": lambda: zipped({"a": FRAME.to_parquet()}),
    "Feather": lambda: written(FRAME.to_feather),
    "Arrow stream": lambda: written(stream),
    "lists in Parquet": EMBEDDED.to_parquet,
    "lists in CSV": lambda: EMBEDDED.to_csv(index=False),
    "JSON lines": lambda: EMBEDDED.to_json(orient="records", lines=True),
    "gzipped JSON lines": lambda: gzip.compress(
        FRAME.to_json(orient="records", lines=True).encode()
    ),
    "JSON records": lambda: json.dumps(RECORDS, indent=1).encode("utf-16"),
    "JSON records under a key": lambda: json.dumps({"model": "m", "data": RECORDS}),
    "ARFF": lambda: ARFF,
    "MATLAB": lambda: written(
        lambda f: scipy.io.savemat(f, {"A": X, "label": np.array(LABELS, object)})
    ),
    "xls": lambda: written(xls),
    "ods": lambda: written(lambda f: FRAME.to_excel(f, index=False, engine="odf")),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_formats(kind):
    assert_clean(read(FORMATS[kind]()))


def test_one_of_several_zipped_files():
    content = zipped({"a.names": "About", "a.data": CLEAN})
    with pytest.raises(UserError, match="a.names, a.data. Pick one with --sheet"):
        read(content)
    assert_clean(read(content, "--sheet", "a.data"))


@pytest.mark.parametrize("kind", [pa.list_(pa.float32(), 2), pa.large_list(pa.float32())], ids=str)
def test_embeddings_keep_their_precision(kind):
    table = pa.table({"e": pa.array(X.tolist(), kind), "label": LABELS})
    found = read(written(lambda out: pq.write_table(table, out, row_group_size=5)))
    assert_clean(found)
    assert found.X.dtype == np.float32


@pytest.mark.parametrize(
    ("cell", "message"), [([1.5], "the list has 1 numbers"), (None, "the cell is empty")]
)
def test_a_faulty_list_is_named_by_its_row(cell, message):
    content = EMBEDDED.assign(vector=[*X[:7].tolist(), cell, *X[8:].tolist()]).to_parquet()
    with pytest.raises(UserError, match=f"row 8, column 'vector': {message}"):
        read(content)
    if cell is None:
        assert read(content, "--missing", "drop").X.tolist() == np.delete(X, 7, 0).tolist()


def test_a_null_that_starts_the_first_list_stays_in_its_place():
    text = EMBEDDED.to_json(orient="records", lines=True).replace("1200.5", "null", 1)
    assert read(text, "--missing", "drop").X.tolist() == X[1:].tolist()


def test_a_folder_of_parts_is_one_table():
    Path("parts").mkdir()
    for number in range(12):
        FRAME[number : number + 1].to_parquet(f"parts/part-{number}.parquet")
    Path("parts/_SUCCESS").touch()
    assert_clean(read(None, name="parts"))
    FRAME.assign(year=2024).to_parquet("split", partition_cols=["year", "label"], index=False)
    found = read(None, name="split")
    assert found.labels == sorted(LABELS) and found.X.shape == X.shape
    FRAME.drop(columns="size").to_parquet("parts/part-12.parquet")
    with pytest.raises(UserError, match="part-12.parquet differs .* size"):
        read(None, name="parts")


OTHER_TYPES = {
    "uuid": pa.array([uuid.UUID(int=7**i).bytes for i in range(12)], pa.binary(16)),
    "bytes": pa.array([b"\xff"] * 12),
    "null": pa.nulls(12),
    "map": pa.array([[("a", 1)]] * 12, pa.map_(pa.string(), pa.int8())),
    "record": pa.array([{"a": "b", "c": {"d": None}}] * 12),
    "words": pa.array([["a"]] * 12),
    "tables": pa.array([[[1.5]]] * 12),
    "duration": pa.array([1] * 12, pa.duration("s")),
    "time": pa.array([1] * 12, pa.time32("s")),
    "flag": pa.array([True, None] * 6),
}


@pytest.mark.parametrize("write", [pq.write_table, pa.feather.write_feather], ids=["pq", "feather"])
def test_no_column_type_gives_a_traceback(write):
    frame = FRAME.assign(
        size=[Decimal(size) for size in X[:, 1]],
        span=pd.interval_range(0, 12),
        month=pd.period_range("2024-01", periods=12, freq="2M"),
        grade=pd.Categorical([1, 5, 9] * 4),
    )
    table = pa.Table.from_pandas(frame)
    for name, column in OTHER_TYPES.items():
        table = table.append_column(name, column)
    if hasattr(pa, "uuid"):
        table = table.append_column("guid", OTHER_TYPES["uuid"].cast(pa.uuid()))
    found = read(written(lambda out: write(table, out)))
    assert_clean(found)
    assert "uuid (id)" in found.said
    for name in table.column_names[3:]:
        for flag in ("--labels", "--columns"):
            with contextlib.suppress(UserError):
                read(None, flag, name)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"\x89HDF\r\n\x1a\n", "HDF5 file.*h5py"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (gzip.compress(b"RDX3\nX\n"), "R data.*write.csv"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data"),
        ("version https://git-lfs.github.com/spec/v1\nsize 7\n", "git lfs pull"),
        ("<?xml version='1.0'?>\n<a>1,2,3</a>", "XML"),
        (zipped({"m/data.pkl": ""}), "PyTorch"),
        (FRAME.to_json(), "orient='records'"),
        ('{"label":"a","x":[1,2]}\n{"label":"a","x":[1,', "not valid JSON"),
        (bz2.compress(bytes(3_000_000)), "--max-size"),
        (lzma.compress(bytes(3_000_000)), "--max-size"),
        (zipped({"a.csv": bytes(3_000_000)}), "--max-size"),
    ],
    ids=lambda value: "",
)
def test_refusals(content, named):
    with pytest.raises(UserError, match=named):
        read(content, "--max-size", "0.001")


def test_a_stray_cell_far_out_in_a_sheet_is_refused_before_it_takes_all_memory():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(UserError, match="--max-size"):
        read(written(book.save))
