"""One trial: a fit, its scores and its warnings, as a record for result.json."""

import re
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.base import clone

from .._errors import SubclustError, SubclustWarning
from .._fitting.solving import solved
from .._input.arguments import declared_kind, named_known
from .._input.media import use_device
from .._input.pairs import pairs_of_equals
from .._interfaces.data import Dataset
from .._interfaces.state import State
from .._model.estimator import SubspaceClustering, request_of, result_of
from .._report.record import Run, bare_record, doubt, record
from .._report.words import track_names
from ..numerics._threads import ProcessWide, use_threads
from .digests import data_digest
from .files import require_no_scene
from .job import KINDS, Job

_heard: ContextVar[set[str] | None] = ContextVar("heard", default=None)


@contextmanager
def _route_warnings() -> Iterator[None]:
    show = warnings.showwarning

    def route(message: Warning | str, *rest: Any, **options: Any) -> None:
        heard = _heard.get()
        if heard is None:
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


@contextmanager
def locating_gaps(data: Dataset) -> Iterator[None]:
    """Add to a refusal of gaps where the first one stands in the user's file."""
    try:
        yield
    except SubclustError as error:
        if data.first_gap and "missing=fill" in str(error):
            # The estimator counts from 0 among the features, which is not what the user sees.
            message = re.sub(r"; the first is the NaN at .*? from 0\)", "", str(error))
            raise SubclustError(f"{message} {data.first_gap}") from error
        raise


def _kind_settings(job: Job, data: Dataset) -> dict[str, object]:
    """The keys that say what the samples are: the user's, or else the data's own."""
    given = {key: getattr(job, key) for key in KINDS}
    own: dict[str, object] = {
        "image_size": data.image_shape,
        "n_channels": data.n_channels,
        "precomputed": data.precomputed,
    }
    declared = declared_kind(job.image_size, job.n_channels, job.precomputed)
    if declared is None:
        return own | {key: value for key, value in given.items() if value is not None}
    if declared[1] == (data.image_shape or ())[:2]:
        return own  # a height and a width leave the colours as they are
    return given


def _default_count(data: Dataset, names: Sequence[str]) -> int | str:
    """The number of true classes, or "auto" if the data has none."""
    if data.labels is None or data.labels_are_guessed:
        return "auto"
    labels = np.asarray(data.labels)
    if data.scored is not None:
        labels = labels[data.scored]
    return max(len(np.unique(labels)), len(names))


def side_of(data: Dataset) -> dict[str, Any]:
    """The data's positions, batches and weights, as keywords of `fit`."""
    return {"positions": data.positions, "batches": data.batches, "sample_weight": data.weights}


def pairs_of(data: Dataset) -> dict[str, Any]:
    """The data's pairs, as keywords of `fit`."""
    return {
        "together": pairs_of_equals(data.together, apart=False),
        "apart": pairs_of_equals(data.apart, apart=True),
    }


def known_of(data: Dataset) -> np.ndarray | None:
    """The known labels as text, so that even numbers are taken for names."""
    return None if data.known is None else np.asarray(data.known, str)


def run_trial(
    job: Job, data: Dataset, trial: int, threads: int
) -> tuple[Run, SubspaceClustering | State]:
    """The record, and the fitted estimator or, in a bare run, the loop's last state."""
    n_samples = data.n_samples
    if data.labels is not None and len(data.labels) != n_samples:
        raise SubclustError(f"{data.name} has {len(data.labels)} labels for {n_samples} samples.")
    if job.parts:
        require_no_scene(data)
    known, names = named_known(known_of(data), None)
    n_clusters = job.n_clusters or _default_count(data, names or ())
    count_from_labels = job.n_clusters is None and n_clusters != "auto"
    digest = data_digest(data)
    model = clone(job.model).set_params(
        n_clusters=n_clusters,
        **_kind_settings(job, data),
        random_state=job.seed + trial,
        n_jobs=threads,
    )
    columns = data.feature_names
    if data.geometry == "tracks":
        columns = columns or track_names(data.samples.shape[1])
    side = {"known": known, "cluster_names": names, "feature_names": columns}
    side |= side_of(data) | pairs_of(data)
    with _own_warnings() as heard, locating_gaps(data):
        began = time.perf_counter()
        if job.bare:
            with use_threads(threads), use_device(job.device, threads):
                fitted = solved(data.table, request_of(model, **side))
        else:
            fitted = model.fit(data.table, label_all=not job.parts, **side)
        seconds = time.perf_counter() - began
    if job.bare:
        run = bare_record(data, fitted)
        run["count_from_labels"] = count_from_labels
    else:
        fit = result_of(model)
        run = record(data, fit, count_from_labels=count_from_labels)
        if data.advice and fit.n_clusters == 1:  # the advice says better why that is
            heard.discard(doubt(fit, was_told=False, least=model.min_cluster_size) or "")
    run["trial"] = trial
    run["seconds"] = seconds
    run["warnings"] = sorted(heard)
    run["data_digest"] = digest
    return run, fitted
