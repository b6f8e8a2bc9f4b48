"""Mending a common fault of spectral labels: a long cluster cut in two, and two others joined."""

import attrs
import numpy as np
from scipy import sparse

from ..numerics import embedding_labels, valleys
from .selection import Entry

# A cut through a continuum has no valley; a real boundary has to show one this much deeper.
_SHALLOW = 0.12
_GAIN = 0.1


def repaired(entry: Entry, rng: np.random.Generator) -> Entry:
    """Cut once more, and join the pair with no valley between them, if that leaves only valleys."""
    state, labels, count = entry.state, entry.labels, entry.state.n_clusters
    if not sparse.issparse(state.affinity) or count < 3 or len(np.unique(labels)) < count:
        return entry
    vectors = state.spectrum()[1]
    shallowest = valleys(state.affinity, labels, vectors)[0].min()
    if shallowest > _SHALLOW or vectors.shape[1] <= count:
        return entry
    finer = embedding_labels(vectors, count + 1, rng, 5)
    depths = valleys(state.affinity, finer, vectors)[0]
    first = int(depths.argmin())
    links = np.bincount(finer, state.affinity @ (finer == first))
    links[first] = -1
    second = int(links.argmax())
    if np.delete(depths, [first, second]).min() < shallowest + _GAIN:
        return entry
    joined = np.unique(np.where(finer == first, second, finer), return_inverse=True)[1]
    return attrs.evolve(entry, state=state.on_same_graph(memberships=np.eye(count)[joined]))
