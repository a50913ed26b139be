"""The algorithm of `LabelRepair`, which weighs each label against the rows around it.

docs/repair.md gives an overview, and `judging.repair_labels` is the entry point.

- `references`, `views`, `evidence`, `model` and `learning` compute what the other rows' labels say
  about a row's class.
- `noise` and `confusion` estimate how often labels are wrong: the first if classes may overlap, and
  the second if they may not.
- `graph` and `clusters` give a second opinion, from one compact cluster per class.
- `opinions` combines these sources. `checking` and `answers` weigh them by the rows that the user
  has checked, and `verdicts` gives each row its label.
- `questions` draws the rows to check, and `accuracy` measures the labels by their answers.

Throughout, labels and classes are numbered from 0, and -1 marks a row without a label. An "answer"
is the true class of a row that the user has checked.

The constants were chosen on the data of docs/repair-results.md. Where a comment speaks of half or
twice the value, experiments/benchmarks/repair_constants.py has measured that.
"""
