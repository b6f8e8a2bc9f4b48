"""
Writing a plugin
================

A stage is a frozen attrs class with one method. This affinity keeps only the links that both
samples' codes ask for. In Python the object itself can be passed; :doc:`/plugins` shows how to
install it, so that the command line finds it by name.
"""

from typing import ClassVar

import attrs
import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import subclust


@attrs.frozen
class Mutual(subclust.Affinity):
    """The smaller of |z_ij| and |z_ji|, plus a share of the larger."""

    name: ClassVar[str] = "mutual"
    needs: ClassVar[tuple[str, ...]] = ("representation",)

    one_sided: float = subclust.parameter(0.1, at_least=0)

    def connect(self, state):
        codes = abs(state.representation)
        return codes.minimum(codes.T) + self.one_sided * codes.maximum(codes.T)


X, y = load_digits(n_class=5, return_X_y=True)
_, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, (title, affinity) in zip(
    axes, {"symmetric": "symmetric", "mutual": Mutual()}.items(), strict=True
):
    model = subclust.make("ensc", affinity=affinity, n_clusters=5, random_state=0).fit(X)
    print(f"{title}: adjusted Rand index {adjusted_rand_score(y, model.labels_):.2f}")
    subclust.plot.affinity(model, ax).set_title(title)
plt.show()
