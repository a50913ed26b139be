"""Every laclust command that the docs show runs, page by page and in order."""

import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import slurm

ROOT = Path(__file__).parents[1]
COMMAND = re.compile(r'^(?:\$ |eval "\$\()?(?:laclust|python (run)\.py) (.*?)(?:\)")?$', re.M)

pytestmark = pytest.mark.usefixtures("unrendered")


def commands(page):
    blocks = "".join(re.findall(r"```(?:sh|console)\n(.*?)```", page.read_text(), re.S))
    return [shlex.split(" ".join(found), comments=True) for found in COMMAND.findall(blocks)]


def shortened(words):
    """One trial on the bundled digits; the command line wins over an experiment."""
    if words[0] not in ("run", "fetch") or "-sc" in words:
        return words
    if any(word.startswith("experiment=") for word in words):
        words = [*words, "dataset=mnist", "alpha=0.2", "fraction=1.0", "algo=kmeans"]
        words += ["seed=0", "predictor=paper"]
    return [*words, "trials=1"]


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if commands(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_commands(page, laclust, tmp_path, monkeypatch):
    scripts = slurm.install(tmp_path / "bin", monkeypatch)
    monkeypatch.syspath_prepend(tmp_path)
    for folder in ("docs", "results/runs"):
        shutil.copytree(ROOT / folder, folder)
    Path("données").mkdir()
    wine = pd.read_csv("docs/wine.csv")
    wine.to_csv("données/a (1).csv", index=False)
    wine.rename(columns={"predicted": "label"}).to_csv("points.csv", index=False)
    if module := re.search(r"`(\w+\.py)`:\n\n```python\n(.*?)```", page.read_text(), re.S):
        Path(module[1]).write_text(module[2])
    for words in commands(page):
        if "dataset=torchvision" in words and not find_spec("torchvision"):
            assert "pip install" in laclust.fails(*words)
        elif "dataset=torchvision" not in words:  # which would download
            laclust(*shortened(words))
    if "exclusive=true" in page.read_text():
        assert any("#SBATCH --exclusive\n" in path.read_text() for path in scripts.glob("*.sh"))
