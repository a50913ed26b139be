"""The paper's experiments under several labellings: which findings last, and by what margins.

A labelling is the set of noisy labels that one seed gives. The paper uses a single one. This module
computes the numbers, and `robustness` writes them up.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from laclust.harness.report.paper import Paper, largest_variants, one_layout, paper_runs
from laclust.harness.report.standings import paired
from laclust.harness.report.verdicts import Verdict, judge
from laclust.methods.nguyen import guarantee
from laclust.support.terminal import counted

#: The rows that agree in these columns are drawn in one panel of a figure.
PANEL = ["reference", "algo", "dataset"]
#: Every pair of methods that a finding compares, and nguyen against seeding without labels.
_PAIRS = (
    ("nguyen", "ergun"),
    ("nguyen", "sampling"),
    ("nguyen", "predictor"),
    ("nguyen", "kmeans++"),
    ("sampling", "ergun"),
    ("predictor", "ergun"),
)


@dataclass(frozen=True)
class Tally:
    """One finding's verdicts, one for each labelling under which it could be checked."""

    verdicts: list[Verdict]

    @property
    def outcome(self) -> str:
        """In words, under how many labellings all the checks that were run pass."""
        if not self.verdicts:
            return "not run"
        n_held = sum(verdict.n_passed == len(verdict.checks) for verdict in self.verdicts)
        text = f"holds under {n_held} of {counted(len(self.verdicts), 'labelling')}"

        fewest_checks = min(len(verdict.checks) for verdict in self.verdicts)
        n_expected = self.verdicts[0].n_expected
        if fewest_checks < n_expected:
            text += f" ({fewest_checks} of {n_expected} checks run)"
        return text

    @property
    def checks(self) -> str:
        """In words, how many checks pass under all the labellings together."""
        n_passed = sum(verdict.n_passed for verdict in self.verdicts)
        n_checks = sum(len(verdict.checks) for verdict in self.verdicts)
        return f"{n_passed} of {n_checks} checks pass" if n_checks else ""

    @property
    def failures(self) -> dict[str, int]:
        """The number of labellings that fail at each place, such as "CIFAR-10, alpha 0.1"."""
        counts: Counter[str] = Counter()
        for verdict in self.verdicts:
            counts.update({check.where for check in verdict.checks if not check.agrees})
        return dict(sorted(counts.items()))


@dataclass(frozen=True)
class Labellings:
    """The summary's rows for the paper's cost and runtime experiments, under all their seeds.

    `cost` has only the panels with a curve under each of several seeds. Both tables have an added
    column `reference`, which names the reference partition: "default", "best" and so on.
    """

    cost: pd.DataFrame
    time: pd.DataFrame

    @classmethod
    def select(cls, summary: pd.DataFrame) -> "Labellings":
        """Select the rows. Of several protocols or versions of a data set, keep the commonest."""
        cost, time = paper_runs(summary)
        cost = _with_reference(cost)
        time = _with_reference(time)

        comparable = [*PANEL, "protocol", "data_sha256"]
        n_alphas = cost.groupby([*comparable, "seed"])["alpha"].transform("nunique")
        cost = cost[n_alphas > 1]
        n_seeds = cost.groupby(comparable)["seed"].transform("nunique")
        cost = cost[n_seeds > 1]
        if cost.empty:
            return cls(cost, time[:0])

        protocol = cost["protocol"].mode().max()
        cost = one_layout(cost[cost["protocol"] == protocol], "alpha")
        time = one_layout(time[time["protocol"] == protocol], "fraction")
        checksums = cost.groupby("dataset")["data_sha256"]
        commonest_checksum = checksums.transform(lambda values: values.mode().iloc[0])
        return cls(cost[cost["data_sha256"] == commonest_checksum], time)

    @property
    def references(self) -> list[str]:
        """The names of the reference partitions, with "default" first."""
        return sorted(set(self.cost["reference"]), key=lambda name: (name != "default", name))

    @cached_property
    def tallies(self) -> dict[str, list[Tally]]:
        """For each reference, a tally of each finding, in the paper's order."""
        tallies: dict[str, list[Tally]] = {}
        for reference in self.references:
            cost = self.cost[self.cost["reference"] == reference]
            time = self.time[self.time["reference"] == reference]
            verdicts_per_seed = []
            for seed, seed_cost in cost.groupby("seed"):
                seed_time = largest_variants(time[time["seed"] == seed])
                paper = Paper(seed_cost, seed_time, text_grid=seed_cost[:0], layouts=seed_cost[:0])
                verdicts_per_seed.append(judge(paper))

            tallies[reference] = []
            for verdicts_of_finding in zip(*verdicts_per_seed, strict=True):
                checked = [verdict for verdict in verdicts_of_finding if verdict.checks]
                tallies[reference].append(Tally(checked))
        return tallies

    def differences(self) -> pd.DataFrame:
        """Return the `paired` change in cost for each panel, alpha and pair of methods."""
        lines = []
        for point, rows in self.cost.groupby([*PANEL, "alpha"]):
            costs = rows.pivot(index="seed", columns="method", values="cost")
            for first, second in _PAIRS:
                if first not in costs or second not in costs:
                    continue
                ratios = (costs[first] / costs[second]).dropna()
                if len(ratios) > 1:
                    lines.append((*point, f"{first} / {second}", *paired(np.log(ratios))))
        columns = [*PANEL, "alpha", "methods", "change", "low", "high", "verdict"]
        return pd.DataFrame(lines, columns=columns)

    def guarantees(self, trials: pd.DataFrame) -> pd.DataFrame:
        """Return nguyen's rows, with a column `used` that compares them with the paper's bounds.

            used = (the costliest trial's cost / the reference's partition_cost - 1) / (factor - 1)

        The factor is the `guarantee` at the run's realised error rate, so the bound holds if `used`
        is at most 1. It is NaN at a rate of 1/2 or more, where the theorems do not apply.

        A run that has no `partition_cost` is held to its `reference_cost`, which is no higher.
        """
        runs = self.cost[self.cost["method"] == "nguyen"]
        nguyen_trials = trials[(trials["method"] == "nguyen") & (trials["params"] == "")]
        worst_cost = runs["run"].map(nguyen_trials.groupby("run")["cost"].max())
        excess = worst_cost / runs["partition_cost"].fillna(runs["reference_cost"]) - 1

        rates = runs["realised_alpha"].where(runs["realised_alpha"] < 0.5)
        # pandas gives each group its key, here the objective, as its name.
        factors = rates.groupby(runs["algo"]).transform(lambda group: guarantee(group.name, group))
        return runs.assign(used=excess / (factors - 1))


def _with_reference(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that set no option but `algo.reference`, with its value as a column."""
    rows = rows[rows["options"].str.fullmatch(r"(algo\.reference=\S+)?")]
    names = rows["options"].str.removeprefix("algo.reference=")
    return rows.assign(reference=names.where(names != "", "default"))
