# @package _global_
# Slurm with resources that fit the paper's jobs; needs the `slurm` extra.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    cpus_per_task: 2
    mem_gb: 4
    timeout_min: 30
    max_num_timeout: 3  # a job that times out is requeued, and goes on from its stored trials
    array_parallelism: 32
    partition: null
