# @package _global_
# The k-means figure for the digits, with the guesses that the paper's text gives.
methods: [reference, nguyen, ergun]
grid: text
hydra:
  sweeper:
    params:
      alpha: 0.1,0.2,0.3,0.4,0.5
