"""The numerical kernels: distances, nearest centres, means, medians, windows and moves."""
