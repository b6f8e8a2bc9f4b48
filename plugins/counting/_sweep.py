"""One graph, cut into ever more clusters."""

from typing import Any

import attrs
import numpy as np

from subclust import Survey
from subclust.numerics import embedding_labels, graph_spectrum, overlaps, valleys

# Below 1, modularity prefers coarser clusters than its usual ones, which split most classes.
_RESOLUTION = 0.3
_FIRST_SPECTRUM = 24
_MOST_CLUSTERS = 250
_TOLERANCE = 5e-3
_HOPELESS = 0.12


@attrs.define(eq=False)
class Sweep:
    """A probe's graph in one view, its spectrum, and its labels and their merits by count."""

    probe: str
    survey: Survey
    graph: Any
    values: np.ndarray = attrs.field(init=False)
    vectors: np.ndarray = attrs.field(init=False)
    labels: dict[int, np.ndarray] = attrs.Factory(dict)
    merits: dict[int, float] = attrs.Factory(dict)

    def run(self, counts: range, rng: np.random.Generator) -> "Sweep":
        """Cut at each count of a geometric grid, for as long as that may still pay."""
        last = min(counts[-1], max(_MOST_CLUSTERS, 2 * counts[0]))
        grid = {round(1.15**step) for step in range(2, 90)} | {*range(2, 13), counts[0], last}
        solved, links = 0, self.graph.tocoo()
        for count in sorted(k for k in grid if max(2, counts[0]) <= k <= last):
            if count > solved:
                merits = list(self.merits.values())
                if merits and max(merits[-2:]) < max(merits) - _HOPELESS:
                    break
                solved = self.solve(min(last, max(_FIRST_SPECTRUM, int(2.3 * count))))
            if count <= len(self.values):
                labels = self.cut(count, rng)
                self.merits[count] = _merit(links, labels)
        return self

    def solve(self, count: int) -> int:
        self.values, self.vectors = graph_spectrum(self.graph, count + 1, tolerance=_TOLERANCE)
        return count

    def cut(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if count not in self.labels:
            self.labels[count] = embedding_labels(self.vectors, count, rng, 2)
        return self.labels[count]

    def has_groups(self, counts: Any, rng: np.random.Generator) -> bool:
        """Whether a cluster of one of these cuts has a valley around it."""
        return any(
            valleys(self.graph, self.cut(count, rng), self.vectors)[1].max() >= 1
            for count in counts
            if count <= len(self.values)
        )


def _merit(links: Any, labels: np.ndarray) -> float:
    """Modularity, less a third of the log of how uneven the clusters are."""
    volumes = np.bincount(labels[links.row], links.data) / (total := links.data.sum() or 1)
    inside = links.data[labels[links.row] == labels[links.col]].sum() / total
    chance = max(float(volumes @ volumes), 1e-12)
    return float(inside - _RESOLUTION * chance - np.log((labels.max() + 1) * chance) / 3)


def rand_index(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index."""
    table = overlaps(first, second)
    both, left, right = (
        np.sum(each * (each - 1.0)) / (len(first) * (len(first) - 1))
        for each in (table, table.sum(axis=1), table.sum(axis=0))
    )
    return float((both - left * right) / ((left + right) / 2 - left * right + 1e-12))
