# @package _global_
# Huang et al.'s sweep over alpha. Two methods have other guesses there than in their own sources.
methods:
  - ergun(max_guess=0.5)
  - nguyen
  - fast_sampling
  - fast_filtering(max_guess=0.3)
  - fast_estimation
  - kmeans++
metrics: [nmi]
metrics_against: reference
trials: 10
hydra:
  sweeper:
    params:
      dataset: mnist,phy_raw
      k: 20
      alpha: 0.1,0.2,0.3,0.4,0.5
