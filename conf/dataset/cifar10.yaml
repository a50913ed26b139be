# The CIFAR-10 test set, 10,000 x 3,072.
name: cifar10
url: null  # a mirror of the file to download
