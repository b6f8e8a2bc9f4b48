"""A fit as a record of plain values, for result.json and the report."""

import json
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, TypedDict, cast

import numpy as np

from .._assembly.registry import built_in
from .._fitting.naming import has_report as has_report
from .._fitting.result import Fit
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset
from .._interfaces.state import State
from ..numerics import label_counts
from .scoring import score

_SAMPLES_TO_LABEL = 12


class Level(TypedDict):
    """The sizes of one level's clusters, and their parents in the level before."""

    sizes: list[int]
    parents: list[int] | None


class Revision(TypedDict):
    """What an update or an edit has changed. The sizes count all samples so far."""

    sizes_before: list[float]
    sizes_after: list[float]
    new_clusters: list[int]
    unused_numbers: list[int]


class Description(TypedDict, total=False):
    """The part of a trial's record that needs more than labels. A bare run has None for each."""

    stability: float | None
    cluster_stability: list[float]
    verdict: str | None
    cluster_count_scores: dict[int, float] | None
    cluster_count_rival: int | None
    cluster_count_levels: list[int]
    mixed_clusters: list[dict[str, Any]]
    choice: dict[str, str] | None
    chosen_starts: list[str]
    start_words: list[str]
    mixture: dict[str, Any] | None
    alternatives: list[dict[str, str | bool]]
    deciding_feature: str | None
    label_next: list[int]
    cluster_names: list[str] | None
    names: list[str]
    view: str
    encoder: dict[str, str] | None
    smoothing: float | None
    n_gaps: int
    is_revised: bool
    revision: Revision | None
    needs_encoder: bool
    hierarchy: list[Level]
    followed_column: str | None
    n_batches: int
    idle_columns: int
    findings: list[str]
    flats: list[dict[str, Any]] | None


class Run(Description, total=False):
    """One trial in result.json, as docs/formats.md describes it. Plugins' scores add keys."""

    name: str
    n_samples: int
    n_clusters: int
    n_classes: int | None
    n_scored: int | None
    error: float | None
    ari: float
    errors_by_round: list[float] | None
    count_from_labels: bool
    labels_are_guessed: bool
    compared_column: str | None
    cluster_sizes: list[int]
    n_strays: int
    advice: str
    trial: int
    seconds: float
    warnings: list[str]
    data_digest: str


class Result(TypedDict, total=False):
    """The content of result.json."""

    format: int
    summary: dict[str, Any]
    runs: list[Run]
    complete: bool
    files: list[str]
    config: dict[str, Any]
    code_digest: str
    sweep: dict[str, Any]
    is_tuned: bool
    has_draws: bool
    versions: dict[str, str]


def reporter(what: str = "The report") -> ModuleType:
    return built_in("report", what)


def doubt(fit: Fit, was_told: bool, least: int | None) -> str | None:
    """The warning that a result deserves, if any. It `was_told` its count and a `least` size."""
    if not has_report():
        return None
    return reporter().doubt(fit, was_told, least)


def bare_record(
    data: Dataset,
    found: Fit | State,
    fitted_rows: np.ndarray | slice = slice(None),
    history: np.ndarray | Sequence[np.ndarray] = (),
) -> Run:
    """The sizes and scores of a labelling, and None for all that needs a whole fit."""
    labels = found.labels
    n_clusters = found.n_clusters
    pieces = {key: getattr(found, key) for key in ("representation", "affinity", "memberships")}
    n_strays, *sizes = label_counts(labels, n_clusters).tolist()
    run = {
        "name": data.name,
        "n_samples": data.n_samples,
        "n_clusters": n_clusters,
        **score(data, labels, fitted_rows, history, pieces),
        "count_from_labels": False,
        "labels_are_guessed": data.labels_are_guessed,
        "compared_column": (data.labels_are_guessed and data.labels_name) or None,
        "cluster_sizes": sizes,
        "n_strays": n_strays,
        "advice": data.advice,
        **dict.fromkeys(Description.__annotations__),
    }
    return cast(Run, run)


def record(data: Dataset, fit: Fit, *, count_from_labels: bool = False) -> Run:
    """The record of a whole fit, with its findings in words if the report is in use."""
    run = bare_record(data, fit, fit.fitted_rows, fit.history)
    run.update(_plain(parameters_of(fit.findings)))
    run.update(
        {
            "count_from_labels": count_from_labels,
            "alternatives": [
                {key: value for key, value in each.items() if key != "labels"}
                for each in fit.findings.alternatives
            ],
            "deciding_feature": None,  # the findings have its number, and the report names it
            "label_next": (run["label_next"] or [])[:_SAMPLES_TO_LABEL],
            "cluster_names": _plain(fit.cluster_names),
            "names": fit.names,
            "view": fit.view,
            "encoder": _plain(fit.encoder),
            "smoothing": _plain(fit.smoothing),
            "n_gaps": int(fit.n_gaps),
            "n_clusters": len(fit.labeller.clusters),
            "is_revised": fit.is_revised,
            "revision": _revision(fit),
            "needs_encoder": not fit.encoder and fit.kind.needs_encoder(data),
            "hierarchy": _levels(fit),
            "n_batches": len(fit.batch_names or ()),
            "idle_columns": int(np.count_nonzero(fit.feature_weights == 0)),
        }
    )
    if has_report():
        run.update(reporter().remarks(data, fit, run))
    return run


def _revision(fit: Fit) -> Revision | None:
    if fit.sizes_before is None:
        return None
    return Revision(
        sizes_before=fit.sizes_before.tolist(),
        sizes_after=fit.cluster_sizes.tolist(),
        new_clusters=[*range(len(fit.sizes_before), fit.n_clusters)],
        unused_numbers=np.setdiff1d(range(fit.n_clusters), fit.labeller.clusters).tolist(),
    )


def _levels(fit: Fit) -> list[Level]:
    levels = []
    broader = None
    for labels in fit.hierarchy:
        count = fit.n_clusters if labels is fit.labels else int(labels.max()) + 1
        level = Level(sizes=label_counts(labels, count)[1:].tolist(), parents=None)
        if broader is not None:
            parents = np.zeros(count + 1, int)  # the outliers' -1 indexes the last
            parents[labels] = broader
            level["parents"] = parents[:-1].tolist()
        levels.append(level)
        broader = labels
    return levels


def _plain(value: object) -> Any:
    """Python's lists and numbers in place of NumPy's."""
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value


def as_json(settings: Mapping[str, object]) -> dict[str, Any]:
    """The settings as they would read back from JSON."""
    return json.loads(json.dumps(settings, default=repr))
