"""Every command that the docs show runs, page by page and in order, and prints what they show."""

import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import slurm
from sklearn.datasets import load_wine

ROOT = Path(__file__).parents[1]
ANSWERS = ROOT / "tests" / "files" / "inputs" / "answers"
WINES = [["Barolo", "Grignolino", "Barbera"][c] for c in load_wine().target]
COMMAND = re.compile(r'^(?:\$ |eval "\$\()?(?:laclust|python (run)\.py) (.*?)(?:\)")?$', re.M)
JOBS = "hydra.launcher.n_jobs"
WHILE_WAITING = re.compile("^Compiling kernels|% +\\d:\\d\\d:\\d\\d")

pytestmark = pytest.mark.usefixtures("unrendered")


def commands(page):
    """Each command's words, and the lines that a console block shows below it. ... omits some."""
    found = []
    text = page.read_text().replace("\\\n", "")  # a command may go on in the next line
    for kind, block in re.findall(r"```(sh|console)\n(.*?)```", text, re.S):
        for command in COMMAND.finditer(block):
            shown = block[command.end() :].split("\n$ ")[0].strip().splitlines()
            words = shlex.split(" ".join(command.groups("")), comments=True)
            found.append((words, shown if kind == "console" else None))
    return found


def shortened(words):
    """One trial on the bundled digits; the command line wins over an experiment."""
    if words[0] not in ("run", "fetch") or "-sc" in words:
        return words
    if any(word.startswith(("cluster=", "hydra/launcher=")) for word in words):
        # Starting processes is slow, so one part of the paper and two workers stand for all.
        fewer = {"experiment=paper": "experiment=kmeans_cost", f"{JOBS}=4": f"{JOBS}=2"}
        words = [fewer.get(word, word) for word in words]
    if any(word.startswith("experiment=") for word in words):
        words = [*words, "dataset=mnist", "alpha=0.2", "fraction=0.3", "algo=kmeans"]
        words += ["seed=0", "k=10"]
        words.append("predictor.shots=3" if "experiment=classes" in words else "predictor=paper")
    return [*words, "trials=1"]


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# test_plot.py runs the follow-up study from a wheel, and test_compiling.py runs `laclust compile`.
ELSEWHERE = ("follow-up.md", "install.md")
PAGES = [page for page in PAGES if page.name not in ELSEWHERE and commands(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_commands(page, laclust, tmp_path, monkeypatch):
    scripts = slurm.install(tmp_path / "bin", monkeypatch)
    monkeypatch.syspath_prepend(tmp_path)
    # OpenML is out of reach, so the plugin that names it is only tried for its form.
    monkeypatch.setattr(
        "sklearn.datasets.fetch_openml", lambda *_, **__: load_wine(return_X_y=True)
    )
    shutil.copytree(ROOT / "docs", "docs")
    Path("results/runs").mkdir(parents=True)
    for path in ROOT.glob("results/runs/mnist-kmeans-k10-alpha0.2-*"):  # test_report.py reads all
        shutil.copy(path, "results/runs")
    Path("données").mkdir()
    wine = pd.read_csv("docs/wine.csv")
    wine.to_csv("données/a (1).csv", index=False)
    wine.rename(columns={"predicted": "label"}).to_csv("points.csv", index=False)
    texts = pd.read_csv(ANSWERS / "two_label_columns.csv")
    raw = pd.read_csv(ANSWERS / "spellings.csv")["label"]
    texts[["text"]].assign(llm_answer=raw).to_csv("texts.csv", index=False)
    shutil.copy(ANSWERS / "vectors.npy", "embeddings.npy")
    if module := re.search(r"`(\w+\.py)`:\n\n```python\n(.*?)```", page.read_text(), re.S):
        Path(module[1]).write_text(module[2])
    experiments = []
    for words, shown in commands(page):
        if "--checked" in words:  # a reviewer fills in the sheet first
            path = words[words.index("--checked") + 1]
            sheet, truth = pd.read_csv(path), WINES if "docs/wine.csv" in words else texts["label"]
            sheet.assign(answer=[truth[row - 1] for row in sheet["row"]]).to_csv(path, index=False)
        if "dataset=torchvision" in words and not find_spec("torchvision"):
            assert "pip install" in laclust.fails(*words)
        elif shown is not None:
            with monkeypatch.context() as patch:
                patch.setattr(sys, "stderr", sys.stdout)  # in the order of a terminal
                printed = laclust(*words).out.splitlines()
            printed = [line for line in printed if not WHILE_WAITING.search(line)]
            pattern = [r"[\s\S]+" if line == "..." else re.escape(line) for line in shown]
            assert re.fullmatch("\n".join(pattern), "\n".join(printed)), printed
        elif "dataset=torchvision" not in words:  # which would download
            if any(word.startswith("experiment=") for word in words):
                if set(shortened(words)) in experiments:
                    continue
                experiments.append(set(shortened(words)))
                shutil.rmtree("outputs", ignore_errors=True)  # or it redraws all the earlier ones
            laclust(*shortened(words))
    if "exclusive=true" in page.read_text():
        assert any("#SBATCH --exclusive\n" in path.read_text() for path in scripts.glob("*.sh"))


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/api.md", "docs/repair.md", "docs/updating.md", "docs/many-centres.md"],
)
def test_python_examples(page, capsys):
    """Those in docs/ may use X, labels and look_up. A comment after `print` is what it prints."""
    wine = pd.read_csv(ROOT / "docs" / "wine.csv")
    names = {"labels": wine.pop("predicted").to_numpy(), "X": wine.drop(columns="id").to_numpy()}
    names["look_up"] = WINES.__getitem__
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S):
        exec(block, {} if page == "README.md" else names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", block)
