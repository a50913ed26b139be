# What the paper calls MNIST: scikit-learn's bundled digits, 1,797 x 64.
name: mnist
