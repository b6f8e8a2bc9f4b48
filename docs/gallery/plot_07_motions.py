"""
Motions, with missing points
============================

A track is one row: a point's x and y in every frame. The tracks of a rigid body span at most four
dimensions, so a hidden point can be filled in from the body's other tracks.
"""

import matplotlib.pyplot as plt
import numpy as np

import subclust

rng, time = np.random.default_rng(0), np.linspace(0, 1, 20)
bodies = []
for turn, drift in ((1.5, 3), (-2.0, -2)):
    x, y, z = rng.normal(size=(3, 60, 1))
    across = np.cos(turn * time) * x + np.sin(turn * time) * z + drift * time
    upward = np.cos(drift * time / 3) * y + np.sin(drift * time / 3) * z + turn * time**2
    bodies.append(np.dstack([across, upward]).reshape(60, 40))
tracks = np.vstack(bodies)
seen = np.where(np.repeat(rng.random((120, 20)) < 0.2, 2, axis=1), np.nan, tracks)

model = subclust.make(n_clusters=2, preset="hopkins155", missing="fill", random_state=0).fit(seen)
filled = model.complete(seen)
print("Tracks in each motion:", np.bincount(model.labels_))
print(f"Median error of a filled value: {np.median(abs(filled - tracks)[np.isnan(seen)]):.4f}")
for track, label in zip(filled, model.labels_, strict=True):
    plt.plot(track[::2], track[1::2], color=f"C{label}", linewidth=0.7)
plt.show()
