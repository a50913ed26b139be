"""Files whose libraries would change, drop or refuse a part of them."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather
from scipy.io import mmwrite

from laclust.errors import UserError
from laclust.files.reading import ReadOptions, read_table
from laclust.files.reading.readers import arrow
from laclust.files.reading.table import as_text

INPUTS = Path(__file__).parents[1] / "cli" / "inputs"

pytestmark = pytest.mark.usefixtures("unrendered", "in_empty_folder")


def texts(path, name, **options):
    table = read_table(Path(path), ReadOptions(**options))
    return as_text(table.column(table.find(name))).to_pylist()


@pytest.mark.parametrize("form", ["lines", "list", "nested"])
def test_json_keeps_long_ids_and_dates(form, laclust):
    records = [json.loads(line) for line in (INPUTS / "long_ids.jsonl").read_text().splitlines()]
    records[0]["user_id"] = 7
    if form == "lines":
        Path("a.json").write_text("\n".join(map(json.dumps, records)))
    else:
        Path("a.json").write_text(json.dumps(records if form == "list" else {"data": records}))
    assert "2 columns: x, y" in laclust("fit", "a.json", "--labels", "month").out
    found = pd.read_csv("clusters/assignments.csv", dtype=str)
    assert found["user_id"].tolist() == [str(record["user_id"]) for record in records]
    assert found["predicted"].tolist() == [record["month"] for record in records]


def test_huge_json_floats_stay_numbers():
    Path("a.json").write_text('{"a": 1e300, "b": 2e20, "c": "2020-01-01"}\n{"a": 1, "b": 1}')
    assert [float(texts("a.json", name)[0]) for name in "ab"] == [1e300, 2e20]
    assert texts("a.json", "c")[0] == "2020-01-01"


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_a_dense_matrix_that_is_cut_short_is_refused(symmetry):
    values = np.arange(9.0).reshape(3, 3)
    values = values - values.T if "skew" in symmetry else values + values.T
    mmwrite("a.mtx", values, symmetry=symmetry)
    np.testing.assert_array_equal(read_table(Path("a.mtx"), ReadOptions()).matrix, values)
    Path("a.mtx").write_text("".join(Path("a.mtx").read_text().splitlines(True)[:-1]))
    for path in ("a.mtx", INPUTS / "cut.mtx"):
        with pytest.raises(UserError, match="is cut short"):
            read_table(Path(path), ReadOptions())


def test_ids_that_pandas_stores_as_a_range(laclust):
    laclust("fit", INPUTS / "index_id.parquet", "--clusters", 2, "--id", "customer_id")
    expected = pd.read_parquet(INPUTS / "index_id.parquet").index.tolist()
    assert pd.read_csv("clusters/assignments.csv")["customer_id"].tolist() == expected
    Path("parts").mkdir()
    for start in (0, 6):
        frame = pd.DataFrame({"x": [1.5, 2.5]}, pd.RangeIndex(start, start + 4, 2, name="who"))
        frame.to_parquet(f"parts/{start}.parquet")
    feather.write_feather(pa.Table.from_pandas(frame), "a.feather")
    assert texts("parts", "who") == list("0268") and texts("a.feather", "who") == list("68")


def test_each_parquet_part_is_measured_once(monkeypatch):
    """Measuring all the earlier parts for each new one would take quadratic time."""
    Path("parts").mkdir()
    for number in range(20):
        pd.DataFrame({"x": np.arange(1000.0)}).to_parquet(f"parts/{number}.parquet")
    measured, read = [], arrow._parquet

    class Counted:
        def __init__(self, part):
            self.part = part

        def __getattr__(self, name):
            measured.extend([name] * (name in ("nbytes", "get_total_buffer_size")))
            return getattr(self.part, name)

    concat = pa.concat_tables
    monkeypatch.setattr(arrow, "_parquet", lambda *args: Counted(read(*args)))
    monkeypatch.setattr(
        pa, "concat_tables", lambda parts, **k: concat([p.part for p in parts], **k)
    )
    assert read_table(Path("parts"), ReadOptions()).n_rows == 20_000 and len(measured) == 20
    with pytest.raises(UserError, match="beyond the limit"):
        read_table(Path("parts"), ReadOptions(max_size=1e-4))


def test_feather_with_string_views(laclust):
    names = pa.array(["cat", "a name of more than twelve bytes"], pa.string_view())
    labels = pa.DictionaryArray.from_arrays(pa.array([0, 0, 1, None], pa.uint32()), names)
    ids = pa.array(list("abcd"), pa.string_view())
    feather.write_feather(pa.table({"x": [0.5, 1, 8, 9], "label": labels, "id": ids}), "a.feather")
    laclust("fit", "a.feather", "--labels", "label")
    found = pd.read_csv("clusters/assignments.csv")
    assert found["assigned"].tolist() == np.repeat(names.to_pylist(), 2).tolist()
    assert found["id"].tolist() == list("abcd")


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_stray_far_cell_refuses_only_its_own_sheet(suffix):
    with pd.ExcelWriter(f"a.{suffix}") as writer:
        pd.DataFrame([["far"]]).to_excel(writer, sheet_name="notes", startrow=300, startcol=100)
        pd.DataFrame({"x": [1.5, 2.5]}).to_excel(writer, sheet_name="data", index=False)
    if suffix == "xlsx":
        book = openpyxl.load_workbook("a.xlsx")
        book["notes"]["XFD1048576"] = 1
        book.save("a.xlsx")
    limit = {"max_size": 1e-3}
    assert texts(f"a.{suffix}", "x", sheet="data", **limit) == ["1.5", "2.5"]
    for sheet in ("notes", None):
        with pytest.raises(UserError, match="beyond the limit"):
            texts(f"a.{suffix}", "x", sheet=sheet, **limit)
