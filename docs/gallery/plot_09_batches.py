"""
Batches
=======

Three types of part were measured at two sites, whose instruments differ more than the types do.
``batches`` looks past that. It sets any grouping aside, also one that subclust has found.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import adjusted_rand_score

import subclust

rng = np.random.default_rng(0)
types, sites = rng.integers(3, size=300), rng.integers(2, size=300)
X = 1.5 * rng.normal(size=(3, 12))[types] + 5 * rng.normal(size=(2, 12))[sites]
X += rng.normal(0, 0.7, X.shape)

_, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, title, batches in zip(axes, ("as measured", "with batches"), (None, sites), strict=True):
    model = subclust.make(random_state=0).fit(X, batches=batches)
    index = adjusted_rand_score(types, model.labels_)
    print(f"{title}: {model.n_clusters_} clusters, adjusted Rand index {index:.2f} with the types")
    subclust.plot.clusters(model, X, ax, batches=batches).set_title(title)
plt.show()
