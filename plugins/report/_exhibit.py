"""The few samples that a report looks at, and what sets each cluster apart in them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust import Dataset, Samples
from subclust._internal import Fit, some_members, track_names
from subclust.numerics import (
    Matrix,
    are_curves,
    forward_filled,
    kmeans_labels,
    label_counts,
)
from subclust.toolkit import as_table, colours

from ._contrasts import NUMBER, Contrast, Moments
from ._findings import feature_name
from ._names import keywords_of
from ._table import date, number

_TYPICAL_MEMBERS = 6
_PROFILED_ROWS = 6000
_DRAWN_ROWS = 3000
_MOST_VALUES = 10_000_000
_NAMED_FEATURES = 4


@attrs.frozen(eq=False, slots=False)
class FitExhibit:
    """The `Exhibit` that a kind of data gets, of the fit's labels or of an alternative's."""

    data: Dataset
    fit: Fit
    labels: np.ndarray

    @property
    def kind(self) -> Any:
        """The fit's `Kind`. It is untyped, since `Exhibit` declares its members as writable."""
        return self.fit.kind

    @property
    def rows(self) -> np.ndarray:
        return self.fit.fitted_rows

    @property
    def has_members(self) -> bool:
        """Whether any of those rows is in a cluster. New samples may all fit none."""
        return bool(np.any(self.labels[self.rows] >= 0))

    @property
    def colours(self) -> np.ndarray:
        return colours(self.fit.n_clusters)

    @cached_property
    def features(self) -> list[dict[str, Any]]:
        return self.fit.encoded_columns

    @cached_property
    def sizes(self) -> np.ndarray:
        return label_counts(self.labels, self.fit.n_clusters)[1:]

    @cached_property
    def moments(self) -> Moments:
        _, values, labels = self._members
        moments = Moments.of(values, labels, self.sizes, self.features)
        centres = self.fit.cluster_centers
        # So that a card agrees with the table of clusters, also where not all members were read.
        if self._is_the_fit and isinstance(centres, np.ndarray):
            is_sampled = np.bincount(labels, minlength=len(self.sizes)) < self.sizes
            is_sampled &= self.sizes == self.fit.cluster_sizes
            moments.means[is_sampled] = centres[is_sampled]
        return moments

    @property
    def means(self) -> np.ndarray:
        return self.moments.means

    @property
    def variances(self) -> np.ndarray:
        return self.moments.variances

    @cached_property
    def keywords(self) -> list[list[str]]:
        if self._is_the_fit and self.fit.keywords:
            return self.fit.keywords
        rows, values, labels = self._members
        X = as_table(self.data.table) if self.features else self.data.table
        return keywords_of(self.fit, X, rows, values, labels, self.sizes)

    @property
    def _is_the_fit(self) -> bool:
        return self.labels is self.fit.labels

    @property
    def are_curves(self) -> bool:
        samples = self._members[1]
        return not sparse.issparse(samples) and are_curves(samples)

    def values(self, rows: np.ndarray) -> Matrix:
        return self.fit.labeller.completed(Samples(self._encoded(rows))).values

    def contrasts(self, names: Sequence[str] | None = None) -> list[list[tuple[str, str]]]:
        names = [each["name"] for each in self.features] or self.data.feature_names or names
        if self.data.geometry == "tracks":
            names = track_names(self.fit.intake.width)
        found = (self.moments.contrasts(k, _NAMED_FEATURES) for k in range(len(self.sizes)))
        return [[self._fact(contrast, names) for contrast in each] for each in found]

    @cached_property
    def drawn(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows from all through each cluster, and their features."""
        order = self.rows[np.argsort(self.labels[self.rows], kind="stable")]
        step = math.ceil(len(order) / max(100, self._affordable(_DRAWN_ROWS)))
        rows = np.sort(order[::step])
        positions = _taken(self.data.positions, rows)
        batches = _taken(self.data.batches, rows) if self.fit.batch_names else None
        return rows, self.fit.transform(Samples(self._encoded(rows)), positions, batches)

    @cached_property
    def typical(self) -> list[np.ndarray]:
        def of(cluster: int) -> np.ndarray:
            own = self.labels[rows] == cluster
            if own.any():
                return rows[own][_covering(features[own])]
            return self.rows[self.labels[self.rows] == cluster][:1]

        rows, features = self.drawn
        return [of(cluster) for cluster in range(self.fit.n_clusters)]

    @cached_property
    def _members(self) -> tuple[np.ndarray, Matrix, np.ndarray]:
        """Some fitted members of each cluster: their rows, values and labels."""
        rows = self.rows[some_members(self.labels[self.rows], self._affordable(_PROFILED_ROWS))]
        return rows, forward_filled(self.values(rows)), self.labels[rows]

    def _encoded(self, rows: np.ndarray) -> Matrix:
        if self.data.view_widths:
            return self.fit.encode([_taken(view, rows) for view in self.data.table])
        return self.fit.encode(_taken(self.data.table, rows))

    def _affordable(self, rows: int) -> int:
        width = 1 if sparse.issparse(self.data.samples) else self.fit.intake.n_features
        return min(rows, _MOST_VALUES // width)

    def _fact(self, contrast: Contrast, names: Sequence[str] | None) -> tuple[str, str]:
        """Put a contrast in its column's own terms, as a subject and a remark."""
        name = feature_name(names, contrast.feature)
        if contrast.ratio is not None:
            return name, f"varies {contrast.ratio:.1f} times as much"
        feature = self.features[contrast.feature] if self.features else NUMBER
        own = contrast.own / feature["factor"]
        other = contrast.other / feature["factor"]
        if feature["kind"] == "category":
            if own < other and "opposite" in feature:
                name = str(feature["opposite"])
                own = 1 - own
                other = 1 - other
            return f"{abs(own):.0%} {name}", f"against {abs(other):.0%} elsewhere"
        if abs(other) < 1e-9 * abs(own):
            other = 0.0  # it is a difference of sums, which misses an exact 0
        if feature["kind"] == "date":
            side = "later" if own > other else "earlier"
            return name, f"{side}: {date(own)} against {date(other)}"
        side = "higher" if own > other else "lower"
        return name, f"{side}: {number(own)} against {number(other)}"


def _taken(samples: Any, rows: np.ndarray) -> Any:
    """Those rows of samples in any form."""
    if samples is None:
        return None
    if isinstance(samples, Mapping):
        return {name: _taken(cells, rows) for name, cells in samples.items()}
    if isinstance(samples, list | tuple):
        return [samples[row] for row in rows]
    if sparse.issparse(samples):
        return sparse.csr_array(samples)[rows]
    if hasattr(samples, "chunks"):
        return np.asarray(samples[rows])
    return np.asarray(samples)[rows]


def _covering(features: np.ndarray) -> np.ndarray:
    """The middle member of each of a cluster's parts, the largest part first."""
    points = features / (np.abs(features).max() or 1)
    count = min(_TYPICAL_MEMBERS, len(points))
    parts = kmeans_labels(points, count, np.random.default_rng(0), 2)

    def middle(part: int) -> int:
        own = np.flatnonzero(parts == part)
        return int(own[np.linalg.norm(points[own] - points[own].mean(axis=0), axis=1).argmin()])

    return np.array([middle(part) for part in np.argsort(-np.bincount(parts), kind="stable")])
