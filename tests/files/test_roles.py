"""Ids and labels are no coordinates, and measurements are, whatever they are called."""

import numpy as np
import pandas as pd
import pytest
from reading import read

RNG = np.random.default_rng(0)
CLASSES = np.arange(120) % 3
FRAME = pd.DataFrame(RNG.normal(CLASSES[:, None], 1, (120, 2)).round(2), columns=["u", "v"])
CODES = RNG.choice(9_000_000, 120, replace=False) + 1_000_000
NOISY = np.where(RNG.random(120) < 0.1, (CLASSES + 1) % 3, CLASSES)

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def verdict(name, values):
    frame = pd.concat([pd.DataFrame({name: values}), FRAME], axis=1).assign(label=CLASSES)
    found = read(frame.to_csv(index=False, header=bool(name)), "--labels", "4")
    return (
        "left out" if found.X.shape[1] == 2 else "doubted" if "--ignore" in found.said else "kept"
    )


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("", CODES, "left out"),
        ("", np.append(CODES[:112], CODES[:8]), "left out"),  # some were measured twice
        ("", np.sort(CODES), "left out"),
        ("", CODES + 10_000_000 * CLASSES, "doubted"),  # it may be what tells the classes apart
        ("Sample code number", CODES, "left out"),
        ("invoice no", CODES, "left out"),
        ("Probe", 500 + 50 * np.arange(120), "left out"),
        ("order_id", [*CODES[:119], "Total"], "left out"),
        ("population", CODES, "doubted"),
        ("lipid", CODES, "doubted"),
        ("Reynolds number", CODES, "doubted"),
        ("income", CODES + 0.5, "kept"),
        ("heat index", CODES % 7, "kept"),
        ("NO", CODES % 40, "kept"),
        ("ID", FRAME["u"] + 20, "kept"),  # an inner diameter
        ("order_day", 45_000 + CODES % 365, "left out"),  # as a spreadsheet counts days
        ("sales_per_day", 45_000 + CODES % 5, "kept"),
        ("visits/day", 45_000 + CODES % 5, "kept"),
        ("7_day_total", 45_000 + CODES % 5, "kept"),
        ("y_true", NOISY, "left out"),
        ("Class", 2 * NOISY + 2, "left out"),
        ("variety", NOISY, "left out"),
        ("variety", 10 * NOISY + 10, "doubted"),
        ("target", CODES % 5 + 18, "doubted"),
        ("target", FRAME["u"] * 3, "kept"),
        ("class size", 2 * CLASSES + CODES % 6, "kept"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_verdicts(name, values, expected):
    assert verdict(name, values) == expected


def test_the_breast_cancer_data_as_uci_gives_it():
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    ids = (10 ** np.random.default_rng(0).uniform(4, 9, len(X))).astype(int)
    frame = pd.concat(
        [pd.DataFrame({"a": ids, "b": np.where(y, "B", "M")}), pd.DataFrame(X)], axis=1
    )
    np.testing.assert_array_equal(
        read(frame.to_csv(header=False, index=False), "--labels", "2").X, X
    )


def test_whole_coordinates_and_named_columns_stay():
    frame = pd.DataFrame({"a": CODES, "b": CODES[::-1], "label": CLASSES})
    found = read(frame.to_csv(header=False, index=False), "--labels", "3")
    assert found.X.shape[1] == 2 and "Warning" not in found.said
    text = FRAME.assign(userid=CODES, label=CLASSES).to_csv(index=False)
    assert read(text, "--columns", "userid,u").X[:, 0].tolist() == CODES.tolist()


def test_a_column_with_nearly_all_the_variance_is_named(capsys):
    for factor, flags, named in ((3, [], False), (9, [], True), (9, ["--standardize"], False)):
        read(FRAME.assign(u=factor * FRAME["u"], label=CLASSES).to_csv(index=False), *flags)
        said = capsys.readouterr().err
        assert ("'u' holds 98" in said and "--standardize" in said) == named
