"""Write the output folders of `laclust fit` and `laclust repair`, and read them back.

- The folder of `fit`: `clusters`, with `descriptions` and `words` to say what each cluster is.
- Reading it for `predict`: `saved` and `matching`.
- Reading it for an update with `--previous`: `previous`, `ids` and `drift`.
- The folder of `repair`: `repairs`.
- Its check.csv: `answers`, `sheet_rows`, `sheet_classes`, `row_keys` and `rewrites`.
- Shared by both commands: `writing`, `picture` and `fonts`.

Throughout, `given` is the user's `Input`. Its table has all the rows of the file, whereas X has
only those that were kept as points. A label's "code" is its index in the list of label names, and
-1 means no label.
"""
