name: kmeans
reference: default  # the best of 10 runs of Lloyd; or best (our own search), classes, module.function
