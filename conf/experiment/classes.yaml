# @package _global_
# Every method against the true classes, with a classifier that has seen a few rows of each.
defaults:
  - override /predictor: classifier

methods: [labels, all]
metrics: [accuracy, nmi]
trials: 1
algo:
  reference: classes
hydra:
  sweeper:
    params:
      dataset: mnist,mnist784
      predictor.shots: 1,3,10,30
      seed: 0,1,2,3,4
