"""Whether the samples really lie near a union of flats.

Any mixture fits any data somehow, and on images or tables its score rises with every cluster. So
the fit is believed only if it has the marks that a true union leaves.
"""

import numpy as np

from subclust.numerics import thin_svd

from ._flat import CLEAR_GAP, Flat, fit_flat
from ._union import Union

# Half-way to a clear gap: a first guess mixes its clusters, which narrows it.
_HINTED_GAP = 1.5
# A flat with less of the samples' variance than this is local, and below the second a mere speck.
_WIDE, _SPECK = 1 / 4, 1 / 50
# In nats: three standard deviations of the noise.
_APART = 4.5
_FEWEST_MEMBERS = 8
# The noisiest flat's variance over the cleanest's: a factor of three in length.
_UNEVEN_NOISE = 9.0
_MOST_OUTLIERS = 0.7
_CLIFF = 20
_FEWEST_BINNED = 30
_FEW = 0.05
# In nats a sample. Pieces that merely tile a square or a ball gain less.
_LEAST_GAIN = 0.5
# The mean of squared standard scores, which chance puts at 1.
_SKEWED = 4.0


def is_promising(samples: np.ndarray, labels: np.ndarray) -> bool:
    """Whether a third of the samples are in clusters with a floor at one level, as flats have."""
    clusters = [samples[labels == k] for k in np.unique(labels[labels >= 0])]
    flats = [_own_flat(each) for each in clusters if len(each) >= _FEWEST_MEMBERS]
    least = _SPECK * samples.var(axis=0).sum()
    hinted = [f for f in flats if _has_floor(f, _HINTED_GAP) and f.variances.sum() > least]
    alike = (
        sum(f.size for f in hinted if 1 <= f.noise / low.noise < _UNEVEN_NOISE) for low in hinted
    )
    return bool(max(alike, default=0) > np.sum(labels >= 0) / 3)


def is_symmetric(samples: np.ndarray) -> bool:
    """Whether the main directions have no skew beyond chance.

    Subspaces through one point have none, however they overlap, and measurements mostly do.
    """
    scores = thin_svd(samples - samples.mean(axis=0), 10)[0] * np.sqrt(len(samples))
    terms = np.hstack([scores**3 - 3 * scores, scores * (np.square(scores).sum(axis=1)[:, None])])
    errors = len(samples) * terms.mean(axis=0) ** 2 / np.maximum(terms.var(axis=0), 1e-12)
    return bool(errors.sum() < _SKEWED * len(errors))


def gain(union: Union) -> float:
    """The evidence a sample over that of a single flat."""
    everyone = np.zeros(len(union.samples), int)
    one = Union.from_labels(union.samples, everyone, union.affine, union.most_dimensions).refined(1)
    return (union.evidence - one.evidence) / len(everyone)


def holds(union: Union) -> bool:
    """Whether there are thin flats under one noise, at an angle, and shapeless outliers."""
    labels, noises = union.labels, [flat.noise for flat in union.flats]
    *members, outliers = (union.samples[labels == k] for k in range(len(union.parts)))
    if len(members) < 2 or min(map(len, members)) < _FEWEST_MEMBERS:
        return False
    # About their own means, since any blob far from the origin looks like a line through it.
    flats = [_own_flat(each) for each in members]
    # The fewer of the samples they keep, the likelier it is that thin ones were picked by chance.
    kept = 1 - len(outliers) / len(labels)
    return bool(
        all(_has_floor(flat, _convincing_gap(flat) / kept) for flat in flats)
        and max(noises) < _UNEVEN_NOISE * min(noises)
        and _least_distance(flats, members) > _APART
        and len(outliers) < _MOST_OUTLIERS * len(labels)
        and (len(outliers) < _FEW * len(labels) or _is_round(_own_flat(outliers)))
        and gain(union) > _LEAST_GAIN
        and not is_curve(union)
        and not joins_blobs(union.samples, members)
    )


def lumps(union: Union) -> list[int]:
    """What may be mere outliers: flats with no gap, and small ones with no convincing one."""
    labels, found = union.labels, []
    for place, flat in enumerate(union.flats):
        members = union.samples[labels == place]
        if not flat.is_thin or len(members) < _FEWEST_MEMBERS:
            found.append(place)
        elif len(members) < _FEW * len(labels):
            own = _own_flat(members)
            found += [place] * (not _has_floor(own, _convincing_gap(own)))
    return found


def _own_flat(members: np.ndarray) -> Flat:
    ones = np.ones(len(members))
    return fit_flat(members, ones, ones, affine=True)


def _is_round(flat: Flat) -> bool:
    return bool(flat.variances.sum() < (len(flat.mean) - flat.dimension) * flat.noise)


def _convincing_gap(flat: Flat) -> float:
    """Any long blob has a few thin directions, so a short floor needs a cliff above it."""
    return max(CLEAR_GAP, _CLIFF / (len(flat.mean) - flat.dimension))


def _has_floor(flat: Flat, gap: float) -> bool:
    """Columns in different units leave gaps all through a spectrum: the last must be the widest."""
    return bool(flat.gap > np.max(flat.variances[:-1] / flat.variances[1:], initial=gap))


def _least_distance(flats: list[Flat], members: list[np.ndarray]) -> float:
    """How much further from one flat the samples of another lie than its own, for the closest two.

    The flats are first moved onto each other, since parallel ones are just blobs of one shape. Of
    two flats the larger distance counts, since a line may lie within a plane.
    """
    offsets = [each[:200] - flat.mean for flat, each in zip(flats, members, strict=True)]
    outside = np.array([[np.median(f.distances(f.mean + x)[1]) for f in flats] for x in offsets])
    excess = (outside - outside.diagonal()) / 2
    return float(np.maximum(excess, excess.T)[np.triu_indices(len(flats), 1)].min())


def is_curve(union: Union) -> bool:
    """The straight pieces of a curve or a sheet are local, and run into each other."""
    if not union.flats:
        return False
    shares = union.posterior()[0][:-1]
    spread = np.median([flat.variances.sum() for flat in union.flats])
    is_local = spread < _WIDE * union.samples.var(axis=0).sum()
    return bool(is_local and shares.max(axis=0).sum() < 0.99 * shares.sum())


def joins_blobs(samples: np.ndarray, members: list[np.ndarray]) -> bool:
    """Whether a flat merely joins blobs, as the diagonal of a square does: it has an empty stretch.

    Lines in many dimensions may, since samples of unit length lie only at their ends.
    """
    is_roomy = _own_flat(samples).dimension > max(3, len(members) / 2)
    for each in members:
        left, values, _ = thin_svd(each - each.mean(axis=0), 2)
        is_line = len(values) == 1 or values[0] > 2 * values[1]
        if (
            not is_line
            or len(each) < _FEWEST_BINNED
            or (is_roomy and _own_flat(each).dimension == 1)
        ):
            continue
        low, high = np.quantile(left[:, 0], [0.05, 0.95])
        bins = max(min(8, len(each) // 6), min(24, len(each) // 60))
        counts = np.histogram(left[:, 0], np.linspace(low, high, bins + 1))[0]
        # The inner bins of a normal distribution hold 0.4 of the mean or more.
        if counts[1:-1].min() < counts.mean() / 8:
            return True
    return False
