"""A small clean table, and reading a file as `laclust fit` would."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from laclust.cli.flags import read_flagged
from laclust.cli.parser import build_parser

X = np.array([[1200.5, -0.25], [1310, 0.5], [25000.75, 3], [26000, 2.125]] * 3)
LABELS = ["café", "café", "thé", "thé"] * 3
FRAME = pd.DataFrame(X, columns=["price", "size"]).assign(label=LABELS)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")


def read(content, *flags, name="a.csv"):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    found = read_flagged(build_parser().parse_args(["fit", name, "--labels", "label", *flags]))
    table, points, labels = found.table, found.selection, found.labels
    said = "\n".join(table.notices + labels.notices + points.describe())
    names = [*labels.names, None]
    return Namespace(X=points.X, labels=[names[code] for code in labels.codes], said=said)


def assert_clean(found):
    assert found.X.tolist() == X.tolist()
    assert found.labels == LABELS
