"""The mixture of subspaces as the fit sees it: its coordinates, its starts and its findings."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import softmax

from subclust import Explanation, FeatureMap, MixtureModel
from subclust.numerics import spectral_labels, subspace_neighbors, thin_svd

from ._flat import EXACT, Flat, fit_flat, price
from ._holds import gain, holds, is_promising, is_symmetric, joins_blobs, lumps
from ._independent import independent_flats, is_noiseless
from ._search import WIDEST, first_cuts, joined, partners, searched
from ._union import Union

_FIRST_LOOK, _LOOK_PER_FEATURE = 800, 80
_SEARCHED_VALUES = 200_000
_SKETCH_WIDTH = 200
_FIRST_COUNTS = (3, 6)
_GUESSED_COUNT = 8
_FEWEST_SAMPLES = 20
# One value that this share of a column has is a category or a limit, which no density describes.
_TIED = 0.1
# A lead counts this many times as much as the gap itself.
_LEAD = 3
_SAMPLES_PER_FEATURE = 6
_NOISE_STEPS = 20
# A spectrum that falls by more than this without a gap is that of smooth signals.
_LEVEL = 30


@attrs.frozen(eq=False)
class SubspacePosterior(FeatureMap):
    """Each flat's probability. `bases` and `variances` are stacked, `dimensions` rows for each."""

    name: ClassVar[str] = "subspace_posterior"

    scale: float
    matrix: np.ndarray | None
    means: np.ndarray
    bases: np.ndarray
    variances: np.ndarray
    dimensions: np.ndarray
    noises: np.ndarray
    sizes: np.ndarray

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        points = np.clip(samples / self.scale, -1e100, 1e100)
        points = points if self.matrix is None else points @ self.matrix
        # All flats in two products: this runs over millions of samples.
        owners = np.repeat(np.arange(len(self.sizes)), self.dimensions)
        along = self.bases @ points.T
        along -= np.einsum("ij,ij->i", self.bases, self.means[owners])[:, None]
        members = owners == np.arange(len(self.sizes))[:, None]
        squares = np.einsum("ij,ij->i", points, points) - 2 * self.means @ points.T
        squares += np.sum(self.means**2, axis=1, keepdims=True)
        inside, weighted = np.split(
            np.vstack([members, members / self.variances]) @ np.square(along, out=along), 2
        )
        distances = weighted + np.maximum(squares - inside, 0) / self.noises[:, None]
        scores = [
            Flat(mean, self.bases[own], self.variances[own], noise, size).log_density(each)
            for mean, own, noise, size, each in zip(
                self.means, members, self.noises, self.sizes, distances, strict=True
            )
        ]
        return np.vstack([softmax(scores[:-1], axis=0), softmax(scores, axis=0)[-1]]).T


@attrs.frozen(eq=False)
class _Fit:
    """A union of the samples times `matrix`, and its evidence as one of the samples themselves."""

    union: Union
    evidence: float
    matrix: np.ndarray | None = None


@attrs.frozen
class SubspaceMixture(MixtureModel):
    """A mixture of linear or affine subspaces of any dimensions, with noise and outliers.

    Each component is a probabilistic PCA with Student-t tails. The likelihood is maximised less a
    cost for each parameter: subspaces are dropped, joined and split while that improves. It gives
    no explanation of fewer than 20 samples, or if a tenth of a varying column's values are equal.
    """

    name: ClassVar[str] = "subspaces"
    reference: ClassVar[str] = (
        "Tipping and Bishop, Mixtures of Probabilistic Principal Component Analysers, Neural "
        "Computation, 1999"
    )

    def explain(
        self,
        samples: np.ndarray,
        guesses: Sequence[np.ndarray],
        counts: range,
        rng: np.random.Generator,
    ) -> Explanation | None:
        # The guessed samples first, so that any part from the top has them.
        unguessed = guesses[0] < 0 if guesses else np.zeros(len(samples))
        most = max(3 * _FIRST_LOOK, _SEARCHED_VALUES // min(samples.shape[1], _SKETCH_WIDTH))
        rows = np.lexsort((rng.random(len(samples)), unguessed))[:most]
        if len(rows) < _FEWEST_SAMPLES or _has_ties(samples[rows[:_FIRST_LOOK], :_SKETCH_WIDTH]):
            return None
        peak = np.abs(samples[rows]).max() or 1.0
        scale = float(peak * np.linalg.norm(samples[rows] / peak) / np.sqrt(len(rows)) or 1)
        points = samples[rows] / scale
        sketch = _sketched(points, rng)
        span = _span(sketch)
        within = sketch if span is None else sketch @ span
        found = _best_fit(within, [each[rows] for each in guesses], counts, rng)
        if found is None:
            if not is_noiseless(sketch[:_FIRST_LOOK]):
                return None
            if (independent := independent_flats(points, counts, rng)) is None:
                return None
            return _explanation(rows, scale, *independent, _certainty(independent[2]))
        union, matrix = found.union, found.matrix
        if span is not None:
            matrix = span if matrix is None else span @ matrix
        if sketch is not points:
            labels = np.where(union.labels < len(union.flats), union.labels, -1)
            union, matrix = Union.from_labels(points, labels, union.affine).refined(2), None
        if len(union.flats) < 2:
            return None
        return _explanation(rows, scale, union, matrix, _gains(union), 1.0)


def _certainty(gaps: dict[int, float]) -> float:
    """Where only an eigengap speaks: by its width, and by its lead over that at any other count."""
    *others, widest = sorted(gaps.values())
    lead = widest - max(others, default=0.0)
    return float(1 - np.exp(-min(widest, _LEAD * lead)))


def _has_ties(samples: np.ndarray) -> bool:
    ordered = np.sort(samples, axis=0)
    run = max(5, int(_TIED * len(ordered)))
    tied = (ordered[run:] == ordered[:-run]).any(axis=0)
    return bool(np.any(tied & (ordered[0] < ordered[-1])))


def _sketched(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Signed sums of random features. Unlike principal directions, they keep white noise white."""
    width = points.shape[1]
    if width <= _SKETCH_WIDTH:
        return points
    mixed = points[:, rng.permutation(width)] * rng.choice([-1.0, 1.0], width)
    starts = np.arange(_SKETCH_WIDTH) * width // _SKETCH_WIDTH
    sizes = np.diff(starts, append=width)
    return np.add.reduceat(mixed, starts, axis=1) * np.sqrt(width / _SKETCH_WIDTH / sizes)


def _span(points: np.ndarray) -> np.ndarray | None:
    """The directions in which the samples vary, if they share an exact constraint or a constant."""
    right = thin_svd(points - points.mean(axis=0))[2]
    return right.T if 0 < len(right) < min(points.shape[1], len(points) / 2) else None


def _best_fit(
    points: np.ndarray, guesses: list[np.ndarray], counts: range, rng: np.random.Generator
) -> _Fit | None:
    """The best of the linear forms that hold, with even or uneven noise; or else an affine one."""
    n_samples, width = points.shape
    is_narrow = width <= min(WIDEST, n_samples / _SAMPLES_PER_FEATURE)
    look = points[: max(_FIRST_LOOK, is_narrow * _LOOK_PER_FEATURE * width)]
    ones, guesses = np.ones(len(look)), [each[: len(look)] for each in guesses]
    # Samples about the origin have no use for offsets.
    is_off_centre = len(look) * np.sum(look.mean(axis=0) ** 2) > 4 * look.var(axis=0).sum()
    # Overlapping subspaces leave no sign in a guess, so their symmetry alone earns a search.
    whole = fit_flat(look, ones, ones, affine=True)
    is_level = whole.is_thin or whole.variances.max(initial=0) < _LEVEL * whole.noise
    guesses = guesses or [
        spectral_labels(subspace_neighbors(look), min(_GUESSED_COUNT, len(look) // 10), rng, 2)
    ]
    symmetric = (is_narrow or is_level) and is_symmetric(look)
    promising = any(is_promising(look, each) for each in guesses)
    if not (symmetric or promising or is_promising(look, 0 * ones)):
        return None
    first_counts = sorted({*_FIRST_COUNTS, *(counts if len(counts) == 1 < counts[0] else ())})
    fits: list[_Fit] = []
    # Subspaces that overlap and pass through the origin leave the mean near it.
    is_cone = is_off_centre and np.sum(whole.mean**2) > look.var(axis=0).sum()
    for affine in (True,) if is_cone and not promising else (False, True):
        starts = [*guesses, np.zeros(len(look), int)]
        union = _searched_from(points, starts, affine, 0, rng) if promising and symmetric else None
        # Soft K-subspaces is dear, and good guesses need none.
        if union is None or not holds(union):
            starts += first_cuts(
                look, fit_flat(look, ones, ones, affine), affine, first_counts, rng
            )
            union = _searched_from(points, starts, affine, 2 * (symmetric and not is_cone), rng)
        if holds(mended := _without_lumps(union)):
            fits.append(_Fit(mended, mended.evidence))
        if is_narrow and symmetric and not affine and not (fits and _is_white(mended)):
            fits += _under_uneven_noise(points, [*starts, union.labels[: len(look)]], rng)
        if fits or (symmetric and not is_off_centre):
            break
    if not fits:
        return None
    best = max(fits, key=lambda each: each.evidence)
    if is_off_centre and not best.union.affine:
        # An affine flat also lies in a linear subspace, of one dimension more.
        shifted = attrs.evolve(best.union, affine=True).refined(10)
        if shifted.evidence > best.union.evidence and _has_offsets(shifted) and holds(shifted):
            return attrs.evolve(best, union=shifted)
    return best


def _is_white(union: Union) -> bool:
    """Under uneven noise, the subspaces take in its stronger directions, and so end in no cliff."""
    return all(flat.gap**2 > flat.variances[0] / flat.noise / 4 for flat in union.flats)


def _has_offsets(union: Union) -> bool:
    """Whether the origin lies off some flat by more than noise does."""
    origin = np.zeros((1, width := union.samples.shape[1]))
    return any(flat.distances(origin)[1][0] > width for flat in union.flats)


def _searched_from(
    points: np.ndarray,
    starts: list[np.ndarray],
    affine: bool,
    patience: int,
    rng: np.random.Generator,
) -> Union:
    look = points[: len(starts[0])]
    tried = (Union.from_labels(look, labels, affine).refined(2) for labels in starts)
    return searched(max(tried, key=lambda each: each.evidence).on(points), patience, rng)


def _without_lumps(union: Union) -> Union:
    """Their samples become outliers, at whose shape `holds` then looks."""
    return union.replacing(places, []).refined(5) if (places := lumps(union)) else union


def _under_uneven_noise(
    points: np.ndarray, starts: list[np.ndarray], rng: np.random.Generator
) -> list[_Fit]:
    """The fit in coordinates in which the noise, of one covariance for all, is white."""
    width, (_, values, right) = points.shape[1], thin_svd(points)
    if len(values) < width or values[0] < 3 * values[-1]:
        return []
    matrix = right.T / values * np.sqrt(len(points) / width)
    union = _searched_from(points @ matrix, starts, False, 1, rng)
    if len(union.flats) < 2:
        return []
    for _ in range(_NOISE_STEPS):
        matrix = matrix @ union.noise_whitener()
        matrix /= np.sqrt(np.mean((points @ matrix) ** 2) * width)
        shares, pulls = union.posterior()[0], np.array([part.pulls for part in union.parts])
        union = attrs.evolve(union, samples=points @ matrix).fitted(shares, pulls, held_out=False)
    union = _without_lumps(searched(union, 0, rng))
    # Whitening hides the stretch between two blobs among the directions of the noise.
    members = [points[union.labels == k] for k in range(len(union.flats))]
    if not holds(union) or joins_blobs(points, members):
        return []
    cost = price(len(points), width) * width * (width + 1) / 2
    evidence = union.evidence + len(points) * np.linalg.slogdet(matrix)[1] - cost
    return [_Fit(union, evidence, matrix)]


def _gains(union: Union) -> dict[int, float]:
    """The evidence a sample over one flat, of these flats and with the closest two joined."""
    (shares, evidence), count, best = union.posterior(), len(union.flats), gain(union)
    pairs = partners(union, shares)
    fewer = max(union.replacing(pair, [joined(union, shares, *pair)]).evidence for pair in pairs)
    return {count: best, count - 1: best - max(evidence - fewer, 1) / len(union.samples), 1: 0.0}


def _noise_length(flat: Flat, members: np.ndarray) -> float:
    """As a share of the signal's. The flat's own level is that of the core of its tails."""
    count, width = members.shape
    outside = flat.noise * flat.distances(members)[1].sum()
    noise = outside / ((width - flat.dimension) * max(count - flat.dimension, 1))
    signal = np.sum((members - flat.mean) ** 2) / max(count, 1) - width * noise
    return float(np.sqrt(width * noise / max(signal, EXACT)))


def _explanation(
    rows: np.ndarray,
    scale: float,
    union: Union,
    matrix: np.ndarray | None,
    scores: dict[int, float],
    certainty: float,
) -> Explanation:
    # In the order of their first samples, so that the search's path does not number them.
    labels = union.labels
    firsts = [rows[labels == k].min(initial=rows.max()) for k in range(len(union.flats))]
    flats = [union.flats[k] for k in np.argsort(firsts, kind="stable")]
    noise = np.median(
        [_noise_length(f, union.samples[labels == k]) for k, f in enumerate(union.flats)]
    )
    parts = [*flats, union.parts[-1].flat]
    posterior = SubspacePosterior(
        scale,
        matrix,
        np.array([flat.mean for flat in parts]),
        np.vstack([flat.basis for flat in parts]),
        np.concatenate([flat.variances for flat in parts]),
        *(np.array([getattr(f, key) for f in parts]) for key in ("dimension", "noise", "size")),
    )
    return Explanation(
        posterior=posterior,
        dimensions=[flat.dimension for flat in flats],
        affine=union.affine,
        noise=float(noise) if max(flat.noise for flat in flats) > EXACT else 0.0,
        scores=scores,
        certainty=certainty,
        bases=[(f.basis.T if matrix is None else matrix @ f.basis.T) / scale for f in flats],
    )
