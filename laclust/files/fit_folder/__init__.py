"""The output folder of `laclust fit`.

- Writing it: `clusters`, with `descriptions` and `words` to say what each cluster is.
- Reading it for `predict`: `saved` and `matching`.
- Reading it for an update with `--previous`: `previous`, `ids` and `drift`.
"""
