"""A mixture of flats and outliers, and its EM."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from ._flat import TAIL, Flat, distances, fit_flats, log_densities

_FEWEST_MEMBERS = 4
_SETTLED = 2e-3


@attrs.frozen(eq=False, slots=False)
class Union:
    """`parts` are the flats, and a last round cloud for the outliers.

    `squares` has a row for each, with the squared Mahalanobis distances of the points.
    """

    points: np.ndarray
    parts: Sequence[Flat]
    squares: np.ndarray
    most_axes: int | None = None

    @classmethod
    def of(cls, points: np.ndarray, parts: Sequence[Flat]) -> "Union":
        return cls(points, parts, np.add(*distances(parts, points)))

    @classmethod
    def from_labels(
        cls, points: np.ndarray, labels: np.ndarray, most_axes: int | None = None
    ) -> "Union":
        """Points with the label −1 take no part."""
        shares = 1.0 * (labels == np.arange(labels.max() + 2)[:, None])
        shares[-1] = 0.01
        return cls(points, (), np.zeros(shares.shape), most_axes).fitted(shares)

    @property
    def flats(self) -> Sequence[Flat]:
        return self.parts[:-1]

    @cached_property
    def scores(self) -> np.ndarray:
        return log_densities(self.parts, self.squares)

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        peaks = self.scores.max(axis=0)
        shares = np.exp(np.maximum(self.scores - peaks, -60))
        totals = shares.sum(axis=0)
        return shares / totals, peaks + np.log(totals)

    @property
    def shares(self) -> np.ndarray:
        """Each part's share of each point."""
        return self._posterior[0]

    @property
    def totals(self) -> np.ndarray:
        """The log of each point's density, times the size of all parts."""
        return self._posterior[1]

    @cached_property
    def pulls(self) -> np.ndarray:
        return (TAIL + self.points.shape[1]) / (TAIL + self.squares)

    @property
    def evidence(self) -> float:
        """The log likelihood, less the parts' costs."""
        likelihood = np.sum(self.totals - np.log(sum(part.size for part in self.parts)))
        return float(likelihood - sum(part.cost for part in self.parts))

    @cached_property
    def labels(self) -> np.ndarray:
        return self.scores.argmax(axis=0)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """Each part's points."""
        return [self.points[self.labels == k] for k in range(len(self.parts))]

    @property
    def noise(self) -> float | None:
        """That of the typical point's flat."""
        if not self.flats:
            return None
        ordered = sorted(self.flats, key=lambda flat: flat.noise)
        sizes = np.cumsum([flat.size for flat in ordered])
        return ordered[np.searchsorted(sizes, sizes[-1] / 2)].noise

    def fitted(self, shares: np.ndarray, held_out: bool = True) -> "Union":
        """One step of EM. With `held_out`, each point is judged as if it had not been fitted.

        A misplaced point would else be held by the axis that it alone has added.
        """
        kept = np.flatnonzero(np.count_nonzero(shares[:-1] > 0.5, axis=1) >= _FEWEST_MEMBERS)
        own = shares[kept]
        pulls = self.pulls[kept]
        flats = fit_flats(self.points, own, pulls, self.noise, self.most_axes) if len(kept) else []
        parts = [*flats, self._outliers(shares[-1], self.pulls[-1])]
        along, outside = distances(parts, self.points)
        if held_out:
            weights = own * pulls
            leverages = weights / weights.sum(axis=1, keepdims=True) * along[:-1]
            others = np.maximum(1 - leverages, 1e-6)
            along[:-1] /= others
            outside[:-1] /= others**2
        return Union(self.points, parts, along + outside, self.most_axes)

    def _outliers(self, shares: np.ndarray, pulls: np.ndarray) -> Flat:
        """About as wide as all points are, or it would be one more cluster."""
        width = self.points.shape[1]
        squares = np.einsum("ij,ij->i", self.points, self.points) / width
        weights = shares * pulls + 1e-9
        noise = max(weights @ squares / weights.sum(), np.median(squares) / 2, 1e-9)
        return Flat(np.zeros(width), np.zeros((0, width)), np.zeros(0), noise, shares.sum() + 0.5)

    def refined(self, steps: int) -> "Union":
        """EM. The last step leaves no point out, so that the evidence is that of the model."""
        union = self
        for _ in range(steps - 1):
            before = union.shares
            union = union.fitted(before)
            is_same = before.shape == union.shares.shape
            if is_same and np.abs(union.shares - before).sum(axis=0).mean() < _SETTLED:
                break
        return union.fitted(union.shares, held_out=False)

    def replacing(self, places: Sequence[int], flats: Sequence[Flat]) -> "Union":
        kept = [flat for place, flat in enumerate(self.flats) if place not in places]
        found = Union.of(self.points, [*kept, *flats, self.parts[-1]])
        return attrs.evolve(found, most_axes=self.most_axes)
