"""A paper's table in one command: several results, ranks, and text that stays text."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy import stats
from tex import TEXT_WIDTH, needs_tex, widths

from laclust import load_results
from laclust.harness import trials as harness
from laclust.harness.report import latex
from laclust.harness.report.ranks import Ranking
from laclust.harness.settings import Settings

ROOT = Path(__file__).parents[2]
METHODS = ("nguyen", "predictor", "kmeans++")
ODD_TEXT = "σ=1 & 5% $a_b_c$ #{x} ~^\\ <é> 数据 [a] *b*"


def run(folder, **changes):
    usual = {"dataset": "blobs", "dataset_options": {"rows": 120, "std": 9}, "k": 4, "trials": 2}
    usual |= {"alpha": 0.45, "methods": METHODS, "metrics": ("nmi",), "results_dir": Path(folder)}
    harness.run(Settings(**usual | changes), progress=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six data sets, with two labellings each."""
    folder = tmp_path_factory.mktemp("results")
    for number in range(6):
        for seed in range(2):
            options = {"rows": 120 + number, "std": 9}
            run(folder, dataset_options=options, dataset_title=f"set {number}", seed=seed)
    return folder


def printed_rows(out):
    return {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}


def test_several_results_make_one_table(folder, laclust, unrendered):
    words = ("plot", folder, "--where", "dataset=set 2", "--rename", "nguyen=Theirs", "--out", "t")
    out = laclust(*words, "--methods", "nguyen,kmeans++", "--y", "ratio,nmi", "--y", "cost").out
    rows = printed_rows(out)
    assert rows["method"] == ["ratio", "nmi", "cost"] and "nguyen" not in rows
    trials = load_results(folder).query("dataset == 'set 2' and method != 'predictor'")
    by_seed = trials.groupby(["method", "seed"])[["ratio", "nmi", "cost"]].mean()
    means = by_seed.groupby("method").mean()
    assert list(map(float, rows["Theirs"][::3])) == pytest.approx(list(means.loc["nguyen"]), 1e-3)

    # The lowest cost is bold, and so is the highest score.
    cells = [line.split(" & ") for line in Path("t.tex").read_text().splitlines() if "pm" in line]
    bold = [[row[0] for row in cells if "textbf" in row[column]] for column in (1, 2)]
    best = [means["ratio"].idxmin(), means["nmi"].idxmax()]
    assert bold == [[name.replace("nguyen", "Theirs")] for name in best]


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("--rename nguyen", "METHOD=NAME"),
        ("--rename ergun=Theirs", "is not drawn"),
        ("--rename nguyen=A predictor=A", "the same name"),
        ("--ranks --baseline nguyen", "neither --baseline"),
        ("--ranks --methods nguyen", "needs two methods"),
    ],
)
def test_refusals(words, hint, folder, laclust):
    assert hint in laclust.fails("plot", folder, *words.split())


def test_a_folder_as_out_gets_the_usual_name(folder, laclust, unrendered):
    laclust("plot", folder, "--out", ".")
    laclust("plot", folder, "--out", "paper/")
    assert Path("ratio_by_alpha.tex").read_text() == Path("paper/ratio_by_alpha.tex").read_text()


def test_ranks_are_those_of_scipy(folder, laclust, unrendered):
    out = laclust("plot", folder, "--ranks").out
    ratios = load_results(folder).pivot_table("ratio", "dataset", "method")
    for method, mean in ratios.rank(axis=1).mean().items():
        assert printed_rows(out)[method] == [f"{mean:.2f}"]
    test = stats.friedmanchisquare(*ratios.to_numpy().T)
    assert f"statistic of {test.statistic:.2f} and p = {test.pvalue:.3g}" in out
    few = laclust("plot", folder, "--ranks", "--where", "dataset=set 1,set 2").out
    assert "too few data sets to tell" in few and "p =" not in few


def test_friedmans_test_with_ties_and_the_critical_difference():
    values = np.random.default_rng(0).integers(4, size=(14, 4))
    ranking = Ranking("cost", pd.DataFrame(values).rank(axis=1))
    assert ranking.friedman() == pytest.approx(tuple(stats.friedmanchisquare(*values.T)))
    # Demšar's example, in section 3.2.2, has 4 methods on 14 data sets.
    assert ranking.critical_difference() == pytest.approx(1.25, abs=0.005)


def test_two_methods_get_the_exact_sign_test():
    five, six = (Ranking("cost", pd.DataFrame([[1, 2]] * n)) for n in (5, 6))
    assert "too few" in five.verdict() and "p = 0.0312. Two methods differ" in six.verdict()


@pytest.mark.filterwarnings("error:constrained_layout")
def test_the_diagram_has_room_for_its_text(folder, laclust):
    laclust("plot", folder, "--ranks", "--methods", "nguyen,kmeans++", "--out", "ranks")
    ink = imread("ranks.png")[..., :3].min(axis=2) < 1
    assert ink.any() and not ink[[0, -1]].any() and not ink[:, [0, -1]].any()


def test_identical_labellings_count_once(laclust, unrendered):
    for seed in range(3):
        run("results", k=2, seed=seed, methods=METHODS[:2])
    result = laclust("plot", "results", "--baseline", "predictor")
    assert "identical labels count once" in result.err and "±" not in result.out
    laclust("figures", "results")
    assert set(pd.read_csv("results/league.csv")["verdict"]) == {"too few seeds"}


def test_a_title_stays_text(laclust):
    for alpha in (0.1, 0.2):
        run("results", dataset_title="=1+1 " + ODD_TEXT.replace("数据", ""), alpha=alpha)
    with mpl.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True}):
        out = laclust("figures", "results").out
        laclust("plot", "results", "--y", "cost", "--log")
    assert pd.read_csv("results/summary.csv")["dataset"].str.startswith("'=1+1 σ").all()
    # This study is not the paper's.
    assert "not run" not in out + Path("results/REPORT.md").read_text()


@needs_tex
def test_any_table_compiles_and_fits(tmp_path):
    number = latex.Number("-1234.5678", "123.4567", bold=True)
    tables = []
    for n_columns in (1, 3, 5, 12):
        for name in ("a", ODD_TEXT, "W" * 90, "a.long_name(with=parameters, and=more) " * 3):
            header = ["method", *(f"{name} {column}" for column in range(n_columns))]
            block = latex.Block(name, header, [[name, *[number] * n_columns]] * 2)
            tables.append(tmp_path / f"{len(tables)}.tex")
            tables[-1].write_text(latex.tabular([block], f"{name}\nin a comment"))
    assert max(widths(tables, tmp_path).values()) <= TEXT_WIDTH


@needs_tex
def test_our_own_tables_compile_and_fit(tmp_path):
    tables = [*ROOT.glob("results/**/*.tex"), ROOT / "examples/follow_up/ablation.tex"]
    too_wide = {
        path: width for path, width in widths(tables, tmp_path).items() if width > TEXT_WIDTH
    }
    assert len(tables) > 20 and not too_wide
