"""Turning the words of `laclust run` into jobs, and running those through Hydra.

The command and `run_experiment` both call `runner.run_jobs`, with their `options`. It has `compose`
check all the jobs, and `sweep` launch them. `job` is what each of them does. All patches of Hydra
and submitit are in `patches`.
"""
