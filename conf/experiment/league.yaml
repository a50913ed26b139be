# @package _global_
# Every method on every data set. Each seed gives a labelling, which all methods share.
methods: [all]
trials: 1
hydra:
  sweeper:
    params:
      dataset: mnist,phy,phy_raw,mnist784,cifar10
      algo: kmeans,kmedians
      predictor: paper,uniform,neighbor
      seed: 0,1,2,3,4
