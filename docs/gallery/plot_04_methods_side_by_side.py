"""
The main methods side by side
=============================

Four small problems, and each method at its defaults. k-means parts only the blobs. Methods that
seek subspaces through the origin do not part the rings, and SSC and TSC also miss three lines
that share one plane. The default chooses a geometry for each. The last row has three
subspaces of dimension 4 in 20 features, of which it shows two.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs, make_circles
from sklearn.metrics import adjusted_rand_score

import subclust

rng, thirds = np.random.default_rng(0), np.repeat([0, 1, 2], 80)
angles = np.array([0.2, 1.2, 2.3])[thirds]
lines = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(-1, 1, (240, 1))
union = np.vstack([rng.normal(size=(80, 4)) @ rng.normal(size=(4, 20)) for _ in range(3)])
problems = {
    "blobs": make_blobs(240, centers=[(2, 2), (6, 6), (9, 2)], cluster_std=0.6, random_state=0),
    "rings": make_circles(240, noise=0.04, factor=0.4, random_state=0),
    "lines": (lines + rng.normal(0, 0.01, lines.shape), thirds),
    "subspaces": (union + rng.normal(0, 0.4, union.shape), thirds),
}
methods = ["kmeans", "ssc", "lrr", "lsr", "tsc", "kss", "auto"]

warnings.simplefilter("ignore", subclust.SubclustWarning)
_, grid = plt.subplots(len(problems), len(methods), figsize=(11, 6.5), layout="constrained")
for row, (name, (X, y)) in zip(grid, problems.items(), strict=True):
    for ax, method in zip(row, methods, strict=True):
        labels = subclust.solve(X, int(y.max()) + 1, method, random_state=0).labels
        ax.scatter(X[:, 0], X[:, 1], c=plt.cm.tab10(labels), s=6)
        ax.set(xticks=[], yticks=[], xlabel=f"ARI {abs(adjusted_rand_score(y, labels)):.2f}")
        ax.set_title(method if row[0] is grid[0, 0] else "")
    row[0].set_ylabel(name)
plt.show()
