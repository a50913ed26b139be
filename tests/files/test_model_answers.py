"""Labels as language models and labelling tools write them, and vectors kept apart from them.

Each file in inputs/answers has 90 rows in three clear classes of 30.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from laclust import LabelRepair, LearningAugmentedKMeans, run_experiment
from laclust.files.reading.answers_in_words import ClassFinder
from laclust.files.reading.label_files import ColumnChoice, read_label_file
from laclust.files.reading.label_hints import as_flags, hints, split_classes
from laclust.files.reading.labels import LabelRules
from laclust.files.reading.table import ReadOptions

INPUTS = Path(__file__).with_name("inputs") / "answers"
CLASSES = ["politics", "science", "sports"]
VECTORS = np.load(INPUTS / "vectors.npy")
TABLE = pd.read_csv(INPUTS / "two_label_columns.csv")

pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture(params=["fit", "repair"])
def run(request, laclust):
    """Runs either command. The result has all that it said, its summary and the labels it read."""

    def run(path, *flags, labels="label"):
        path = path if Path(path).exists() else INPUTS / path
        done = laclust(request.param, path, "--labels", labels, "--out", "out", "--force", *flags)
        done.said = done.out + done.err
        done.summary = json.loads(Path("out/summary.json").read_text())
        name, column = {"fit": ("assignments", "predicted"), "repair": ("labels", "given")}[
            request.param
        ]
        done.rows = pd.read_csv(f"out/{name}.csv", dtype=str, keep_default_na=False)
        done.labels = done.rows[column].tolist()
        done.classes = sorted(set(done.labels) - {""})
        return done

    return run


def suggested_flags(text):
    return shlex.split(text.split(", add ")[1].splitlines()[0])


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        *[
            (answer, "positive")
            for answer in (
                "Positive.",
                "**POSITIVE**",
                "“positive”",
                "Label: positive",
                "The sentiment is positive",
                "I believe this review is clearly positive.",
                '```json\n{"label": "positive", "score": 0.9}\n```',
                "<answer>positive</answer>",
                "<think>Is it negative?</think>positive",
                "positive\n\nThe writer loved the film.",
                "2. positive",
                "Sure! Kategorie: positive (90%)",
                "['positive']",
                "ｐｏｓｉｔｉｖｅ",
            )
        ],
        ("Very  positive!", "very positive"),
        ("label: very_positive", "very positive"),
        ("Not spam.", "not spam"),
        ("c++", "C++"),
        ("It is C#.", "C#"),
        ("`C`", "C"),
        ("Label: -1", "-1"),
        ("LABEL_1", "1"),
        ("a.", "A"),
        ("Answer: A", "A"),
        ("👍 ", "👍"),
        *[
            (answer, None)
            for answer in (
                "not positive",
                "It isn't positive.",
                "non-positive",
                "positive? No.",
                "not very positive",
                "slightly positive",
                "nicht positive",
                "positive (slightly)",
                "Positive? Maybe.",
                "positive, sarcastic",
                '{"positive": false}',
                '{"label": "other", "runner_up": "positive"}',
                "Sorry, as an AI I avoid judging people (positive).",
                "<think>It is positive. But let me read it once more",
                "positive or negative",
                "positive, maybe very positive",
                "positive#negative",
                "positively",
                "I cannot classify this text.",
                "This is a text",
                "1.5",
                "11",
                "???",
            )
        ],
    ],
)
def test_the_class_that_an_answer_names(answer, expected):
    classes = ["positive", "very positive", "negative", "spam", "not spam", "C", "C++", "C#"]
    assert ClassFinder([*classes, "1", "-1", "A", "👍"]).class_of(answer) == expected


@pytest.mark.parametrize(
    "labels",
    [
        ["positive", "very positive", "not positive"],
        ["C", "C++", "C#"],
        ["<=50K", ">50K"],
        ["-1", "1"],
        ["Sci/Tech", "World"],
        ["1", "1.5", "15", "1,5"],
        ["card_arrival", "card", "top_up", "top_up_failed"],
    ],
)
def test_distinct_classes_get_no_hint(labels):
    assert not list(hints(dict.fromkeys(labels, 9), as_flags))


def test_a_suggested_flag_gives_back_its_classes():
    classes = ["-5", "a, or b", 'the "best"', "it's"]
    (flag,) = shlex.split(as_flags("classes", classes).removeprefix("add "))
    assert split_classes([flag.removeprefix("--classes=")]) == classes


def test_spellings_are_paired_and_merged_only_on_request(run):
    plain = run("spellings.csv")
    assert len(plain.classes) == 11 and "'**sports**' and 'Label: sports'" in plain.err
    merged = run("spellings.csv", *suggested_flags(plain.err))
    assert merged.labels == TABLE["label"].tolist()
    assert "Merged into 'sports': " in merged.err and "Warning" not in merged.err


def test_joined_labels(run):
    plain = run("joined_labels.csv")
    assert "joined in 9 cells" in plain.err
    cured = run("joined_labels.csv", *suggested_flags(plain.err))
    assert cured.classes == CLASSES and cured.labels.count("") == 9
    assert "Left 9 rows unlabelled" in cured.err


def test_refusals(run):
    refusals = set(pd.read_csv(INPUTS / "refusals.csv")["label"]) - set(CLASSES)
    flags = [word for refusal in refusals for word in ("--unlabeled", refusal)]
    for done in (run("refusals.csv", *flags), run("refusals.csv", "--classes", ",".join(CLASSES))):
        assert done.classes == CLASSES and done.labels.count("") == 9


def test_minus_one(run):
    done = run("minus_one.parquet")
    assert done.classes == ["0", "1", "2"] and done.labels.count("") == 30
    pq.write_table(pq.read_table(INPUTS / "minus_one.parquet").replace_schema_metadata(), "a.pq")
    bare = run("a.pq")
    assert len(bare.classes) == 4 and run("a.pq", *suggested_flags(bare.err)).labels == done.labels


def test_a_databases_null_gets_a_hint(run):
    TABLE["label"].mask(TABLE.index < 9, r"\N").to_csv("labels.csv", index=False)
    flags = suggested_flags(run("vectors.npy", labels="labels.csv").err)
    assert run("vectors.npy", *flags, labels="labels.csv").classes == CLASSES


def test_lists_of_one_label_or_none(run):
    lists = pd.read_json(INPUTS / "label_lists.jsonl", lines=True)
    lists.to_csv("lists.csv", index=False)
    for path in ("label_lists.jsonl", "lists.csv"):
        assert run(path).labels == ["".join(labels) for labels in lists["label"]]


def test_a_list_of_several_labels_is_refused_or_no_label(laclust):
    lists = pd.read_json(INPUTS / "label_lists.jsonl", lines=True)
    lists.at[4, "label"] = ["sports", "science"]
    lists.to_json("a.jsonl", orient="records", lines=True)
    words = ("fit", "a.jsonl", "--labels", "label")
    assert "2 labels in row 5" in laclust.fails(*words)
    assert "'sports | science' (1)" in laclust(*words, "--classes", ",".join(CLASSES)).err


def test_the_column_of_a_label_file_is_named_and_can_be_chosen(run):
    labels = INPUTS / "two_label_columns.csv"
    usual = run("vectors.npy", labels=labels)
    assert "from column 'label'" in usual.err and "--label-column picks another: llm_" in usual.err
    chosen = run("vectors.npy", "--label-column", "llm_answer", labels=labels)
    assert chosen.labels == TABLE["llm_answer"].tolist()
    assert chosen.rows["text"].tolist() == TABLE["text"].tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"lineterminator": "\r\n", "encoding": "utf-8-sig"},
        {"lineterminator": "\r\n", "encoding": "cp1252", "sep": ";"},
        {"lineterminator": "\r\n", "encoding": "utf-16", "sep": "\t"},
        {"quoting": 1},
    ],
)
@pytest.mark.parametrize("columns", [["answer"], ["id", "text", "answer", "gold"]])
def test_a_label_file_as_windows_and_spreadsheets_save_it(columns, options, laclust):
    answers = "Label: " + TABLE["label"].str.replace("sports", "spörts") + ", I think."
    table = TABLE.assign(answer=answers, id=range(100, 190), gold=TABLE["label"])
    table[columns].to_csv("labels.csv", index=False, **options)
    flags = ("--label-column", "answer", "--classes", "spörts,science,politics")
    laclust("fit", INPUTS / "vectors.npy", "--labels", "labels.csv", *flags)
    found = pd.read_csv("clusters/assignments.csv")["predicted"]
    assert found.tolist() == TABLE["label"].replace("sports", "spörts").tolist()


TEXTS = {
    "a number at the end": TABLE["text"],
    "a number within": TABLE["text"] + " of the list",
    "mostly numbers": [f"Won {row}, 2, 1, 0 3 4" for row in range(90)],
    "commas": [f"On May {row % 28}, 2020, {'well, ' * (row % 3)}it rained" for row in range(90)],
}


@pytest.mark.parametrize("texts", TEXTS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("top", "delimiter"),
    [
        ("", ","),
        ("", "\t"),
        ("", ";"),
        ("", "|"),
        ("", ", "),
        ("sep=;\n", ";"),
        ("Labels of May\nExported by a tool\n\n", ","),
        ("Labels of May,,\n,,\n", ","),
    ],
)
@pytest.mark.parametrize("column", [None, "llm_answer"])
def test_a_label_file_without_a_column_of_numbers(texts, order, top, delimiter, column, tmp_path):
    if texts == "mostly numbers":
        column = "llm_answer"  # only a name can tell these texts from columns of numbers
    table = TABLE.assign(text=TEXTS[texts]).iloc[:, ::order]
    lines = [
        delimiter.join(f'"{cell}"' if delimiter[0] in cell else cell for cell in row)
        for row in [table.columns, *table.to_numpy()]
    ]
    (path := tmp_path / "labels.csv").write_text(top + "\n".join(lines))
    found, others = read_label_file(path, 90, ReadOptions(), LabelRules(), ColumnChoice(column))
    assert [found.names[code] for code in found.codes] == TABLE[column or "label"].tolist()
    (cells,) = [other.cells.to_pylist() for other in others if other.name == "text"]
    assert [cell.strip() for cell in cells] == list(TEXTS[texts])


@pytest.mark.parametrize("top", ["Title\ntext,llm_answer\n", "Title,\nText,Reply\n", "reply\n", ""])
def test_what_stands_above_two_columns_of_text(top, tmp_path):
    labels = [TABLE["label"][0] if top else "", *TABLE["label"][1:]]
    rows = TABLE[["text"]].assign(label=labels).to_csv(index=False, header=False)
    (path := tmp_path / "labels.csv").write_text(top + rows)
    found, _ = read_label_file(path, 90, ReadOptions(), LabelRules(), ColumnChoice("2"))
    assert [[*found.names, ""][code] for code in found.codes] == labels


def test_titles_above_a_single_column_get_a_notice(run):
    Path("labels.csv").write_text("Made in May\n" + TABLE["label"].to_csv(index=False))
    done = run("vectors.npy", labels="labels.csv")
    assert done.labels == TABLE["label"].tolist()
    assert "Skipped the text above line 3" in done.err


def test_a_label_file_with_a_row_of_groups_above_its_header(run):
    Path("labels.csv").write_text("Input,Results,Results\n" + TABLE.to_csv(index=False))
    done = run("vectors.npy", "--label-column", "llm_answer", labels="labels.csv")
    assert done.labels == TABLE["llm_answer"].tolist()
    assert "Skipped the text above line 2" in done.err


@pytest.mark.parametrize(
    ("text", "column", "hint"),
    [
        ("", "answer", "labels.csv is empty"),
        ("\r\n\r\n", "answer", "labels.csv is empty"),
        (TABLE.to_csv(index=False), "sports", "llm_answer"),
        (TABLE[:-1].to_csv(index=False), "llm_answer", "has 89 labels"),
        (TABLE[:-1].to_csv(index=False, header=["text", "a", "b"]), "b", "has 89 labels"),
        (TABLE[:-1].to_csv(index_label="n", columns=["label"], header=["a"]), "2", "has 89 labels"),
        (f"```csv\n{TABLE.to_csv(index=False)}```\n", "label", "line 93 has 1 cell"),
        (TABLE.to_csv(index=False) + "Exported in May\n", "label", "line 92 has 1 cell"),
        (TABLE[:-1].to_csv(index=False, columns=["label"], header=["Reply"]), "reply", "has 89"),
        (TABLE[:-1].to_csv(index=False, columns=["llm_answer"]), "1", "has 89 labels"),
        ("Title,,\n" + TABLE[:-1].to_csv(index=False, header=[*"abc"]), "2", "has 89 labels"),
        (TABLE.to_csv(index=False) + "a,b,c,d\n", "label", "apply to the points alone"),
        ("Title\n" + TABLE[:-1].to_csv(index=False), "llm_answer", "has 89 labels"),
    ],
    ids=lambda value: value[:12],
)
def test_a_faulty_label_file(text, column, hint, laclust):
    Path("labels.csv").write_text(text)
    flags = ("--labels", "labels.csv", "--label-column", column)
    assert hint in laclust.fails("fit", INPUTS / "vectors.npy", *flags)


@pytest.mark.parametrize("first", ["sports", "topic"])
def test_a_label_file_without_a_header(first, run):
    labels = [first, *TABLE["label"][1:]]
    TABLE[["text"]].assign(label=labels).to_csv("labels.csv", index=False, header=False)
    done = run("vectors.npy", "--label-column", "2", labels="labels.csv")
    assert done.labels == labels
    assert ("If it is a header" in done.err) == (first == "topic")


@pytest.mark.parametrize("points", ["a.npy", "a.txt"])
def test_a_label_files_texts_and_ids_count_but_not_its_numbers(points, laclust):
    np.save("a.npy", VECTORS)
    np.savetxt("a.txt", VECTORS)
    texts = TABLE["text"].str.split(" in item").str[0]
    TABLE.assign(text=texts, doc_id=range(500, 590), score=np.arange(90.0) ** 2 / 7).to_csv("t.csv")
    words = (points, "--labels", "t.csv", "--label-column", "llm_answer")
    assert "and 8 columns" in laclust("fit", *words).out
    assert "goal" in pd.read_csv("clusters/clusters.csv")["words"].sum()
    assert len(laclust("predict", "clusters", points).out.splitlines()) == 91
    laclust("repair", *words)
    suspects = pd.read_csv("repaired/suspects.csv")
    assert suspects["doc_id"].tolist() == (suspects["row"] + 499).tolist() != []
    assert suspects["text"].tolist() == texts[suspects["row"] - 1].tolist()


def test_a_declared_class_that_no_row_has_can_be_an_answer(laclust):
    TABLE["label"].replace("science", "sports").to_csv("labels.csv", index=False)
    words = ("repair", INPUTS / "vectors.npy", "--labels", "labels.csv", "--force")
    words += ("--classes", "sports,politics", "--classes", "science")
    assert "No row has the class 'science'" in laclust(*words).err
    sheet = pd.read_csv("repaired/check.csv")
    answers = TABLE["label"][sheet["row"] - 1].replace("science", "**Science**.")
    sheet.assign(answer=answers.to_numpy()).to_csv("b.csv", index=False)
    assert "not one of the labels" not in laclust(*words, "--checked", "b.csv").err
    assert pd.read_csv("repaired/labels.csv")["repaired"].tolist() == TABLE["label"].tolist()


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        ("--labels label --classes cat,dog", "names none of the classes"),
        ("--labels label --label-column text", "is for a file of labels"),
        ("--clusters 3 --classes a,b", "Give --labels too"),
    ],
)
def test_flags_that_cannot_be_meant(flags, hint, laclust):
    assert hint in laclust.fails("fit", INPUTS / "spellings.csv", *flags.split())


def test_a_repeated_flag_says_what_it_drops(laclust):
    words = ("fit", INPUTS / "markup.csv", "--labels", "text", "--labels", "label")
    assert "--labels is given twice. label counts, and text is dropped" in laclust(*words).err


@pytest.mark.parametrize("name", ["int8_vectors.parquet", "numpy_vectors.csv"])
@pytest.mark.parametrize("command", [["fit"], ["repair", "--assume-separate"]], ids=" ".join)
def test_vectors_beside_a_number_column_are_used(name, command, laclust):
    laclust(*command, INPUTS / name, "--labels", "label", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["columns"][0] == "embedding[0]" and summary["rows_changed"] == 9


@pytest.mark.parametrize(
    "write",
    [
        repr,
        str,
        lambda vector: str(tuple(vector.tolist())),
        lambda vector: " ".join(map(str, vector)),
        lambda vector: "{" + ",".join(map(str, vector)) + "}",
        lambda vector: f"tensor([{vector.tolist()}], device='cuda:0')",
        lambda vector: json.dumps((127 * vector).astype(int).tolist()),
    ],
)
def test_vectors_in_other_spellings(write, laclust):
    table = TABLE.assign(n_tokens=np.arange(90) % 41, v=list(map(write, VECTORS)))
    table.to_csv("a.csv", index=False)
    assert "8 columns: v[0]" in laclust("fit", "a.csv", "--labels", "label").out


@pytest.mark.parametrize(
    ("cells", "hint"),
    [
        ([vector.tobytes() for vector in VECTORS], "flat list of numbers"),
        ([[vector.tolist()] for vector in VECTORS], "flat list of numbers"),
        ([list(range(row % 7 + 2)) for row in range(90)], "--columns embedding"),
    ],
)
def test_vectors_that_are_not_used_are_named(cells, hint, laclust):
    TABLE.assign(n_tokens=np.arange(90) % 41, embedding=cells).to_parquet("a.parquet")
    assert hint in laclust("fit", "a.parquet", "--labels", "label").out


def test_shortened_vectors(laclust):
    message = laclust.fails("fit", INPUTS / "shortened_vectors.csv", "--labels", "label")
    assert "cut when they were saved" in message


@pytest.mark.parametrize("estimator", [LabelRepair, LearningAugmentedKMeans])
def test_a_series_of_vectors_gets_advice(estimator):
    series = pd.Series(list(VECTORS))
    for X, hint in ((series, r"np.stack\(X\)"), (series.to_frame("v"), r"np.stack\(X\['v'\]\)")):
        with pytest.raises(ValueError, match=f"a vector in each cell. Pass {hint}"):
            estimator().fit(X, TABLE["label"])


def test_markup_is_no_word(laclust):
    laclust("fit", INPUTS / "markup.csv", "--labels", "label")
    words = pd.read_csv("clusters/clusters.csv").set_index("cluster")["words"]["sports"].split(", ")
    assert {"goal", "league"} <= set(words)
    assert not {"amp", "br", "don", "https", "re", "www", "site"} & set(words)


def test_only_new_rows_are_sent_to_predict(laclust):
    table = pd.read_csv(INPUTS / "markup.csv").assign(id=[f"r{i}" for i in range(90)])
    table[:45].to_csv("old.csv", index=False)
    table[45:].to_csv("new.csv", index=False)
    laclust("fit", "old.csv", "--labels", "label")
    assert "laclust predict" in laclust.fails("fit", "new.csv", "--previous", "clusters", "--out=b")


@pytest.mark.slow
def test_the_harness_reads_them_alike(laclust, no_figures):
    def words(name):
        keys = ("dataset=file", f"dataset.path='{INPUTS / name}'", "predictor=file", "k=3")
        return (*keys, "predictor.column=label", "trials=1", "methods=[predictor]")

    for name in ("minus_one.parquet", "label_lists.jsonl", "int8_vectors.parquet"):
        assert run_experiment(*words(name))["n_labels"].item() == 3
    for name in ("spellings.csv", "joined_labels.csv"):
        said = laclust.attempt("run", *words(name)).err
        override = shlex.split(said.split(", set ")[1].splitlines()[0])
        assert run_experiment(*words(name), *override)["n_labels"].item() == 3
    refusals = set(pd.read_csv(INPUTS / "refusals.csv")["label"]) - set(CLASSES)
    unlabeled = f"predictor.unlabeled={json.dumps(sorted(refusals))}"
    assert run_experiment(*words("refusals.csv"), unlabeled)["n_labels"].item() == 3
