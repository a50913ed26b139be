# @package _global_
methods: [nguyen, ergun]
timing: true
hydra:
  sweeper:
    params:
      algo: kmedians
      dataset: phy_raw,cifar10
      fraction: 0.2,0.4,0.6,0.8,1.0
