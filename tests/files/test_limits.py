"""A small file that would take a vast amount is refused in one line, in little memory and time."""

import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

# One process reads them all. It may take 300 MB more than it has after a sound file, and 10 s each.
CAPPED = """
import contextlib, io, json, re, resource, signal, sys
from laclust.cli import main
def refusal(name, size):
    with contextlib.redirect_stderr(io.StringIO()) as err, contextlib.redirect_stdout(err):
        main(["fit", name, "--clusters", "999", "--max-size", size])
    return err.getvalue()
for name in ("sound.json", "sound.parquet"):
    refusal(name, "1")
used = int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (300 << 20),) * 2)
for name, size in json.loads(sys.argv[1]):
    signal.alarm(10)
    print(json.dumps(refusal(name, size)), flush=True)
"""


def rezipped(name, member, change):
    pd.DataFrame({"a": [1.5], "b": ["text"]}).to_excel(name, index=False)
    with zipfile.ZipFile(io.BytesIO(Path(name).read_bytes())) as old:
        parts = {part: old.read(part) for part in old.namelist()}
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as new:
        for part, content in parts.items():
            new.writestr(part, change(content) if member in part else content)


def repeated_ods(name):
    row = b'<table:table-row table:number-rows-repeated="1000000"'
    cell = b'<table:table-cell table:number-columns-repeated="50" '
    rezipped(
        name,
        "content.xml",
        lambda xml: xml.replace(b"<table:table-row", row).replace(b"<table:table-cell ", cell),
    )


def nested_cells(name):
    depth, head = 100_000, struct.pack("<10I", 6, 8, 1, 0, 5, 8, 1, 1, 1 + (1 << 16), ord("X"))
    body = b"".join(struct.pack("<2I", 14, 48 * (depth - i)) + head for i in range(depth))
    packed = zlib.compress(body + struct.pack("<2I", 14, 0))
    scipy.io.savemat(name, {})
    Path(name).write_bytes(Path(name).read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)


def large_cells(name):
    cells = np.empty(50, object)
    cells[:] = [np.zeros((1000, 1000))] * 50
    scipy.io.savemat(name, {"X": cells}, do_compression=True)


def lists_of_strings(name):
    words = pa.DictionaryArray.from_arrays(np.zeros(100_000, "i4"), ["x" * 100_000])
    table = pa.table({"tags": pa.ListArray.from_arrays([0, 50_000, 100_000], words)})
    pyarrow.parquet.write_table(table, name, store_schema=False)


def text(content):
    return lambda name: Path(name).write_text(content())


def one_batch(name):
    pyarrow.feather.write_feather(pa.table({"x": np.zeros(50_000_000)}), name, chunksize=1 << 30)


def wide_sparse(name):
    scipy.sparse.save_npz(name, scipy.sparse.coo_array(([1.0], ([1], [7])), (2, 50_000_000)))


BOMBS = {
    "deep.json": (text(lambda: "[" * 100_000 + "]" * 100_000), "5", "nested over 64 deep"),
    "deep.jsonl": (text(lambda: '{"a":"]]","b":' * 100_000), "5", "nested over 64 deep"),
    "keys.jsonl": (text(lambda: "".join(f'{{"k{i}":1}}\n' for i in range(9000))), "0.01", "limit"),
    "rows.ods": (repeated_ods, "0.1", "beyond the limit"),
    "batch.feather": (one_batch, "0.1", "beyond the limit"),
    "lists.parquet": (lists_of_strings, "0.1", "no number columns"),
    "cells.mat": (large_cells, "0.1", "beyond the limit"),
    "deep.mat": (nested_cells, "5", "nested over 64 deep"),
    "wide.svm": (text(lambda: "1 1:1\n2 99000000:1\n"), "5", "limit of 4,194,304"),
    "wide.npz": (wide_sparse, "5", "limit of 4,194,304"),
    "wide.mtx": (
        text(lambda: "%%MatrixMarket matrix coordinate real general\n2 90000000 0\n"),
        "5",
        "limit",
    ),
    "padded.csv": (text(lambda: "a,b" + "," * 20_000 + "\n" + "1,2\n" * 50_000), "0.1", "limit"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.slow
def test_each_is_refused_under_a_cap(in_empty_folder):
    sound = pd.DataFrame({"x": [1.5, 2.5]})
    sound.to_json("sound.json", orient="records")
    sound.to_parquet("sound.parquet")
    for name, (write, _, _) in BOMBS.items():
        write(name)
        assert Path(name).stat().st_size < 2_000_000
    jobs = json.dumps([(name, size) for name, (_, size, _) in BOMBS.items()])
    done = subprocess.run([sys.executable, "-c", CAPPED, jobs], capture_output=True, text=True)
    said = dict(zip(BOMBS, map(json.loads, done.stdout.splitlines()), strict=False))
    assert done.returncode == 0, (said, done.stderr)
    for name, (_, _, cause) in BOMBS.items():
        assert cause in said[name] and said[name].count("\n") == 1, said[name]
