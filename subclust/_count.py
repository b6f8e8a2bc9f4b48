"""Estimating the number of clusters from the spectra of a few graphs."""

import numpy as np

from ._frame import Frames
from ._loop import connect, prepare
from ._recipe import build_recipe
from ._registry import read_conf
from .numerics import graph_spectrum, thread_map

_MAX_CLUSTERS = 50
_SMALLEST_CLUSTER = 5
_EIGENVALUE_FLOOR = 0.03
_DENSE_SAMPLES = 1500


def cluster_count_scores(samples: np.ndarray, rng: np.random.Generator) -> dict[int, float]:
    """For each K from 2 up, the mean over the probe graphs of log(λ_{K+1}/λ_K).

    A graph of K well-separated parts has K Laplacian eigenvalues near zero and then a jump.
    """
    largest = min(_MAX_CLUSTERS, len(samples) // _SMALLEST_CLUSTER)
    if largest < 2:
        return {1: 0.0}
    probes = [build_recipe(probe) for probe in read_conf("cluster_count.yaml")["probes"]]
    rank = max(probe.sizes(1)[0] or 1 for probe in probes)
    everything = subset = Frames(samples, rank)
    if len(samples) > _DENSE_SAMPLES:
        subset = Frames(rng.choice(samples, _DENSE_SAMPLES, replace=False), rank)
    seeds = rng.spawn(len(probes))

    def jumps(position: int) -> np.ndarray:
        probe = probes[position]
        frames = subset if any(stage.dense_arrays for stage in probe.stages) else everything
        graph = connect(probe, prepare(probe, frames, 1, seeds[position])[1]).affinity
        return np.diff(np.log(graph_spectrum(graph, largest + 1)[0] + _EIGENVALUE_FLOOR))[1:]

    scores = np.mean(thread_map(jumps, range(len(probes))), axis=0)
    return {count: float(score) for count, score in enumerate(scores, start=2)}
