"""`laclust plot`: its numbers against pandas and SciPy, and the figure that it builds."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.stats import ttest_rel

from laclust import load_results
from laclust.harness import trials as harness
from laclust.harness.launch.options import CONF
from laclust.harness.report.curves import Request, compute_curves
from laclust.harness.report.style import distinct_styles
from laclust.harness.results import read_results
from laclust.harness.settings import Settings

ROOT = CONF.parent
EXAMPLE = ROOT / "examples" / "follow_up"
BOTH = ("ergun", "predictor")


def run(folder, **changes):
    usual = {"dataset": "blobs", "dataset_options": {"rows": 200, "std": 9}, "k": 4, "trials": 3}
    usual |= {"methods": BOTH, "metrics": ("accuracy",), "results_dir": folder}
    harness.run(Settings(**usual | changes), progress=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for seed in range(3):
        for alpha in (0.1, 0.4):
            for count in (2, 15):
                run(folder, seed=seed, alpha=alpha, params={"n_guesses": count})
    run(folder, k=5, dataset_title="my_$data$ & 100%")
    return folder


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    return drawn


def points(folder, *args, **options):
    found = compute_curves(read_results(folder)[0], Request(*args, **options)).points
    return found.set_index(["panel", "curve", "x"])


def by_seed(folder, query):
    return read_results(folder)[0].query(f"k == 4 and {query}").groupby("seed")["cost"].mean()


def test_only_seeds_and_trials_are_averaged(folder):
    found = points(folder, "params.n_guesses", "cost", where=["k=4"])
    assert list(found.index.unique("panel")) == ["blobs, alpha=0.1", "blobs, alpha=0.4"]
    costs = by_seed(folder, "alpha == 0.4 and `params.n_guesses` == 2")
    assert found.loc["blobs, alpha=0.4", "ergun", 2].tolist() == pytest.approx(
        [costs.mean(), costs.std()]
    )
    level = by_seed(folder, "alpha == 0.1 and method == 'predictor'").mean()
    assert found.query("curve == 'predictor'")["mean"].tolist()[:2] == pytest.approx([level] * 2)
    curves = points(folder, "alpha", "cost", where=["k=4"]).index.unique("curve")
    assert list(curves) == ["ergun(n_guesses=2)", "ergun(n_guesses=15)", "predictor"]


def test_paired_differences_are_those_of_scipy(folder):
    found = points(folder, "alpha", "cost", baseline="ergun(n_guesses=2)", where=["k=4.0"])
    first = by_seed(folder, "alpha == 0.4 and method == 'predictor'")
    second = by_seed(folder, "alpha == 0.4 and `params.n_guesses` == 2")
    mean, half = found.loc["blobs", "predictor", 0.4]
    interval = ttest_rel(first, second).confidence_interval()
    assert [mean - half, mean + half] == pytest.approx(list(interval))


def test_copies_of_a_deterministic_trial_give_no_interval(tmp_path):
    run(tmp_path, methods=("nguyen", *BOTH))
    spreads = points(tmp_path, "alpha", "cost", baseline="nguyen")["spread"].droplevel([0, 2])
    assert spreads.notna().to_dict() == {"nguyen": False, "ergun": True, "predictor": False}


def test_the_reference_is_never_bold(laclust, figures):
    for alpha in (0.3, 0.4):
        run(Path("results"), alpha=alpha, methods=("reference", "predictor"))
    laclust("plot", "results", "--out", "table")
    lines = Path("table.tex").read_text().splitlines()
    assert [line.split(" & ")[0] for line in lines if "textbf" in line] == ["predictor"]


@pytest.mark.parametrize(("y", "best"), [("ratio", "min"), ("accuracy", "max")])
def test_the_best_entry_is_bold(y, best, folder, laclust, figures):
    laclust("plot", folder, "--y", y, "--where", "k=4", "--out", "paper/v1.2")
    assert sorted(p.name for p in Path("paper").iterdir()) == ["v1.2.pdf", "v1.2.png", "v1.2.tex"]
    rows = [line.split(" & ")[1:] for line in Path("paper/v1.2.tex").read_text().splitlines()[6:9]]
    expected = points(folder, "alpha", y, where=["k=4"])["mean"].groupby("x").agg(best)
    for column, value in zip(zip(*rows, strict=True), expected, strict=True):
        bold = {float(number) for number in re.findall(r"textbf\{(.*?)\}", "".join(column))}
        assert list(bold) == [pytest.approx(value, abs=1e-3)]


def test_the_figure_fits_a_paper_and_shows_names_as_typed(folder, laclust, figures):
    laclust("plot", folder, "--x", "n_guesses", "--methods", "predictor,ergun")
    figure = figures[0]
    assert figure.get_figwidth() == 5.5 and len(figure.axes) == 3
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 8
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["predictor", "ergun"]
    title = figure.axes[-1].title
    assert title.get_text() == "my_$data$ & 100%" and not title.get_parse_math()
    assert r"my\_\$data\$ \& 100\%" in Path("ratio_by_params.n_guesses.tex").read_text()


def test_no_two_methods_look_alike():
    names = [f"mine.f{i}{end}" for i in range(40) for end in ("", "+lloyd", "+refine")]
    looks = distinct_styles(["ergun", "sampling", "ergun(n_guesses=2)", *names]).values()
    assert len({(look["color"], look["marker"], look["fillstyle"]) for look in looks}) == 123
    few = list(looks)[:3] + list(looks)[3:20:3]
    assert len({look["color"] for look in few}) == len({look["marker"] for look in few}) == 9


def test_a_curve_never_mixes_two_versions_of_a_plugin(laclust, figures):
    for shift, alpha in ((0, 0.1), (1, 0.2)):
        Path("edited.py").write_text(f"def f(X, *_):\n    return X[:10] + {shift}")
        laclust("run", "methods=[edited.f]", "trials=1", f"alpha={alpha}")
    assert "Left out 1 trial from an earlier version of edited.f" in laclust("plot", "outputs").err
    assert list(points(Path("outputs"), "alpha", "cost").index.unique("x")) == [0.2]
    assert "stale" in laclust.fails("plot", "outputs", "--where", "alpha=0.1")
    Path("edited.py").write_text("def f(X, *_):\n    return X[:10] + 0")  # the edit is undone
    assert "Reusing" in laclust("run", "methods=[edited.f]", "trials=1", "alpha=0.1").err
    with pytest.warns(UserWarning, match="earlier version of edited.f"):
        assert load_results().set_index("alpha")["stale"].to_dict() == {0.1: "", 0.2: "edited.f"}


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("--x pull", "no setting 'pull'; choose from dataset"),
        ("--y nmi", "list it in metrics"),
        ("--methods nguyen", "choose from ergun, ergun(n_guesses=2), predictor"),
        ("--x params.n_guesses --methods predictor", "None of these methods"),
        ("--baseline ergun", "'ergun(n_guesses=15)'"),
        ("--where k=7", "Its values are 4, 5"),
        ("--where k", "SETTING=VALUE"),
        ("--y guess --methods predictor", "No trial of predictor"),
        ("--baseline predictor --log", "above zero"),
    ],
)
def test_refusals(words, hint, folder, laclust):
    assert hint in laclust.fails("plot", folder, *words.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_example_runs_against_an_installed_wheel(tmp_path):
    """The commands are those of the docs, and they must give the stored table."""
    source, site, study = (tmp_path / name for name in ("source", "site-packages", "study"))
    for name in ("laclust", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, source], check=True)
    subprocess.run(
        [*pip, "install", *offline, "--target", site, *tmp_path.glob("*.whl")], check=True
    )
    shutil.rmtree(source)
    for kernel in ROOT.glob("laclust/**/*.nbc"):  # .ci/oldest lets a wheel compile its own
        copy = site / kernel.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(kernel, copy)
    shutil.copytree(EXAMPLE, study, ignore=shutil.ignore_patterns("outputs", "ablation.[pt]*"))

    def output(*command):
        env = os.environ | {"PATH": f"{site / 'bin'}:/usr/bin:/bin"}
        env["PYTHONPATH"] = os.pathsep.join([str(site), env["PYTHONPATH"]])
        done = subprocess.run(command, cwd=study, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(site) in output(sys.executable, "-c", "import laclust; print(laclust.__file__)")
    page = (ROOT / "docs" / "follow-up.md").read_text()
    for kind, block in re.findall(r"```(sh|console)\n(.*?)```", page, re.S):
        if kind == "console":
            command, shown = block.removeprefix("$ ").split("\n", 1)
            assert output("bash", "-ec", command) == shown
        else:  # test_tables.py says so if there is no TeX
            output("bash", "-ec", block if shutil.which("pdflatex") else block.replace("pdfl", "#"))
    assert (study / "ablation.tex").read_text() == (EXAMPLE / "ablation.tex").read_text()
    assert (study / "ablation.pdf").read_bytes().startswith(b"%PDF")
    quoted, script = re.findall(r"```python\n(.*?)```", page, re.S)
    assert quoted in (EXAMPLE / "mine.py").read_text()
    printed = output(sys.executable, "-c", script).splitlines()
    assert printed[-2:] == re.findall(r"print\(.*  # (.*)", script)
    n_data_sets, n_seeds, n_curves = 2, 5, 7
    assert len(pd.read_csv(study / "outputs" / "summary.csv")) == n_data_sets * n_seeds * n_curves

    # The supplement replays without anything else of the study.
    shutil.unpack_archive(study / "supplement.zip", tmp_path / "review")
    shutil.rmtree(study)
    (tmp_path / "review").rename(study)
    replays = "from laclust import load_results, replay; rows = load_results('results')\n"
    replays += "print(len([replay(row) for row in rows[::15].itertuples()]))"
    assert output(sys.executable, "-c", replays) == "5\n"
