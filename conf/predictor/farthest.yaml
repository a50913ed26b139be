# Mislabel the share alpha of each cluster that lies farthest from its centre.
name: farthest
