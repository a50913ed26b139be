"""Putting labels right: evidence from the points around, weighed against a model of errors."""
