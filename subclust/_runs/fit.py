"""One trial: a fit, its scores and its warnings, as a record for result.json."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.base import clone

from .._errors import SubclustError, SubclustWarning
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from ..numerics._threads import ProcessWide
from .digests import data_digest
from .job import Job
from .scoring import Run, score

_heard: ContextVar[set[str] | None] = ContextVar("heard", default=None)


@contextmanager
def _route_warnings() -> Iterator[None]:
    show = warnings.showwarning

    def route(message: Warning | str, *rest: Any, **options: Any) -> None:
        if (heard := _heard.get()) is None:
            show(message, *rest, **options)
        else:
            heard.add(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", SubclustWarning)
        warnings.showwarning = route
        yield


_routing = ProcessWide(_route_warnings)


@contextmanager
def _own_warnings() -> Iterator[set[str]]:
    """This trial's warnings. `catch_warnings` would mix up trials that run in threads."""
    heard: set[str] = set()
    token = _heard.set(heard)
    try:
        with _routing:
            yield heard
    finally:
        _heard.reset(token)


def run_trial(job: Job, data: Dataset, trial: int, threads: int) -> tuple[Run, SubspaceClustering]:
    if data.labels is not None and len(data.labels) != np.shape(data.samples)[0]:
        raise SubclustError(
            f"{data.name} has {len(data.labels)} labels for {np.shape(data.samples)[0]} samples."
        )
    n_clusters = job.n_clusters
    if n_clusters is None:
        n_clusters = "auto" if data.labels is None else len(np.unique(data.labels))
    model, digest = clone(job.model), data_digest(data)
    model.set_params(n_clusters=n_clusters, random_state=job.seed + trial, n_jobs=threads)
    with _own_warnings() as heard:
        began = time.perf_counter()
        model.fit(data.samples, feature_names=data.feature_names)
        seconds = time.perf_counter() - began
    run = {
        "name": data.name,
        "trial": trial,
        "n_samples": len(model.labels_),
        "n_clusters": model.n_clusters_,
        **score(data.labels, model),
        "seconds": seconds,
        "chosen_starts": model.chosen_starts_,
        "cluster_count_scores": model.cluster_count_scores_,
        "warnings": sorted(heard),
        "data_digest": digest,
    }
    return run, model
