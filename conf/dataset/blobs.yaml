# Generated Gaussian blobs.
name: blobs
rows: 10000
features: 50
centers: 10
std: 1.0
