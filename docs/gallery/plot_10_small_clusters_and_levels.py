"""
Small clusters and levels
=========================

Three families hold twelve species, of 400 down to 6 samples. One flat count cannot be right for
such data, so ``hierarchy_`` has every level that is real.
"""

import matplotlib.pyplot as plt
import numpy as np

import subclust

rng = np.random.default_rng(0)
species = np.repeat(np.arange(12), [400, 200, 100, 60, 40, 25, 15, 12, 10, 8, 6, 6])
X = 40 * np.eye(20)[species % 3] + 12 * np.eye(20)[3 + species] + rng.normal(size=(882, 20))

model = subclust.make(random_state=0).fit(X)
_, axes = plt.subplots(1, len(model.hierarchy_), figsize=(9, 4), layout="constrained")
for ax, level in zip(np.ravel(axes), model.hierarchy_, strict=True):
    print("A level with the sizes", np.bincount(level))
    subclust.plot.samples(X, level, ax).set_title(f"{level.max() + 1} clusters")
plt.show()
