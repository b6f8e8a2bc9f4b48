"""Mending a common fault of spectral labels: a long cluster cut in two, and two others joined."""

import attrs
import numpy as np
from scipy import sparse

from ..numerics import embedding_labels, valleys
from ..numerics._partitions import overlap_error
from .selection import Entry

# A cut through a continuum has no valley, and one that halves the cut weight is surely real.
_SHALLOW, _DEEP = 0.12, 0.5
_GAIN = 0.1
# Moving less than this share of an average cluster is no other clustering.
_SLIGHT = 0.25


def repaired(entry: Entry, rng: np.random.Generator) -> list[Entry]:
    """Cut once more, and join the two neighbours with the shallowest valleys.

    That replaces the entry if it trades a cut with no valley for only real ones. If it is merely
    another clustering, both are returned, for the criteria to judge.
    """
    state, labels, count = entry.state, entry.labels, entry.state.n_clusters
    if not sparse.issparse(state.affinity) or count < 3 or len(np.unique(labels)) < count:
        return [entry]
    vectors = state.spectrum()[1]
    shallowest = valleys(state.affinity, labels, vectors)[0].min()
    if shallowest > _DEEP or vectors.shape[1] <= count:
        return [entry]
    finer = embedding_labels(vectors, count + 1, rng, 5)
    depths, members = valleys(state.affinity, finer, vectors)[0], np.eye(count + 1)[finer]
    links = members.T @ (state.affinity @ members)
    np.fill_diagonal(links, -1)
    partners = links.argmax(axis=1)
    first = int(np.argmin(depths + depths[partners]))
    joined = np.unique(np.where(finer == first, partners[first], finer), return_inverse=True)[1]
    if overlap_error(labels, joined) < _SLIGHT / count:
        return [entry]
    mended = attrs.evolve(entry, state=state.on_same_graph(memberships=np.eye(count)[joined]))
    others = np.delete(depths, [first, partners[first]]).min()
    return [mended] if shallowest < min(_SHALLOW, others - _GAIN) else [entry, mended]
