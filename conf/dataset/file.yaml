# Your own table. The options are those of `laclust fit`.
name: file
path: ???
columns: null
ignore: null
sheet: null
missing: error
encoding: null
delimiter: null
decimal: null
header: null
max_size: null
