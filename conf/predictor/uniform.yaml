# Mislabel a random share alpha of each cluster.
name: uniform
