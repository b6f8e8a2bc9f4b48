"""
Images
======

With ``image_size``, edge directions and textures compete with the raw pixels. Each row shows the
most typical members of a cluster. For a folder, run ``subclust pictures n_clusters=6``.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

import subclust

digits = load_digits(n_class=6)
model = subclust.make(n_clusters=6, image_size=(8, 8), random_state=0).fit(digits.data[:900])
print("Chosen:", model.choice_["words"])
print("New images:", model.predict(digits.data[900:912]), "which show", digits.target[900:912])
plt.imshow(np.vstack([np.hstack(digits.images[rows]) for rows in model.exemplars_]), cmap="Greys")
plt.axis("off")
plt.show()
