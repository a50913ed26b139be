# 10,000 rows of KDD Cup 2004's particle physics data, as the paper's text describes them.
# To compare with published numbers, use phy_raw.
name: phy
features: 50  # the first this many of 78
drop_coded: false  # drop the columns that use 999 or 9999 for a missing value
url: null  # a mirror of the file to download
