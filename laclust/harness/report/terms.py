"""The definitions with which the Markdown pages open, so that each can be read on its own."""

import pandas as pd

from laclust.harness.report.summary import markdown_table

_MEANINGS = {
    "cost": "the sum over all points of the distance to the nearest centre: squared for k-means, "
    "and plain for k-medians. Lower is better",
    "reference": "the clustering that counts as correct, which the paper calls “Optimal”. The "
    "*default* reference is computed as in the paper, and is only a local optimum. The *best* "
    "reference comes from a longer search",
    "predictor": "the source of the noisy labels that a method gets as advice",
    "alpha": "the corruption rate: the share of each reference cluster that is given a wrong label",
    "labelling": "one set of noisy labels for a data set. Each random seed gives another, and all "
    "methods get the same one",
    "run": "one data set, objective (k-means or k-medians) and labelling",
    "trial": "one fit of one method in a run. Trials differ only in the method's own random draws",
    "setting": "the runs that differ only in their seed, such as those of one data set, objective "
    "and predictor",
    "guess": "a value that a method assumes for the error rate of the labels, which it is not "
    "told. It proposes centres for each of several guesses, and the cheapest centres are kept",
}

METHOD_NAMES = (
    "Among the methods, `nguyen` is that of Nguyen, Chaturvedi and Nguyen (ICLR 2023), and `ergun` "
    "is the earlier one of Ergun et al. The method `predictor` trusts the labels, and takes the "
    "mean or median of each label's points. `sampling` does so on a random sample of them. "
    "`kmeans++` is k-means++ seeding alone, which sees no labels. The page “Methods” of laclust's "
    "manual describes every method."
)


def definitions(*terms: str) -> str:
    """Return a Markdown table that defines these terms, in the order given."""
    rows = [(term, _MEANINGS[term]) for term in terms]
    return markdown_table(pd.DataFrame(rows, columns=["term", "meaning"]))
