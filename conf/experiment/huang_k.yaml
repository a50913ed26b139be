# @package _global_
# Huang et al.'s sweep over k, with the methods of their sweep over alpha.
defaults:
  - huang_alpha
  - _self_

hydra:
  sweeper:
    params:
      k: 10,20,30,40,50
      alpha: 0.2
