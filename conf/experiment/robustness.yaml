# @package _global_
# The paper's two cost experiments under five labellings of each reference.
trials: 5
hydra:
  sweeper:
    params:
      dataset: cifar10,mnist,phy_raw
      algo: kmeans,kmedians
      algo.reference: default,best
      seed: 0,1,2,3,4
      alpha: 0.1,0.2,0.3,0.4,0.5
