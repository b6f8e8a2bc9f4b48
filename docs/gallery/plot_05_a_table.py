"""
A table with no labels
======================

The wines' columns have different units; leave them so. The default standardises them, counts the
clusters, and says what sets each apart. For a file, ``subclust wine.csv`` does the same.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

import subclust

wine = load_wine()
model = subclust.make(random_state=0).fit(wine.data, feature_names=wine.feature_names)
print(model.summary(wine.data))
subclust.plot.clusters(model, wine.data)
plt.show()
