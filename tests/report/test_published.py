"""Our costs against the tables of Huang et al., and the two layouts of PHY."""

from pathlib import Path

import pytest

from laclust import load_results
from laclust.harness.report import published
from laclust.harness.report.paper import Paper
from laclust.harness.report.summary import summarise
from laclust.harness.report.verdicts import judge

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("dataset", ["mnist", "phy_raw"])
def test_our_ratios_agree_with_the_published_ones(dataset, laclust, data_dir, unrendered):
    """The two sides have other labellings, under which single ratios vary by up to a tenth."""
    words = (f"dataset={dataset}", f"data_dir='{data_dir(dataset)}'", "trials=3")
    laclust("run", "-m", "experiment=huang", *words)
    table = published.side_by_side(published.select(summarise(load_results())))
    differences = table.query("method != 'kmeans++'")["difference"].abs()
    assert len(differences) == 50 and differences.median() < 0.01
    assert (differences < 0.03).mean() >= 0.8 and differences.max() < 0.15
    assert (table["nmi_ours"] - table["nmi"]).abs().median() < 0.02

    first = table.iloc[1]
    assert f"{first.ratio_ours:.3f} ({first.ratio:.3f})" in Path("outputs/PUBLISHED.md").read_text()
    assert "Other runs" not in Path("outputs/REPORT.md").read_text()


def test_nine_in_ten_of_the_stored_ratios_are_close(stored_summary):
    table = published.side_by_side(published.select(stored_summary)).query("method != 'kmeans++'")
    assert len(table) == 100 and (table["difference"].abs() < 0.03).sum() >= 90


@pytest.mark.parametrize(
    ("rows", "layout"),
    [
        ("k > 0", "phy_raw"),
        ("dataset != 'phy_raw'", "phy"),
        ("dataset != 'phy_raw' or alpha == 0.2", "phy"),  # a single run displaces no curve
    ],
)
def test_the_papers_figures_show_one_layout(rows, layout, stored_summary):
    paper = Paper.select(stored_summary.query(rows))
    assert set(paper.cost["dataset"]) == {"cifar10", "mnist", layout}
    assert paper.layouts.empty == (layout == "phy")
    verdicts = judge(paper)
    assert [len(verdicts[i].checks) for i in (2, 4)] == [verdicts[i].n_expected for i in (2, 4)]
