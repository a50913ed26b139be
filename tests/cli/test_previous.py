"""`laclust fit --previous`: last time's clusters as the labels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("no_picture")
PLACES = {"a": (0, 0), "b": (20, 0), "c": (23, 0), "d": (0, 60), "e": (60, 60)}
ROOT = Path(__file__).parents[2]
INPUTS = Path(__file__).with_name("inputs")


def rows(**sizes):
    """Return that many rows near each of the named PLACES, with the ids a0, a1, and so on."""
    ids = [f"{name}{i}" for name, size in sizes.items() for i in range(size)]
    X = np.array([PLACES[key[0]] for key in ids]) + np.sin(np.arange(2 * len(ids))).reshape(-1, 2)
    return pd.DataFrame(X, columns=["x", "y"]).assign(id=ids)


def read(folder):
    """Return a folder's assigned clusters, indexed by the first id column, and its summary."""
    table = pd.read_csv(f"{folder}/assignments.csv", dtype=str, keep_default_na=False)
    id_column = table.columns[table.columns.get_loc("distance") + 1]
    summary = json.loads(Path(folder, "summary.json").read_bytes())
    return table.set_index(id_column)["assigned"], summary


@pytest.fixture
def update(laclust):
    """Fits the clusters a, b and c into the folder "0", and runs an update on a data frame."""

    def run(frame, previous, *flags, fails=False):
        frame.to_csv("new.csv", index=False)
        words = ["fit", "new.csv", "--previous", previous, *flags]
        return laclust.fails(*words) if fails else laclust(*words)

    rows(a=100, b=100, c=10).assign(label=lambda t: t["id"].str[0]).to_csv("old.csv", index=False)
    laclust("fit", "old.csv", "--labels", "label", "--out", "0")
    return run


def test_names_stay_and_new_ones_are_never_used_again(update):
    new = rows(a=90, b=100, c=10, d=50).sample(frac=1, random_state=0)
    new = new.assign(z=new["x"] / 3).rename(columns=str.upper)
    out = update(new, "0", "--max-moved", 0.05, "--out", "1").out
    assigned, summary = read("1")
    places_and_clusters = set(zip(assigned.index.str[0], assigned, strict=True))
    assert places_and_clusters == {("a", "a"), ("b", "b"), ("c", "b"), ("d", "cluster 3")}
    assert (summary["opened"], summary["closed"]) == (["cluster 3"], ["c"])
    assert summary["moves"] == [{"from": "c", "to": "b", "rows": 10}]
    assert (summary["rows_vanished"], summary["rows_unlabeled"], summary["moved"]) == (10, 50, 0.05)
    assert sorted(pd.read_csv("1/moves.csv")["ID"]) == [f"c{i}" for i in range(10)]
    assert "c -> b: 10 rows" in out and "10 have vanished" in out
    update(rows(a=90, b=100), "1", "--clusters", 2, "--out", "2")
    update(rows(a=90, b=100, e=9), "2", "--clusters", 3, "--max-moved", 0, "--out", "2", "--force")
    assert read("2")[0][["a0", "b0", "e0"]].tolist() == ["a", "b", "cluster 4"]


def test_ids_are_compared_as_typed(laclust, update):
    ids = ["007", "7", "1.10", "1.1", "=x", "a;b", "12345678901234567890", "12345678901234567891"]
    first = pd.DataFrame({"x": [0, 9] * 4 + np.arange(8) / 10, "who": ids})
    first.to_csv("a.csv", index=False)
    laclust("fit", "a.csv", "--clusters", 2, "--id", "who", "--out", "1")
    new = first.assign(x=first["x"].to_numpy()[::-1]).rename(columns={"who": "key"})[::-1]
    update(new, "1", "--id", "key", "--max-moved", 0, "--out", "2")
    assert read("2")[0].to_dict() == read("1")[0].to_dict() and read("2")[1]["rows_unlabeled"] == 0


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda t: t.replace({"id": {"a1": "a0"}}), "", "the id 'a0' 2 times"),
        (lambda t: t.replace({"id": {"a1": ""}}), "", "an empty id"),
        (lambda t: t.assign(id=t["id"].str.upper()), "", "no id in common"),
        (lambda t: t.drop(columns="id"), "", "Name it with --id"),
        (lambda t: t, "--labels x", "Leave out --labels"),
        (
            lambda t: t,
            "--clusters 2 --max-moved 0.01",
            "least --max-moved that can be met is 0.04762",
        ),
        (lambda t: t, "--max-moved 5", "--max-moved must be a share"),
    ],
)
def test_what_is_refused(change, flags, cause, update):
    assert cause in update(change(rows(a=100, b=100, c=10)), "0", *flags.split(), fails=True)


def test_an_output_without_ids_or_cut_short_is_refused(laclust, update):
    table = pd.read_csv("0/assignments.csv")
    for damaged, cause in ((table.drop(columns="id"), "holds no ids"), (table[:9], "not as fit")):
        damaged.to_csv("0/assignments.csv", index=False)
        assert cause in update(rows(a=9), "0", fails=True)


@pytest.mark.parametrize("folder", ["fit1_whole", "fit2", "fit3", "fit4"])
def test_earlier_formats_serve(folder, laclust):
    folder = ROOT / "tests" / "formats" / folder
    done = laclust("fit", ROOT / "docs" / "wine.csv", "--previous", folder, "--max-moved", 0)
    assert read("clusters")[0].equals(read(folder)[0]) and "--standardize was True" in done.err


def test_the_limit_works_with_labels(laclust):
    laclust("fit", ROOT / "docs" / "wine.csv", "--labels", "predicted", "--max-moved", 0.1)
    assert read("clusters")[1]["rows_changed"] == 17


@pytest.mark.parametrize(
    ("name", "k", "key", "said"),
    [
        ("shops", 3, "name", "by name; 3 have"),
        ("zeros", 6, "customer_id", "Matched 94 ids despite"),
    ],
)
def test_no_row_moves_unseen(name, k, key, said, laclust):
    laclust("fit", INPUTS / f"{name}_old.csv", "--clusters", k, "--out", "old")
    done = laclust("fit", INPUTS / f"{name}_new.csv", "--previous", "old", "--max-moved", 0)
    old, new = (pd.read_csv(f"{out}/assignments.csv", index_col=key) for out in ("old", "clusters"))
    assert new["assigned"].equals(old["assigned"][new.index]) and said in done.out + done.err


@pytest.mark.parametrize("name", ["", "id", "customer_id", "nr"])
@pytest.mark.parametrize("start", [0, 1, 1001])
def test_a_column_that_counts_the_rows_is_used_only_if_named(name, start, laclust, update):
    def counted(frame):
        return frame.drop(columns="id").assign(**{name: start + np.arange(len(frame))})

    counted(rows(a=50, b=50)).iloc[:, ::-1].to_csv("old.csv", index=False)
    laclust("fit", "old.csv", "--clusters", 2, "--out", "1")
    new = counted(rows(a=40, b=50)).iloc[:, ::-1]
    assert "only counts the rows" in update(new, "1", fails=True)
    assert "10 have vanished" in update(new, "1", "--id", name or 1).out


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("caf\u00e9{}".format, "cafe\u0301{}".format, None),
        ("\uff21{}".format, "A{}".format, "change in Unicode form"),
        (lambda i: 3 * i, lambda i: f"{3 * i:06}", "zeros"),
        (
            lambda i: 10**17 + 7_654_321 * i,
            lambda i: (10**17 + 7_654_321 * i) // 1000 * 1000,
            "rounded",
        ),
        (lambda i: 10**17 + 7_654_321 * i, lambda i: f"{10**17 + 7_654_321 * i:.14E}", "rounded"),
        (lambda i: 10**17 + i, lambda i: 10**17, "rounded"),
        ("k{}".format, lambda i: f"k{i + 70}", "only 30 of the 100 rows match"),
    ],
)
def test_ids_that_changed_are_noticed(old, new, said, laclust):
    frame = rows(a=50, b=50)
    frame.assign(id=[str(old(i)) for i in range(100)]).to_csv("old.csv", index=False)
    frame.assign(id=[str(new(i)) for i in range(100)]).to_csv("new.csv", index=False)
    laclust("fit", "old.csv", "--clusters", 2, "--out", "old")
    done = laclust.attempt("fit", "new.csv", "--previous", "old")
    if said is not None:
        assert said in done.err
    if said == "rounded":
        assert done.status == 1
    else:
        assert done.status == 0
        assert "only 30" in done.err or "; 0 have vanished" in done.out


@pytest.mark.parametrize("flag", ["--weights", "--ignore", "--labels"])
def test_a_column_that_becomes_a_coordinate_is_named(flag, laclust, update):
    frame = rows(a=50, b=50).assign(extra=np.arange(100) % 2 + 1)
    frame.to_csv("old.csv", index=False)
    laclust("fit", "old.csv", "--clusters", 2, flag, "extra", "--out", "1")
    assert "column 'extra' was" in update(frame, "1", "--out", "2").err
    assert "was" not in update(frame, "1", "--ignore", "extra", "--out", "3").err


def test_a_fresh_fit_removes_the_moves_of_an_update(laclust, update):
    update(rows(a=90, b=100), "0", "--out", "1")
    laclust("fit", "new.csv", "--clusters", 2, "--out", "1", "--force")
    Path("0/moves.csv").write_text("the user's own")
    laclust("fit", "new.csv", "--clusters", 2, "--out", "0", "--force")
    assert not Path("1/moves.csv").exists() and Path("0/moves.csv").exists()


@pytest.mark.parametrize("held", ["assignments.csv", "summary.json"])
def test_a_file_that_cannot_be_replaced_leaves_the_folder_as_it_was(
    held, laclust, update, monkeypatch
):
    update(rows(a=90, b=100), "0", "--out", "1")
    before, replace = {path: path.read_bytes() for path in Path("1").iterdir()}, Path.replace

    def refusing(source, target):
        if target == Path("1", held):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    message = laclust.fails("fit", "new.csv", "--clusters", 5, "--out", "1", "--force")
    assert f"{held} (Permission denied), so nothing was changed" in message
    assert {path: path.read_bytes() for path in Path("1").iterdir()} == before


def test_a_carriage_return_in_a_cell_splits_no_row(laclust, update):
    frame = rows(a=20, b=20).assign(id=[f"a\rb{i}" for i in range(40)])
    frame.to_parquet("a.parquet")
    laclust("fit", "a.parquet", "--clusters", 2, "--out", "1")
    assert pd.read_csv("1/assignments.csv")["id"].tolist() == frame["id"].tolist()
    assert "; 0 have vanished" in laclust("fit", "a.parquet", "--previous", "1").out
