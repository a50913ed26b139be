"""The output folder of `laclust repair`.

`repairs` builds its tables. `answers` writes its check.csv and reads it back, with `sheet_rows` and
`row_keys` to find each line's row, and `sheet_classes` to find each answer's class.
"""
