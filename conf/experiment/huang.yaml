# @package _global_
# Both sweeps of Huang et al. (ICLR 2025). PUBLISHED.md sets the results beside their tables.
hydra:
  sweeper:
    params:
      experiment: huang_alpha,huang_k
