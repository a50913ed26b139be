"""The tool for users' files, behind `laclust fit`, `predict` and `repair`.

- `reading/` turns a file into points and labels.
- `fit_folder/` and `repair_folder/` write the output folder of each command, and read it back.
- Both use `writing`, `picture` and `fonts`, and `rewrites` for what spreadsheets do to cells.

Throughout, `given` is the user's `Input`. Its table has all the rows of the file, whereas X has
only those that were kept as points. A label's "code" is its index in the list of label names, and
-1 means no label.
"""
