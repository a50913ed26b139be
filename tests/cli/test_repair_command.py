import json
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest

from laclust import LabelRepair

X, TRUTH, Y = plain.blobs()
NAMES = np.array(["cat", "dog", "owl"], object)
FRAME = pd.DataFrame(X, columns=list("abcd")).assign(
    label=NAMES[Y], id=[f"r{i}" for i in range(300)]
)


@pytest.fixture
def repair(laclust):
    def run(frame, *flags):
        frame.to_csv("a.csv", index=False)
        return laclust("repair", "a.csv", "--labels", "label", *flags)

    return run


def test_it_writes_what_the_estimator_finds(repair, laclust):
    out, wrong = repair(FRAME).out, Y != TRUTH
    rows, suspects = (pd.read_csv(f"repaired/{name}.csv") for name in ("labels", "suspects"))
    assert list(rows) == list(suspects) == ["row", "given", "repaired", "confidence", "id"]
    assert rows["given"].tolist() == NAMES[Y].tolist()
    assert rows["repaired"].tolist() == NAMES[TRUTH].tolist()
    expected = LabelRepair(random_state=0).fit(X, Y)
    np.testing.assert_allclose(rows["confidence"], expected.confidence_, rtol=1e-3)
    assert sorted(suspects["id"]) == sorted(FRAME["id"][wrong])
    assert suspects["confidence"].is_monotonic_increasing
    summary = json.loads(Path("repaired/summary.json").read_bytes())
    assert (summary["format_version"], summary["rows_changed"]) == (1, wrong.sum())
    counts, top = suspects.value_counts(["given", "repaired"]), summary["confusions"][0]
    assert top["rows"] == counts.max() == counts[top["given"], top["repaired"]]
    assert (
        f"rate: {expected.error_rate_:.1%}" in out and "{given} -> {repaired}".format(**top) in out
    )
    assert Path("repaired/repair.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in laclust.fails("repair", "a.csv", "--labels", "label")
    assert "laclust repair" in laclust.fails("predict", "repaired", "a.csv")


def test_dropped_rows_keep_their_labels_and_empty_labels_are_filled(repair):
    frame = FRAME.assign(label=NAMES[TRUTH])
    frame.loc[0, ["a", "label"]] = None, "ant"
    frame.loc[1, "label"] = None
    assert "Changed 0 of 298" in repair(frame, "--missing", "drop", "--standardize").out
    lines = Path("repaired/labels.csv").read_text().splitlines()
    assert lines[1:3] == ["1,ant,ant,,r0", "2,,dog,,r1"] and lines[3].startswith("3,owl,owl,")
    assert Path("repaired/suspects.csv").read_text().count("\n") == 1
