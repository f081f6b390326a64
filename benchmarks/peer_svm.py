"""Prints the Wisconsin breast cancer data, ten folds of it, and the accuracy of linear SVMs."""

import json

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

X, y = load_breast_cancer(return_X_y=True)
folds = list(StratifiedKFold(10, shuffle=True, random_state=0).split(X, y))
accuracies = {}
for name, C in (("linear SVM, C = 1", 1.0), ("linear SVM, C = 10⁶", 1e6)):
    svm = make_pipeline(StandardScaler(), SVC(kernel="linear", C=C))
    accuracies[name] = float((cross_val_predict(svm, X, y, cv=folds) == y).mean())
held = [part.tolist() for _, part in folds]
print(json.dumps({"X": X.tolist(), "y": y.tolist(), "folds": held, "accuracies": accuracies}))
