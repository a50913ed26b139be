"""The experiments: reference partition, predictors, trials and the result store.

A run is one data set with one set of predicted labels, and a trial is one fit of one method to it.
A job adds trials to a run. Start reading at `trials.run`, which does one job with these modules:

- `settings` and `rules` check the config.
- `datasets`, `predictors`, `contenders` and `metrics` look up the names in it. A dotted name is a
  user's own function, which keeps one of the `protocols`, and which `plugins` and `user_code` load.
- `problem` builds what the trials share: the points, the `reference` partition and the labels.
- `ledger` knows by their `identity` which trials are stored, and saves new ones through `store`.

`results` reads stored runs back. `staleness` tells which of their trials are current, by comparing
their `ingredients` with the `code_on_disk` and the `input_files`. `comparison`, `merging`, `export`
and `replay` work on stored runs too, and `api` offers experiments and their results to Python.

The folders are `data/` for the data sets, `launch/` for starting jobs, `report/` for figures and
tables, and `worst/` for the search for worst cases.
"""
