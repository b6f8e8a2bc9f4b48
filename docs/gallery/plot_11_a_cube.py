"""
A hyperspectral cube
====================

A scene of three fields under heavy noise. With ``positions``, each pixel's spectrum is blended with
its neighbours', here over one pixel; by default the width is estimated.
For a file, run ``subclust scene.npy data.samples=pixels``.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import subclust

rng, positions = np.random.default_rng(0), np.argwhere(np.ones((30, 30)))
spectra = 3 + np.sin(np.outer([1, 1.3, 1.6], np.linspace(0, 4, 40)))
pixels = spectra[positions[:, 0] // 10] + rng.normal(size=(900, 40))

warnings.simplefilter("ignore", subclust.SubclustWarning)
_, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, title, places in zip(
    axes, ("pixels alone", "with positions"), (None, positions), strict=True
):
    model = subclust.make(
        n_clusters=3, smoothing=1 if places is positions else 0, random_state=0
    ).fit(pixels, positions=places)
    print(f"{title}: stability {model.stability_:.2f}")
    ax.imshow(plt.cm.tab10(model.labels_.reshape(30, 30)))
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
