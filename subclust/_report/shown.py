"""Any samples with a fit's results for them, as the estimator's `summary` and `report` show."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .. import __version__
from .._atomic import write_text
from .._fitting.labelling import Described
from .._fitting.result import Fit
from .._input.columns import as_table
from .._input.matrix import as_matrix
from .._interfaces.data import Dataset
from .record import Result, as_json, record, reporter


def summary(data: Dataset, fit: Fit) -> object:
    return reporter("A summary").summarise(data, fit, record(data, fit))


def report(data: Dataset, fit: Fit, settings: Mapping[str, object], path: Path) -> Path:
    if path.is_dir():
        path /= "report.html"
    versions = {"subclust": __version__}
    result = Result(runs=[record(data, fit)], config=as_json(settings), versions=versions)
    write_page(path, data, fit, result)
    return path


def write_page(path: Path, data: Dataset, fit: Fit, result: Result) -> None:
    write_text(path, reporter("A report").page(data, fit, result))


def about(fit: Fit, data: Dataset, described: Described) -> Fit:
    """Return the fit, with the results of the described samples if those are not the fitted ones.

    The columns get the data's names, if the fit has none.
    """
    if not np.array_equal(described["labels"], fit.labels):
        fit = fit.about(described)
    if fit.feature_names or not data.feature_names or fit.labeller.preparation.of("encode"):
        return fit
    intake = attrs.evolve(fit.intake, feature_names=list(data.feature_names))
    return attrs.evolve(fit, intake=intake)


def as_dataset(X: Any, fit: Fit, **side: Any) -> Dataset:
    """What the caller gave `summary` or `report`, with the names of its rows and columns."""
    given: dict[str, Any] = {k: np.asarray(v) for k, v in side.items() if v is not None}
    if isinstance(X, Dataset):
        return attrs.evolve(X, **given)
    given["name"] = "The clusters"
    index = X.index if hasattr(X, "iloc") else getattr(X, "obs_names", [])
    if not np.array_equal(index, np.arange(len(index))):
        given["ids"] = [str(name) for name in index]
    if fit.kind.name == "views" and isinstance(X, list | tuple):
        return Dataset(fit.encode(X), **given)
    table = as_table(X) if fit.encoded_columns else None
    if table:
        columns = dict(zip(table.names or (), table.columns, strict=True))
        return Dataset(
            np.empty((len(table.columns[0]), 0)), feature_names=[], other_columns=columns, **given
        )
    if not fit.labeller.preparation.of("encode"):
        return Dataset(fit.encode(X), feature_names=fit.intake.feature_names, **given)
    if getattr(X, "ndim", 0) == 2 or hasattr(X, "var_names"):
        return Dataset(as_matrix(X), **given)
    return Dataset(X, **given)
