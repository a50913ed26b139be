"""The experiments: reference partition, predictors, trials and the result store."""
