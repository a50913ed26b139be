# Mislabel the share alpha of each cluster that lies nearest its centre.
name: paper
