"""The folders that `fit` and `repair` write, and reading them back."""
