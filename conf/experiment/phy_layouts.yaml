# @package _global_
# The cost curves on PHY as the paper's text describes it, to set beside those on phy_raw.
hydra:
  sweeper:
    params:
      dataset: phy,phy_raw
      algo: kmeans,kmedians
      alpha: 0.1,0.2,0.3,0.4,0.5
