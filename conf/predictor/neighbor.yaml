# Give each point the reference label of its nearest point in a small sample. Ignores alpha.
name: neighbor
sample: 100
