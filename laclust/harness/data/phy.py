"""The particle physics data of KDD Cup 2004, in two layouts.

`load` gives what the text of Nguyen et al. describes, and `load_raw` what their code reads.
"""

import io
from pathlib import Path

import numpy as np

from laclust.errors import UserError
from laclust.harness.data.base import Dataset
from laclust.harness.data.source import Source, file_bytes

_ROWS = 10_000  # the size of the sample
_N_FEATURES = 78
_N_COLUMNS = 2 + _N_FEATURES  # a row starts with its id and its class
_CODED = (19, 20, 21, 28, 43, 44, 45, 54)  # features that use 999 or 9999 for a missing value


def _read(path: Path) -> np.ndarray:
    # No checksum is published, so the shape is all there is to check.
    content = file_bytes(path, "phy_train.dat")
    if content.count(b"\n") < _ROWS - 1:
        raise UserError(f"fewer than {_ROWS:,} rows")
    table = np.loadtxt(io.BytesIO(content))
    if len(table) < _ROWS or table.shape[1] != _N_COLUMNS:
        raise UserError(
            f"shape {table.shape} instead of at least {_ROWS:,} rows of {_N_COLUMNS} columns"
        )
    return table


SOURCE = Source(
    "PHY (phy_train.dat)",
    "https://kdd.org/cupfiles/KDDCupData/2004/data_kddcup04.tar.gz",
    ("phy_train.dat", "data_kddcup04/phy_train.dat"),
    _read,
)


def load(
    data_dir: Path, features: int = 50, drop_coded: bool = False, url: str | None = None
) -> Dataset:
    """Load the first `features` features of a fixed sample of 10,000 rows, in file order.

    `drop_coded` leaves out the features that write a missing value as 999 or 9999.
    """
    if features > _N_FEATURES:
        raise UserError(
            f"dataset.features must be from 1 to {_N_FEATURES} for phy; got {features}."
        )
    all_features = load_raw(data_dir, url=url).X[:, 2:]  # without the id and the class
    dropped = _CODED if drop_coded else ()
    columns = [j for j in range(features) if j not in dropped]
    return Dataset(np.take(all_features, columns, axis=1))


def load_raw(data_dir: Path, rows: int | str = _ROWS, url: str | None = None) -> Dataset:
    """Load all 80 columns of a seeded sample of the rows, or of "all", in file order.

    The first column is the row's id, and the second its class.
    """
    table = SOURCE.load(data_dir, url)
    if rows == "all":
        return Dataset(table)
    if int(rows) > len(table):
        raise UserError(
            f"dataset.rows={rows} is more than the {len(table):,} rows of this copy of PHY. "
            "Set dataset.rows=all for the whole file."
        )
    shuffled = np.random.default_rng(0).permutation(len(table))
    return Dataset(table[np.sort(shuffled[: int(rows)])])
