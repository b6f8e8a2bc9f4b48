"""The other things that a plugin can add."""

import json
from typing import ClassVar

import attrs
import numpy as np

import subclust
from subclust import numerics


@attrs.frozen
class Steps(subclust.View):
    """A view: the differences between neighbouring features, which removes a baseline."""

    name: ClassVar[str] = "steps"

    def learn(self, state):
        return subclust.LinearMap(np.diff(np.eye(state.samples.shape[1]), axis=0))


@attrs.frozen
class NearInTime(subclust.Affinity):
    """Side data: correlations that fade with the time between two rows of the caller's X."""

    name: ClassVar[str] = "near_in_time"

    span: float = subclust.parameter(30.0, above=0)

    def connect(self, state):
        times = np.arange(len(state.samples)) if state.rows is None else state.rows
        graph = abs(numerics.strongest_products(state.features, state.features, 10)).tocoo()
        graph.data *= np.exp(-abs(times[graph.row] - times[graph.col]) / self.span)
        return graph + graph.T


@attrs.frozen
class SmallestCluster(subclust.Criterion):
    """Prefer the start whose smallest cluster is largest."""

    name: ClassVar[str] = "smallest"

    def costs(self, starts, survey):
        return [-start.memberships.mean(axis=0).min() for start in starts]


@attrs.frozen
class Planes(subclust.Counter):
    """K for independent planes: the singular values drop after 2K."""

    name: ClassVar[str] = "planes"

    def scores(self, surveys, counts, rng):
        values = np.linalg.norm(surveys[0].directions(40), axis=0)
        return {k: values[2 * k - 1] / values[2 * k] for k in counts if 2 * k < len(values)}


@attrs.frozen
class Purity(subclust.Score):
    """The share of samples in their cluster's commonest class."""

    name: ClassVar[str] = "purity"

    def measure(self, truth, labels):
        return numerics.overlaps(truth, labels).max(axis=0).sum() / len(truth)


@attrs.frozen
class JsonLines(subclust.FileFormat):
    """One JSON object a line. It only decodes: ids and labels are found as in any table."""

    name: ClassVar[str] = "jsonl"
    suffixes: ClassVar[tuple[str, ...]] = (".jsonl",)

    def decode(self, path, notes):
        rows = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
        names = list(rows[0])
        return subclust.Table([[row.get(name) for row in rows] for name in names], names)


@subclust.hookimpl
def subclust_stages():
    return [Steps, NearInTime]


@subclust.hookimpl
def subclust_extensions():
    return [SmallestCluster, Planes, Purity, JsonLines]


@subclust.hookimpl
def subclust_presets():
    return {"tones": {"ssc": {"representation": {"alpha": 5}}}}
