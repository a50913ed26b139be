"""A table of numbers and labels, written in every form that is read."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.io
import scipy.sparse
from sklearn.datasets import dump_svmlight_file


def _frame(X, y):
    return pd.DataFrame(X, columns=[f"x{j}" for j in range(X.shape[1])]).assign(label=y)


def _text(X, y, **options):
    return _frame(X, y).to_csv(index=False, **options)


def _arff(X, y):
    head = "".join(f"@attribute {name} numeric % a remark\n" for name in _frame(X, y))
    return f"@relation r\n{head}@data\n" + _text(X, y, header=False).replace(
        "\n", " % it's a row\n"
    )


def _stream(path, X, y):
    table = pa.Table.from_pandas(_frame(X, y))
    with pa.ipc.new_stream(
        path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
    ) as out:
        out.write_table(table, 3)


def _wrapped(X, y):
    return '{"data": [\n' + ",\n".join(map(json.dumps, _frame(X, y).to_dict("records"))) + "\n]}"


def _written(text, encoding="utf-8"):
    return lambda path, X, y: Path(path).write_bytes(text(X, y).encode(encoding))


#: By the file's name: how to write it, and the value of --labels.
FORMS = {
    "a.csv": (_written(_text), "label"),
    "comma.csv": (_written(lambda X, y: _text(X, y, sep=";", decimal=","), "utf-8-sig"), "label"),
    "a.tsv": (
        _written(lambda X, y: _text(X, y, sep="\t", lineterminator="\r\n"), "utf-16"),
        "label",
    ),
    "bare.txt": (lambda p, X, y: np.savetxt(p, np.column_stack([y, X]), "%.17g"), "1"),
    "a.csv.gz": (lambda p, X, y: Path(p).write_bytes(gzip.compress(_text(X, y).encode())), "label"),
    "a.arff": (_written(_arff), "label"),
    "a.json": (_written(_wrapped), "label"),
    "a.jsonl": (
        _written(lambda X, y: "\n".join(map(json.dumps, _frame(X, y).to_dict("records")))),
        "label",
    ),
    "a.parquet": (lambda p, X, y: _frame(X, y).to_parquet(p), "label"),
    "a.feather": (lambda p, X, y: _frame(X, y).to_feather(p), "label"),
    "a.arrows": (_stream, "label"),
    "a.xlsx": (lambda p, X, y: _frame(X, y).to_excel(p, index=False), "label"),
    "a.ods": (lambda p, X, y: _frame(X, y).to_excel(p, index=False), "label"),
    "a.npy": (lambda p, X, y: np.save(p, np.column_stack([y, X])), "1"),
    "a.npz": (lambda p, X, y: np.savez_compressed(p, X=X, y=y), "y"),
    "a.mat": (lambda p, X, y: scipy.io.savemat(p, {"X": X, "y": y}, do_compression=True), "y"),
    "four.mat": (lambda p, X, y: scipy.io.savemat(p, {"X": X, "y": 1.0 * y}, format="4"), "y"),
    "sparse.mat": (
        lambda p, X, y: scipy.io.savemat(
            p, {"X": scipy.sparse.csc_array(X), "y": scipy.sparse.csc_array(1.0 * y[:, None])}
        ),
        "y",
    ),
    "a.mtx": (
        lambda p, X, y: scipy.io.mmwrite(
            p, scipy.sparse.coo_array(np.column_stack([y, X])), symmetry="general"
        ),
        "1",
    ),
    "zero.svm": (lambda p, X, y: dump_svmlight_file(X, y, p), "1"),
    "one.svm": (lambda p, X, y: dump_svmlight_file(X, y, p, zero_based=False), "1"),
}
