# A label, or class probabilities, for each row of the data set. Ignores alpha.
name: file
path: null  # null is the file of dataset=file
column: null  # the column with the labels, or a list of those with the probabilities
classes: null  # a list of the classes; a label that names none of them is no label
unlabeled: null  # a label that means "no label", or a list of such
