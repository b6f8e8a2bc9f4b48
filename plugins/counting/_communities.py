"""Counting the communities that several graphs agree on."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Counter, Survey
from subclust.numerics import effective_dimension, thread_map, valleys

from ._sweep import Sweep, rand_index


def _neighbors(normalize: bool = True, **parameters: Any) -> dict[str, Any]:
    affinity = {"name": "subclust-neighbors", "angles": normalize, **parameters}
    return {"center": True, "normalize": normalize, "affinity": affinity}


def _shape(dimension: int, keep: int, power: int) -> dict[str, Any]:
    representation = {"name": "shape", "dimension": dimension, "keep": keep}
    return {"representation": representation, "affinity": {"name": "symmetric", "power": power}}


# K is unknown, so `dimension` is the total.
_PROBES: dict[str, dict[str, Any]] = {
    "places": _neighbors(False, n_neighbors=30, share=0.1, dimension=20),
    "bearings": _neighbors(n_neighbors=20, share=0.1, dimension=30),
    "details": _neighbors(n_neighbors=10, share=0.1, dimension=100, whiten=0.5),
    "subspaces": {
        "representation": {"name": "ridge", "dimension": 60},
        "affinity": {"name": "doubly_stochastic"},
        "max_rank": 200,
    },
}
# These serve only to find subspaces that a clear eigengap sets apart. A densely sampled plane is a
# ring in every sparse graph, and a ring looks like many clusters; few samples need a sparse one.
_GAP_PROBES: dict[str, dict[str, Any]] = {
    "wide": {
        "representation": {"name": "ridge", "dimension": 20, "keep": 100, "signs": "both"},
        "affinity": "symmetric",
    },
    "sparse": {"representation": {"name": "weighted_l1", "alpha": 0.2}, "affinity": "symmetric"},
}
_INSIDE = {
    False: [_neighbors(False, n_neighbors=40, share=0.2, dimension=10)],
    True: [_shape(10, 40, 4), _GAP_PROBES["wide"]],
}
_GAP_FLOOR = 0.01
_CLEAR_GAP = 2.5
_CHECKED_GAPS = _CHECKED_PARTS = 4
# Below this many dimensions, unit length tears even a single blob apart at its mean.
_FEW_DIMENSIONS = 4
_DECISIVE = 0.25


@attrs.frozen
class Communities(Counter):
    """The count at which graphs in several views have the best modularity, and agree.

    Two findings overrule that. Parts that a clear eigengap sets apart, and that hold no groups of
    their own, are counted exactly. And where no cut lies in a valley, the count is 1.
    """

    name: ClassVar[str] = "communities"

    def scores(
        self, surveys: Sequence[Survey], counts: range, rng: np.random.Generator
    ) -> dict[int, float]:
        jobs = [(name, survey) for survey in surveys for name in _PROBES]
        jobs += [(name, surveys[0]) for name in _GAP_PROBES]

        def sweep(job: tuple[tuple[str, Survey], np.random.Generator]) -> Sweep:
            (name, survey), seed = job
            found = Sweep(name, survey, survey.graph((_PROBES | _GAP_PROBES)[name], seed))
            if name in _PROBES:
                return found.run(counts, seed)
            found.solve(min(counts[-1], max(30, counts[0])))
            return found

        sweeps = thread_map(sweep, zip(jobs, rng.spawn(len(jobs)), strict=True))
        scores = _agreed_merits(sweeps)
        top = max(scores.values(), default=0) + _DECISIVE
        if (exact := _exact_count(sweeps, counts, rng)) is not None:
            return scores | {exact: top}
        if counts[0] == 1 and not any(_shows_groups(each, rng) for each in sweeps):
            return scores | {1: top}
        return scores or {counts[0]: top}


def _agreed_merits(sweeps: Sequence[Sweep]) -> dict[int, float]:
    """For each count, the best of a cut's merit plus a third of its agreement with the others."""
    scores = {}
    for count in sorted({count for sweep in sweeps for count in sweep.merits}):
        cutting = [sweep for sweep in sweeps if count in sweep.merits]
        indices = np.zeros((len(cutting), len(cutting)))
        for i, j in zip(*np.triu_indices(len(cutting), 1), strict=True):
            indices[i, j] = rand_index(cutting[i].labels[count], cutting[j].labels[count])
        agreement = (indices + indices.T).sum(axis=1) / max(1, len(cutting) - 1)
        scores[count] = float(np.max([sweep.merits[count] for sweep in cutting] + agreement / 3))
    return scores


def _exact_count(sweeps: Sequence[Sweep], counts: range, rng: np.random.Generator) -> int | None:
    gaps = []
    for sweep in sweeps:
        # Long thin groups have small eigenvalues of their own.
        values = np.minimum(sweep.values, 1) + _GAP_FLOOR / (10 if sweep.probe == "places" else 1)
        ratios = {k: values[k] / values[k - 1] for k in range(2, len(values)) if k in counts}
        if ratios and sweep.probe in ("places", "subspaces", *_GAP_PROBES):
            count = max(ratios, key=ratios.__getitem__)
            gaps.append((ratios[count], count, sweep))
    clear = [(count, ratio, sweep) for ratio, count, sweep in gaps if ratio > _CLEAR_GAP]
    # A graph of the wrong geometry may see some of the parts as one, so the finest goes first.
    for count, ratio, sweep in sorted(clear, key=lambda gap: gap[:2], reverse=True)[:_CHECKED_GAPS]:
        evidence = valleys(sweep.graph, sweep.cut(count, rng), sweep.vectors)[1]
        if np.median(evidence) < 1:
            continue
        if _are_planes(sweep, count, ratio) or _is_final(sweep, count, rng):
            return count
    return None


def _are_planes(sweep: Sweep, count: int, gap: float) -> bool:
    """An exact plane is a circle of directions, inside which chance alone digs valleys.

    So a very wide gap is believed as it is, if there is room for that many planes: in fewer
    dimensions, the parts are arcs of a single circle.
    """
    is_wide = sweep.probe == "wide" and gap > 2 * _CLEAR_GAP
    return is_wide and effective_dimension(sweep.survey.samples) > count


def _is_final(sweep: Sweep, count: int, rng: np.random.Generator) -> bool:
    """Whether the largest parts of a cut hold no groups of their own."""
    labels = sweep.cut(count, rng)
    for part in np.argsort(-np.bincount(labels), kind="stable")[:_CHECKED_PARTS]:
        if len(rows := np.flatnonzero(labels == part)) < 20:
            break
        inside = sweep.survey.subset(rows)
        for probe in _INSIDE[sweep.probe != "places"]:
            inner = Sweep("inside", inside, inside.graph(probe, rng))
            inner.solve(most := min(6, len(rows) // 10))
            if inner.has_groups(range(2, most + 1), rng):
                return False
    return True


def _shows_groups(sweep: Sweep, rng: np.random.Generator) -> bool:
    if not sweep.merits:
        return False
    if sweep.probe != "places" and effective_dimension(sweep.survey.samples) < _FEW_DIMENSIONS:
        return False
    return sweep.has_groups({2, 3, 4, max(sweep.merits, key=sweep.merits.__getitem__)}, rng)
