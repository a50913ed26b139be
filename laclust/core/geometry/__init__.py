"""Distances, means, medians and windows, and the objectives that are made of them."""
