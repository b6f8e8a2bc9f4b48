"""The number of flats: drop, join and split them while the description gets shorter."""

from collections.abc import Iterator, Sequence

import numpy as np

from subclust.numerics import kmeans_labels, thread_map

from ._flat import Flat, fit_flat
from ._holds import is_curve, is_promising
from ._soft import soft_subspaces
from ._union import Union

_STEPS = 15
_MOST_ROUNDS = 8
_SPLIT_SAMPLES = 600
_SMALLEST_SPLIT = 12
# A few hyperplanes together can show a small gap, and yet need every direction.
_CLIFF = 10
# Soft K-subspaces costs the square of the width.
WIDEST = 64


def searched(union: Union, patience: int, rng: np.random.Generator) -> Union:
    """The union when no more moves pay, or when it shows that the model will not hold.

    For `patience` rounds, it need not show any promise.
    """
    union = _simplified(union.refined(_STEPS))
    for done in range(_MOST_ROUNDS):
        if is_curve(union) or not (done < patience or is_promising(union.samples, union.labels)):
            break
        finer = _split(union, rng)
        if finer is union:
            break
        finer = _simplified(finer.refined(_STEPS))
        if finer.evidence < union.evidence + 1:
            break
        union = finer
    return union


def joined(union: Union, shares: np.ndarray, first: int, second: int) -> Flat:
    """One flat for the samples of two."""
    both = shares[first] + shares[second]
    pulls = shares[first] * union.parts[first].pulls + shares[second] * union.parts[second].pulls
    return fit_flat(union.samples, both, pulls / both, union.affine)


def partners(union: Union, shares: np.ndarray) -> list[tuple[int, int]]:
    """Each flat with the one that explains its samples next best."""
    fits = shares[:-1] @ np.array([part.scores for part in union.parts[:-1]]).T
    np.fill_diagonal(fits, -np.inf)
    return sorted({(min(pair), max(pair)) for pair in enumerate(fits.argmax(axis=1).tolist())})


def _is_one(whole: Flat, pieces: list[Flat]) -> bool:
    """Whether the pieces lie in one flat that is no larger than they: then they are its parts."""
    is_no_thicker = whole.noise < 1.5 * min(piece.noise for piece in pieces)
    return is_no_thicker and 0 < whole.dimension <= max(piece.dimension for piece in pieces)


def _simplified(union: Union) -> Union:
    while len(flats := union.flats) > 1:
        shares, evidence = union.posterior()
        moves: list[tuple[list[int], list[Flat]]] = [([place], []) for place in range(len(flats))]
        moves += [(list(pair), [joined(union, shares, *pair)]) for pair in partners(union, shares)]
        gains = [
            np.inf
            if new and _is_one(new[0], [flats[place] for place in old])
            else union.replacing(old, new).evidence - evidence
            for old, new in moves
        ]
        # Several moves at once, but only joins, and each of flats of its own.
        gone: list[int] = []
        added: list[Flat] = []
        for best in np.argsort(gains)[::-1]:
            old, new = moves[best]
            if gains[best] > 0 and not set(old) & set(gone) and (new or not gone):
                gone, added = gone + old, added + new
        if not gone:
            break
        union = union.replacing(gone, added).refined(3)
    return union


def _split(union: Union, rng: np.random.Generator) -> Union:
    """With each flat in two where that pays, and with any that hides among the outliers."""
    labels, evidence = union.labels, union.evidence

    def pieces(job: tuple[int, np.random.Generator]) -> list[Flat]:
        place, seed = job
        flat, members = (
            union.parts[place].flat,
            union.samples[seed.permutation(np.flatnonzero(labels == place))],
        )
        best, chosen = evidence, []
        for found in _halves(members, flat, union.affine, place == len(union.flats), seed):
            if not found or (len(found) > 1 and _is_one(flat, found)):
                continue
            if (score := union.replacing([place], found).evidence) > best:
                best, chosen = score, found
        return chosen

    found = thread_map(pieces, enumerate(rng.spawn(len(union.parts))))
    gone = [place for place, each in enumerate(found) if each]
    return union.replacing(gone, [flat for each in found for flat in each]) if gone else union


def _halves(
    members: np.ndarray, flat: Flat, affine: bool, is_outliers: bool, rng: np.random.Generator
) -> Iterator[list[Flat]]:
    if len(members) < _SMALLEST_SPLIT:
        return
    cuts = first_cuts(members[:_SPLIT_SAMPLES], flat, affine, (2, 4), rng)
    for cut in [np.zeros(len(members), int)] * is_outliers + cuts:
        labels = np.pad(cut, (0, len(members) - len(cut)), constant_values=-1)
        yield Union.from_labels(members, labels, affine).refined(5).flats


def first_cuts(
    points: np.ndarray, flat: Flat, affine: bool, counts: Sequence[int], rng: np.random.Generator
) -> list[np.ndarray]:
    """Labels for the `points` of one flat by soft K-subspaces, for each of the `counts`."""
    points = points - flat.mean
    # Flats within a flat lie in its span. Those within a cloud may lie anywhere.
    if flat.gap > _CLIFF or points.shape[1] > min(WIDEST, len(points) / 3):
        points = points @ flat.basis[:WIDEST].T
    if not 0 < points.shape[1] < len(points):
        return []
    cuts = [kmeans_labels(points, 2, rng, 2)] if affine else []
    points = np.column_stack([points, np.ones(len(points))]) if affine else points
    return cuts + [soft_subspaces(points, count, rng, 2, 60).argmax(axis=1) for count in counts]
