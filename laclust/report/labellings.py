"""The paper's experiments under several labellings: which findings last, and by what margins."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laclust.methods.nguyen import guarantee
from laclust.report.paper import Paper, fullest, paper_runs
from laclust.report.standings import paired
from laclust.report.verdicts import Verdict, judge
from laclust.support.terminal import counted

PANEL = ["reference", "algo", "dataset"]
#: Every pair of methods that a finding compares, and seeding without labels.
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
    """One finding's verdict under each labelling in which it could be checked."""

    verdicts: list[Verdict]

    @property
    def outcome(self) -> str:
        if not self.verdicts:
            return "not run"
        held = sum(verdict.passed == len(verdict.checks) for verdict in self.verdicts)
        run = min(len(v.checks) for v in self.verdicts)
        expected = self.verdicts[0].expected
        partly = f" ({run} of {expected} checks run)" * (run < expected)
        return f"holds under {held} of {counted(len(self.verdicts), 'labelling')}{partly}"

    @property
    def checks(self) -> str:
        """How many passed, under all the labellings together."""
        passed, run = (
            sum(v.passed for v in self.verdicts),
            sum(len(v.checks) for v in self.verdicts),
        )
        return f"{passed} of {run} checks pass" if run else ""

    @property
    def failures(self) -> dict[str, int]:
        """Under how many labellings each place fails."""
        places = ({where for where, _, ok in v.checks if not ok} for v in self.verdicts)
        return dict(sorted(Counter(place for own in places for place in own).items()))


@dataclass(frozen=True)
class Labellings:
    """The summary's rows for panels with curves under several seeds, and their `reference`."""

    cost: pd.DataFrame
    time: pd.DataFrame

    @classmethod
    def select(cls, summary: pd.DataFrame) -> "Labellings":
        """The fullest protocol stands alone, and so does the fullest version of a data set."""
        cost, time = map(_with_reference, paper_runs(summary))
        versions = [*PANEL, "protocol", "data_sha256"]
        cost = cost[cost.groupby([*versions, "seed"])["alpha"].transform("nunique") > 1]
        cost = cost[cost.groupby(versions)["seed"].transform("nunique") > 1]
        if cost.empty:
            return cls(cost, time[:0])
        protocol = cost["protocol"].mode().max()
        cost, time = (rows[rows["protocol"] == protocol] for rows in (cost, time))
        usual = cost.groupby("dataset")["data_sha256"].transform(lambda own: own.mode().iloc[0])
        return cls(cost[cost["data_sha256"] == usual], time)

    @property
    def references(self) -> list[str]:
        return sorted(set(self.cost["reference"]), key=lambda name: (name != "default", name))

    def tallies(self) -> dict[str, list[Tally]]:
        """For each reference, the findings in the paper's order."""
        found = {}
        for name in self.references:
            cost, time = (rows[rows["reference"] == name] for rows in (self.cost, self.time))
            each = [
                judge(Paper(rows, fullest(time[time["seed"] == seed]), rows[:0]))
                for seed, rows in cost.groupby("seed")
            ]
            found[name] = [Tally([v for v in own if v.checks]) for own in zip(*each, strict=True)]
        return found

    def differences(self) -> pd.DataFrame:
        """For each point of a panel and pair of methods, the `paired` change in cost."""
        lines = []
        for point, rows in self.cost.groupby([*PANEL, "alpha"]):
            costs = rows.pivot(index="seed", columns="method", values="cost")
            for first, second in (pair for pair in _PAIRS if set(pair) <= set(costs)):
                if len(ratios := (costs[first] / costs[second]).dropna()) > 1:
                    lines.append((*point, f"{first} / {second}", *paired(np.log(ratios))))
        names = [*PANEL, "alpha", "methods", "change", "low", "high", "verdict"]
        return pd.DataFrame(lines, columns=names)

    def guarantees(self, trials: pd.DataFrame) -> pd.DataFrame:
        """nguyen's runs. Where a theorem applies, `used` is the share of the excess that it allows
        which the costliest trial took; elsewhere NaN."""
        runs = self.cost[self.cost["method"] == "nguyen"]
        own = trials[(trials["method"] == "nguyen") & (trials["params"] == "")]
        worst = runs["run"].map(own.groupby("run")["cost"].max())
        rates = runs["realised_alpha"].where(runs["realised_alpha"] < 0.5)
        factors = rates.groupby(runs["algo"]).transform(lambda own: guarantee(own.name, own))
        return runs.assign(used=(worst / runs["reference_cost"] - 1) / (factors - 1))


def _with_reference(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["options"].str.fullmatch(r"(algo\.reference=\S+)?")]
    names = rows["options"].str.removeprefix("algo.reference=")
    return rows.assign(reference=names.where(names != "", "default"))
