# KDD Cup 2004's particle physics data with all 80 columns of its file, the row id among them.
name: phy_raw
rows: 10000  # the size of the seeded sample; `all` takes the whole file
url: null  # a mirror of the file to download
