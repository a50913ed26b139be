"""Tables, figures and verdicts, computed from stored results alone.

A trial is one fit of one method. A run holds the trials on one data set with one labelling, which
is the set of noisy labels that one seed gives. "The paper" is Nguyen, Chaturvedi and Nguyen,
"Improved Learning-augmented Algorithms for k-means and k-medians Clustering", ICLR 2023.

`summary.summarise` reduces the trials to a row per run and method. Most modules here take rows of
that summary, and refer to a row by its label in the summary's index.

- `document` writes REPORT.md and all that it links to, for `folder`. Start reading there.
- `drawn` removes what an earlier drawing has left behind.
- `paper` selects and draws the paper's experiments, `summary_tables` tabulates them, and `verdicts`
  tests its findings.
- `labellings` repeats those tests under several seeds, and `robustness` writes them up.
- `standings` ranks methods by cost, which `league` writes up and `league_figure` draws.
- `classes` ranks methods by their agreement with the true classes.
- `published` sets our costs beside the tables of Huang et al.
- `sweeps` draws all other runs.
- `selection`, `curves`, `ranks`, `renaming` and `plot` make the output of `laclust plot`.
- `worst_cases` and `counterexample` write the results of `laclust worst-case`.
- `caveats`, `terms`, `latex`, `latex_text` and `style` hold the shared wording and formatting.
"""
