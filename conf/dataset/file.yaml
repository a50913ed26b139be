# Your own table. The options are those of `laclust fit`.
name: file
path: ???
title: null  # its name in tables and figures; null is the file's name
classes: null  # the column with the true classes
standardize: false
columns: null
ignore: null
sheet: null
missing: error
encoding: null
delimiter: null
decimal: null
header: null
max_size: null
