# @package _global_
algo:
  reference: classes
predictor:
  name: mine.next_class
alpha: 0.3
methods: [nguyen, predictor, mine.shrunk]
metrics: [accuracy, nmi]
trials: 1
hydra:
  sweeper:
    params:
      dataset: wines,mnist
      seed: range(5)
      +params.pull: 0.0,0.25,0.5,0.75,1.0
