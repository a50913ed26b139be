"""clusters.csv, and what an update says about its clusters and its cost."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[2] / "docs"
CHANGED, FAR = "has changed much", "More clusters may be needed"

pytestmark = pytest.mark.usefixtures("unrendered")


def described(folder="clusters"):
    return pd.read_csv(f"{folder}/clusters.csv", dtype={"cluster": str}, keep_default_na=False)


def summary(folder="clusters"):
    return json.loads(Path(folder, "summary.json").read_bytes())


def two_groups(**columns):
    """Twenty rows at each of two places; a column is a function of the group and the row."""
    rows = [
        {"x": 9.5 * group + np.sin(i), "label": "ab"[group]}
        | {name: make(group, i) for name, make in columns.items()}
        for group in (0, 1)
        for i in range(20)
    ]
    pd.DataFrame(rows).to_csv("a.csv", index=False)
    return "fit", "a.csv", "--labels", "label"


def test_the_table_agrees_with_the_assignments(laclust):
    out = laclust("fit", DOCS / "wine.csv", "--labels", "predicted", "--standardize").out
    rows = pd.read_csv("clusters/assignments.csv")
    wine = pd.read_csv(DOCS / "wine.csv").drop(columns=["id", "predicted"])
    for one in described().itertuples():
        inside = rows["assigned"] == one.cluster
        assert (one.size, one.share) == (inside.sum(), pytest.approx(inside.mean(), abs=1e-6))
        assert one.spread == pytest.approx(rows["distance"][inside].mean(), rel=1e-5)
        central = rows[inside].nsmallest(3, "distance")["id"]
        assert one.typical == " | ".join(map(str, central)) and one.words == ""
        effects = (wine[inside].mean() - wine[~inside].mean()) / wine.std(ddof=0)
        top = effects[effects.abs().nlargest(3).index]
        assert one.stands_out == ", ".join(
            f"{n} {'low' if e < 0 else 'high'}" for n, e in top.items()
        )
        assert one.stands_out[:20] in out


@pytest.mark.parametrize(
    ("pattern", "topics"),
    [
        ("How do I use {} in the {} case?", ("C++", "Excel")),
        ("Как работает {} номер {}", ("Принтер", "сервер")),
        ("ما هو {} رقم {}", ("الخادم", "الطابعة")),
        ("यह {} क्या है {}", ("हिन्दी", "किताब")),
        ("请问{}怎么用{}", ("机器学习", "数据库")),
        ("これは{}です{}", ("プリンター", "東京")),
        ("ฉันชอบ{}มาก{}", ("กาแฟ", "ฟุตบอล")),
        ("이것은 {} 입니다 {}", ("프린터", "서버")),
    ],
)
def test_words_in_any_script(pattern, topics, laclust):
    laclust(
        *two_groups(id=lambda g, i: f"r{g}-{i}", text=lambda g, i: pattern.format(topics[g], i))
    )
    for one, topic in zip(described().itertuples(), topics, strict=True):
        assert len(one.words.split(", ")) == 1 and topic.lower() in one.words
        assert one.typical.count(topic) == 3


def test_the_longest_text_is_taken_unless_another_is_named(laclust, no_picture):
    words = two_groups(
        city=lambda g, i: ["Oslo", "Lima"][g],
        note=lambda g, i: f"number {i} is about {['cats', 'dogs'][g]} and nothing else",
    )
    assert "words (from note)" in laclust(*words).out
    assert described()["words"].tolist() == ["cats", "dogs"]
    laclust(*words, "--text", "City", "--force")
    assert described()["words"].tolist() == ["oslo", "lima"]
    assert "'x' is not one" in laclust.fails(*words, "--text", "x", "--force")
    assert "Did you mean 'note'" in laclust.fails(*words, "--text", "notes", "--force")


def test_users_text_stays_text(laclust, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    risky = "=$\\frac$ \x1b[31m[red]"
    words = two_groups(**{risky: lambda g, i: 9.5 * g, "id": lambda g, i: f"=cmd({g}{i})"})
    out = laclust(*words).out
    assert "\x1b" not in out and "\\x1b[31m[red] high" in out
    assert described()["stands_out"][1].startswith(f"'{risky} high")
    assert described()["typical"].str.startswith("'=cmd").all()
    entry = figures[0].legends[0].get_texts()[1]
    assert entry.get_text().startswith("b: =$\\frac$ \\x1b") and not entry.get_parse_math()


def test_rows_without_weight_or_numbers_describe_nothing(laclust):
    words = two_groups(
        w=lambda g, i: int(i < 10),
        y=lambda g, i: "" if i == 0 else 0.5,
        note=lambda g, i: ["cats", "dogs"][g] if i < 10 else ["zebras", "yaks"][g],
    )
    laclust(*words, "--weights", "w", "--missing", "drop")
    assert described()[["size", "words"]].to_numpy().tolist() == [[19, "cats"], [19, "dogs"]]


def test_an_update_counts_rows_and_gives_the_cost_without_its_limit(laclust, no_picture):
    laclust("fit", DOCS / "march.csv", "--clusters", 3, "--out", "old")
    update = ("fit", DOCS / "april.csv", "--previous", "old")
    laclust(*update, "--out", "free")
    done = laclust(*update, "--max-moved", 0.01)
    free, limited = summary("free"), summary()
    assert limited["cost_without_limit"] == free["cost"] == free["cost_without_limit"]
    assert limited["moved_without_limit"] == free["moved"] > 0.01
    assert f"would be {free['cost']:,.6g}, with {free['moved']:.1%}" in done.out and FAR in done.err
    old, new = (
        pd.read_csv(f"{folder}/assignments.csv", dtype=str)
        .groupby("assigned")["customer_id"]
        .agg(set)
        for folder in ("old", "clusters")
    )
    for one in described().itertuples():
        before, now = old[one.cluster], new[one.cluster]
        assert (one.kept, one.joined, one.left) == tuple(
            map(len, (before & now, now - before, before - now))
        )
    assert laclust(*update, "--clusters", 4, "--force").err == ""


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("n_columns", "k"), [(2, 4), (100, 30)])
def test_new_rows_like_the_old_bring_no_notice(n_columns, k, seed, laclust, no_picture):
    """Heavy tails, and clusters so small that each old row has pulled its centre close."""
    X = np.random.default_rng(seed).standard_t(3, (300, n_columns))
    table = pd.DataFrame({"id": [f"r{i}" for i in range(300)], "place": list(X)})
    table[:200].to_parquet("old.parquet")
    table[20:].to_parquet("new.parquet")
    laclust("fit", "old.parquet", "--clusters", k, "--out", "old")
    assert FAR not in laclust("fit", "new.parquet", "--previous", "old", "--max-moved", 0).err


def test_a_cluster_whose_columns_turn_is_named(laclust, no_picture):
    laclust(*two_groups(id=lambda g, i: f"r{g}-{i}"), "--out", "old")
    table = pd.read_csv("a.csv").drop(columns="label")
    table.assign(x=-table["x"]).to_csv("b.csv", index=False)
    assert "was 'x low', and is now 'x high'" in laclust("fit", "b.csv", "--previous", "old").err


def test_a_chain_of_updates_in_which_topics_arrive_and_leave(laclust, stored_set, no_picture):
    stored = stored_set("models/stackoverflow")
    names = stored["names"][stored["truth"]]
    week = np.random.default_rng(0).integers(5, size=len(names))
    table = pd.DataFrame({"title": stored["text"], "embedding": list(stored["X"].astype("f4"))})
    table = table.assign(id=[f"q{i}" for i in table.index])

    def step(number, topics, *flags):
        """The rows of these topics until that week; and the notices."""
        table[np.isin(names, topics) & (week <= number)].to_parquet("week.parquet")
        earlier = ("--previous", number - 1, "--max-moved", 0.05) if number else ()
        notices = laclust("fit", "week.parquet", "--out", number, *earlier, *flags).err
        first_words = {words.split(", ")[0] for words in described(number)["words"]}
        return first_words, CHANGED in notices, FAR in notices

    first = ["wordpress", "oracle", "svn", "excel", "matlab", "bash"]
    later = ["haskell", "magento", "drupal"]
    assert step(0, first, "--clusters", 6) == (set(first), False, False)
    assert step(1, first) == (set(first), False, False)
    words, changed, far = step(2, first + later)  # with no clusters to spare
    assert changed and far and words & set(later)
    # The embeddings mix the three content management systems, so one of them may come second.
    words, _, far = step(3, first + later, "--clusters", 9, "--max-moved", 0.4)
    leading = {word for own in described(3)["words"] for word in own.split(", ")[:2]}
    assert {*first, *later} <= leading and len(words & {*first, *later}) >= 8 and not far
    words, _, far = step(4, first[2:] + later, "--clusters", 7, "--max-moved", 0.4)
    assert words == {*first[2:], *later} and not far
