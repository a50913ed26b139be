# A scikit-learn classifier, trained on a few true rows of each class. Ignores alpha.
name: classifier
shots: 5
model: sklearn.linear_model.LogisticRegression
args: {}  # further arguments of the class: +predictor.args.C=0.1
