"""
Series
======

Three shapes lie anywhere in series of any length; NaN ends a shorter one. With ``n_channels``,
series are compared by how often random short patterns occur in them, so a shift does not count.
"""

import matplotlib.pyplot as plt
import numpy as np

import subclust

rng, ramp = np.random.default_rng(0), np.linspace(0, 1, 30)
series = rng.normal(0, 0.05, (90, 100))
for row, shape in zip(series, 30 * [np.sin(np.pi * ramp), ramp, np.sin(25 * ramp)], strict=True):
    row[(start := rng.integers(40)) : start + 30] += shape
    row[rng.integers(70, 100) :] = np.nan

model = subclust.make(n_clusters=3, n_channels=1, random_state=0).fit(series)
print("Series in each cluster:", np.bincount(model.labels_))
_, axes = plt.subplots(3, sharex=True, layout="constrained")
for ax, rows in zip(axes, model.exemplars_, strict=True):
    ax.plot(series[rows[:5]].T, linewidth=1)
plt.show()
