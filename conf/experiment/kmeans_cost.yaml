# @package _global_
hydra:
  sweeper:
    params:
      algo: kmeans
      dataset: cifar10,mnist,phy_raw
      alpha: 0.1,0.2,0.3,0.4,0.5
