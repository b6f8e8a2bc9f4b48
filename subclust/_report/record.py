"""A fit as a record of plain values, for result.json and the report."""

import json
from typing import Any

import attrs
import numpy as np

from .._assembly.registry import registry
from .._fitting.result import Fit
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset
from .._interfaces.search import Findings
from .findings import findings
from .hierarchy import levels
from .scoring import Run, label_counts, score

_SAMPLES_TO_LABEL = 12
_AS_THEY_ARE = ("cluster_names", "view", "encoder", "smoothing", "n_gaps", "is_revised")
_DESCRIBED = (
    *attrs.fields_dict(Findings),
    *_AS_THEY_ARE,
    *("needs_encoder", "hierarchy", "followed_column", "n_batches", "idle_columns", "findings"),
)


def bare_record(data: Dataset, labels: np.ndarray, n_clusters: int, **details: Any) -> Run:
    """What labels alone can say, and None for the rest. `details` are what only a run knows."""
    n_strays, *sizes = label_counts(labels, n_clusters).tolist()
    return {
        "name": data.name,
        "n_samples": data.n_samples,
        "n_clusters": n_clusters,
        **score(data, labels, details.pop("fitted", slice(None)), details.pop("history", ())),
        "count_from_labels": False,
        "labels_are_guessed": data.labels_are_guessed,
        "cluster_sizes": sizes,
        "n_strays": n_strays,
        "advice": data.advice,
        **dict.fromkeys(_DESCRIBED),
        **details,
    }


def record(data: Dataset, fit: Fit, **details: Any) -> Run:
    details |= {"fitted": fit.fitted_rows, "history": fit.history}
    run = bare_record(data, fit.labels, fit.n_clusters, **details)
    run |= _plain(parameters_of(fit.findings) | {key: getattr(fit, key) for key in _AS_THEY_ARE})
    run["alternatives"] = [
        {key: value for key, value in each.items() if key != "labels"}
        for each in fit.findings.alternatives
    ]
    run["needs_encoder"] = not fit.encoder and fit.intake.kind.needs_encoder(data)
    run["hierarchy"] = levels(fit)
    run["deciding_feature"] = _feature_name(data, fit)
    run["followed_column"] = _followed_column(data, fit)
    run["n_batches"] = len(fit.batch_names or ())
    run["idle_columns"] = int(np.count_nonzero(fit.feature_weights == 0))
    run["label_next"] = (run["label_next"] or [])[:_SAMPLES_TO_LABEL]
    return run | {"findings": findings(run)}


def _feature_name(data: Dataset, fit: Fit) -> str | None:
    if (column := fit.findings.deciding_feature) is None:
        return None
    if fit.encoded_columns:
        of = fit.encoded_columns[column]
        return None if of["kind"] == "text" else str(of["column"])
    return (
        f"feature {column + 1}" if data.feature_names is None else str(data.feature_names[column])
    )


def _followed_column(data: Dataset, fit: Fit) -> str | None:
    if not data.left_out or fit.n_clusters == 1:
        return None
    rows = fit.fitted_rows
    labels = fit.labels[rows] if len(fit.labels) > len(rows) else fit.labels
    columns = {name: np.asarray(cells)[rows] for name, cells in data.left_out.items()}
    return registry().first("describer", "A report").followed_column(labels, columns)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=repr))
