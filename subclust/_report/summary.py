"""A summary or a report of any samples, as the estimator's methods of those names give."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .. import __version__
from .._fitting.labelling import Described
from .._fitting.result import Fit
from .._input.columns import as_table
from .._input.matrix import as_matrix
from .._interfaces.data import Dataset
from .exhibit import FitExhibit
from .findings import choices
from .record import as_json, record


@attrs.frozen(repr=False)
class Summary:
    """What a fit found, and what sets each cluster apart. A notebook shows it as cards."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def summarise(data: Dataset, fit: Fit) -> Summary:
    from .portraits import cards  # matplotlib takes a second to load
    from .rendering import render

    run, clusters = record(data, fit), cards(FitExhibit(data, fit, fit.labels))
    lines = [*run["findings"][:2], *choices(run)]
    for card in clusters:
        name = f" ({card['name']})" if card["name"] else ""
        is_judged = card["stability"] is not None and fit.n_clusters > 1
        stability = f", stability {card['stability']:.2f}" if is_judged else ""
        lines += ["", f"Cluster {card['number']}{name}: {card['size']:,} samples{stability}"]
        lines += [f"  {feature} {how}" for feature, how in card["facts"] or ()]
        lines.append(f"  typical: {'; '.join(member['name'] for member in card['typical'])}")
    return Summary(
        "\n".join(lines), render("summary.html", run=run, choices=choices(run), clusters=clusters)
    )


def report(data: Dataset, fit: Fit, settings: dict[str, Any], path: Path) -> Path:
    from .page import write_report

    path = path / "report.html" if path.is_dir() else path
    result = {"runs": [record(data, fit)], "config": as_json(settings)}
    write_report(path, data, fit, result | {"versions": {"subclust": __version__}})
    return path


def about(fit: Fit, described: Described) -> Fit:
    """The fit, with the results of the described samples if those are not the fitted ones."""
    return fit if np.array_equal(described["labels"], fit.labels) else fit.about(described)


def as_dataset(X: Any, fit: Fit, **side: Any) -> Dataset:
    given: dict[str, Any] = {k: np.asarray(v) for k, v in side.items() if v is not None}
    if isinstance(X, Dataset):
        return attrs.evolve(X, **given)
    index: Any = getattr(X, "obs_names", X.index if hasattr(X, "iloc") else None)
    is_named = index is not None and not np.array_equal(index, np.arange(len(index)))
    given |= {"name": "The clusters", "ids": [*map(str, index)] if is_named else None}
    if isinstance(X, list | tuple) and (joined := fit.encode(X)).shape[0] != len(X):  # views
        return Dataset(joined, **given)
    if fit.encoded_columns and (table := as_table(X)):
        columns = dict(zip(table.names or (), table.columns, strict=True))
        return Dataset(
            np.empty((len(table.columns[0]), 0)), feature_names=[], other_columns=columns, **given
        )
    if not fit.labeller.preparation.of("encode"):
        return Dataset(fit.encode(X), feature_names=fit.intake.feature_names, **given)
    return Dataset(
        as_matrix(X) if getattr(X, "ndim", 0) == 2 or hasattr(X, "var_names") else X,
        **given,
    )
