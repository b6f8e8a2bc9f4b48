"""Mending a common fault of spectral labels: a long cluster cut in two, and two others joined."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import Repair, State
from subclust.numerics import embedding_labels, valleys

# A valley that halves the weight of a cut is surely real.
_DEEP = 0.5


@attrs.frozen
class SplitAndJoin(Repair):
    """Cut the graph once more, and join the two neighbours with the shallowest valleys."""

    name: ClassVar[str] = "split_and_join"

    def mend(self, start: State, rng: np.random.Generator) -> np.ndarray | None:
        labels, count = start.labels, start.n_clusters
        if not sparse.issparse(start.affinity) or count < 3 or len(np.unique(labels)) < count:
            return None
        vectors = start.spectrum()[1]
        if vectors.shape[1] <= count or valleys(start.affinity, labels, vectors)[0].min() > _DEEP:
            return None
        finer = embedding_labels(vectors, count + 1, rng, 5)
        depths, members = valleys(start.affinity, finer, vectors)[0], np.eye(count + 1)[finer]
        links = members.T @ (start.affinity @ members)
        np.fill_diagonal(links, -1)
        partners = links.argmax(axis=1)
        first = int(np.argmin(depths + depths[partners]))
        return np.unique(np.where(finer == first, partners[first], finer), return_inverse=True)[1]
