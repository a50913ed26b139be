# @package _global_
hydra:
  sweeper:
    params:
      experiment: kmeans_cost,kmedians_cost,text_grid,phy_layouts,kmeans_runtime,kmedians_runtime
