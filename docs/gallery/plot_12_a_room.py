"""
The planes of a room
====================

A scan of a floor, two walls and a table top, in which a fifth of the points are clutter. Nothing
needs to be set: not the number of planes, and no tolerance.
"""

import matplotlib.pyplot as plt
import numpy as np

import subclust

rng = np.random.default_rng(0)
surfaces = [
    rng.random((700, 3)) * [5, 4, 0],
    rng.random((450, 3)) * [5, 0, 2.5] + [0, 4, 0],
    rng.random((350, 3)) * [0, 4, 2.5],
    rng.random((150, 3)) * [1.4, 0.9, 0] + [2, 1, 0.7],
]
clutter = rng.random((400, 3)) * [5, 4, 2.5]
points = rng.normal(np.vstack([*surfaces, clutter]), 0.005)

model = subclust.make(strays="auto", random_state=0).fit(points)
for plane in model.subspaces_:
    print("normal", plane.normals[0].round(2), "through", plane.offset.round(2))
print("Clutter:", np.sum(model.labels_ < 0))

colours = ["lightgrey" if label < 0 else f"C{label}" for label in model.labels_]
plt.figure().add_subplot(projection="3d").scatter(*points.T, c=colours, s=4)
plt.show()
