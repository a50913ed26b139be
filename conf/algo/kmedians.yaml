name: kmedians
reference: kmedoids  # or best (our own search), kmedoids++ (best of 10 starts), sklearn-extra, classes
n_rounds: 1  # anchors that nguyen tries per cluster and guess
delta: null  # overrides n_rounds with what the bound needs to hold with probability 1 - delta
