name: kmedians
reference: kmedoids  # or kmedoids++ (best of 10 seeded starts), or sklearn-extra (needs that extra)
n_rounds: 1  # anchors that nguyen tries per cluster and guess
delta: null  # overrides n_rounds with what the bound needs to hold with probability 1 - delta
