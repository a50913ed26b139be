defaults:
  - _self_
  - dataset: mnist
  - algo: kmeans
  - predictor: paper
  - experiment: null
  - cluster: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

alpha: 0.2  # the share of each reference cluster that the predictor mislabels
k: 10
trials: 20
seed: 0
methods: [reference, nguyen, ergun, sampling, predictor, kmeans++]
params: {}  # keyword arguments for the methods that take them: +params.n_guesses=5
metrics: []  # further scores: accuracy, nmi, ami or a dotted name
metrics_against: null  # classes or reference; null is the classes, if the data has any
fraction: 1.0  # the share of the rows to use
grid: code  # guesses start at 0.01 as in the authors' code, or at 0.1 as in the paper's `text`
timing: false  # repeat deterministic methods too, and keep other jobs off the machine
force: false  # recompute trials that are already stored
n_jobs: null  # threads; null uses all that are allowed
data_dir: ${oc.env:LACLUST_DATA,null}  # null is the user's cache folder
results_dir: outputs

hydra:
  job:
    name: laclust
    chdir: false
  run:
    dir: ${oc.select:results_dir,outputs}/.hydra/${now:%Y-%m-%d_%H-%M-%S}
  sweeper:
    params: {}
  sweep:
    dir: ${oc.select:results_dir,outputs}/.hydra/${now:%Y-%m-%d_%H-%M-%S}
    subdir: ${hydra.job.num}
