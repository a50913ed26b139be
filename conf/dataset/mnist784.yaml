# The MNIST test set, 10,000 x 784.
name: mnist784
url: null  # a mirror of the file to download
