# One label per row of the data set, from a file. Ignores alpha.
name: file
path: ???
