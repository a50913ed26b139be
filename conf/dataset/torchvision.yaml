# Any torchvision image data set; needs the `torchvision` extra.
name: torchvision
source: MNIST  # a class in torchvision.datasets
split: null  # null is "test"
size: null  # resize every image to size x size
download: true
args: {}  # further arguments of the class: +dataset.args.target_type=attr
