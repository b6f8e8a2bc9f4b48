"""A mixture of flats and outliers, and its EM."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg import null_space

from ._flat import TAIL, Flat, fit_flat

_FEWEST_MEMBERS = 3
_SETTLED = 1e-3
# The mean squared cosine of directions that are one but for their errors.
_SHARED = 0.9


@attrs.frozen(eq=False)
class Part:
    """A flat, and each sample's log density under it and pull on it."""

    flat: Flat
    scores: np.ndarray
    pulls: np.ndarray

    @classmethod
    def of(cls, flat: Flat, samples: np.ndarray, leverages: np.ndarray | float = 0.0) -> "Part":
        """`leverages` are the samples' weights in the fit, if each is to be judged without its own.

        A misplaced sample would else be held by the direction that it alone has added.
        """
        along, outside = flat.distances(samples)
        others = np.maximum(1 - leverages * along, 1e-6)
        distances = along / others + outside / others**2
        pulls = (TAIL + samples.shape[1]) / (TAIL + distances)
        return cls(flat, flat.log_density(distances), pulls)


@attrs.frozen(eq=False)
class Union:
    """Flats, and a last round cloud for the outliers."""

    samples: np.ndarray
    affine: bool
    parts: Sequence[Part]
    most_dimensions: int | None = None

    @classmethod
    def from_labels(
        cls, samples: np.ndarray, labels: np.ndarray, affine: bool, most: int | None = None
    ) -> "Union":
        """Samples with the label −1 take no part."""
        shares = 1.0 * (labels == np.arange(labels.max() + 2)[:, None])
        shares[-1] = 0.01
        return cls(samples, affine, (), most).fitted(shares, np.ones(shares.shape))

    @property
    def flats(self) -> list[Flat]:
        return [part.flat for part in self.parts[:-1]]

    def posterior(self) -> tuple[np.ndarray, float]:
        """Each part's share of each sample, and the log likelihood less the parts' costs."""
        scores = np.array([part.scores for part in self.parts])
        peaks = scores.max(axis=0)
        shares = np.exp(np.maximum(scores - peaks, -60))
        totals = shares.sum(axis=0)
        size = sum(part.flat.size for part in self.parts)
        likelihood = np.sum(peaks + np.log(totals / size))
        return shares / totals, float(likelihood - sum(part.flat.cost for part in self.parts))

    @property
    def evidence(self) -> float:
        return self.posterior()[1]

    @property
    def labels(self) -> np.ndarray:
        return np.argmax([part.scores for part in self.parts], axis=0)

    def fitted(self, shares: np.ndarray, pulls: np.ndarray, held_out: bool = True) -> "Union":
        parts = []
        for share, pull in zip(shares[:-1], pulls, strict=False):
            if np.count_nonzero(share > 0.5) >= _FEWEST_MEMBERS:
                flat = fit_flat(self.samples, share, pull, self.affine, self.most_dimensions)
                leverages = held_out * share * pull / (share @ pull)
                parts.append(Part.of(flat, self.samples, leverages))
        return attrs.evolve(self, parts=[*parts, self._outliers(shares[-1], pulls[-1])])

    def _outliers(self, shares: np.ndarray, pulls: np.ndarray) -> Part:
        """About as wide as all samples are, or it would be one more cluster."""
        centre = self.samples.mean(axis=0)
        squares = np.mean((self.samples - centre) ** 2, axis=1)
        noise = max(
            np.average(squares, weights=shares * pulls + 1e-9), np.median(squares) / 2, 1e-9
        )
        cloud = Flat(centre, np.zeros((0, len(centre))), np.zeros(0), noise, shares.sum() + 0.5)
        return Part.of(cloud, self.samples)

    def refined(self, steps: int) -> "Union":
        """EM. The last step leaves no sample out, so that the evidence is that of the model."""
        union, before = self, None
        for step in range(steps):
            shares, pulls = union.posterior()[0], np.array([part.pulls for part in union.parts])
            same = before is not None and before.shape == shares.shape
            last = step == steps - 1 or (same and abs(shares - before).sum(0).mean() < _SETTLED)
            union, before = union.fitted(shares, pulls, held_out=not last), shares
            if last:
                break
        return union

    def replacing(self, places: Sequence[int], flats: Sequence[Flat]) -> "Union":
        kept = [part for place, part in enumerate(self.parts[:-1]) if place not in places]
        new = [Part.of(flat, self.samples) for flat in flats]
        return attrs.evolve(self, parts=[*kept, *new, self.parts[-1]])

    def on(self, samples: np.ndarray) -> "Union":
        """The same flats, for other samples."""
        return Union(samples, self.affine, [Part.of(part.flat, samples) for part in self.parts])

    def noise_whitener(self) -> np.ndarray:
        """An EM step towards the map that makes the noise of all flats white together."""
        width = self.samples.shape[1]
        scatter, shares = np.zeros((width, width)), self.posterior()[0]
        for part, share, basis in zip(self.parts, shares, self._signal_bases(), strict=False):
            flat = part.flat
            residuals = (self.samples - flat.mean) @ (np.eye(width) - basis.T @ basis)
            outside = (residuals.T * (share * part.pulls)) @ residuals
            outside *= (width - len(basis)) / (np.trace(outside) or 1)
            scatter += share.sum() * (outside + basis.T @ basis)
        variances, vectors = np.linalg.eigh(scatter / shares[:-1].sum())
        # Twice the plain step, which is slow where the flats fill most directions.
        return vectors / np.clip(variances, 0.25, 4) @ vectors.T

    def _signal_bases(self) -> list[np.ndarray]:
        """Strong directions of the noise pass for weak ones of each flat, which all then share."""
        bases = []
        for flat in self.flats:
            gaps = np.append(flat.variances[:-1] / flat.variances[1:], flat.gap)
            bases.append(flat.basis[: gaps.argmax() + 1])
        weakest = min(bases, key=len)[-1:]
        if not len(weakest) or np.mean([np.sum((b @ weakest.T) ** 2) for b in bases]) < _SHARED:
            return bases
        return [null_space(weakest @ basis.T).T @ basis for basis in bases]
