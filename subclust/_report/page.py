"""report.html: one self-contained page about one fit."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.colors import to_hex

from .._atomic import write_text
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from .._runs.scoring import clustering_error
from . import figures
from .rendering import render

_DRAWN_SAMPLES = 3000
_LISTED_SAMPLES = 12


def write_report(
    path: Path, data: Dataset, model: SubspaceClustering, result: dict[str, Any]
) -> None:
    run = result["runs"][0]
    certainty = model.memberships_.max(axis=1)
    page = render(
        "run.html",
        run=run,
        algo=result["config"]["algo"],
        notes=data.notes,
        clusters=[_cluster(k, data, model) for k in range(model.n_clusters_)],
        figures=_figures(data, model, run),
        # Hard labels are all equally certain: the worst fitted come first among equals.
        uncertain=_listed(np.lexsort((-model.residuals_, certainty)), data, model),
        outlying=_listed(np.argsort(-model.residuals_), data, model),
        has_truth=data.labels is not None,
        has_pictures=data.image_shape is not None,
        settings=yaml.safe_dump(
            result["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions=result["versions"],
    )
    write_text(path, page)


def _dense(samples: Any) -> np.ndarray:
    return np.asarray(samples.toarray() if hasattr(samples, "toarray") else samples, dtype=float)


def _cluster(cluster: int, data: Dataset, model: SubspaceClustering) -> dict[str, Any]:
    members = model.labels_ == cluster
    row = {
        "colour": to_hex(figures.colours(model.n_clusters_)[cluster]),
        "size": int(members.sum()),
        "dimension": model.subspaces_[cluster].dimension,
        "residual": np.median(model.residuals_[members]),
        "certainty": model.memberships_[members, cluster].mean(),
    }
    if data.labels is not None:
        names, counts = np.unique(np.asarray(data.labels)[members], return_counts=True)
        row |= {"truth": str(names[counts.argmax()]), "purity": 100 * counts.max() / counts.sum()}
    return row


def _figures(
    data: Dataset, model: SubspaceClustering, run: dict[str, Any]
) -> list[tuple[str, ...]]:
    """Title, image and caption of each figure."""
    labels, fitted = model.labels_, model.fitted_rows_
    order = fitted[np.lexsort((-model.memberships_[fitted].max(axis=1), labels[fitted]))]
    drawn = order[:: -(-len(order) // _DRAWN_SAMPLES)]
    samples = data.samples[drawn]
    changed = np.array([clustering_error(step, model.history_[-1]) for step in model.history_])
    made = [
        (
            "Clusters",
            figures.clusters(model.transform(samples), labels[drawn], model.n_clusters_),
            "The features in two dimensions. Subspaces that are apart can still overlap here.",
        ),
        (
            "Affinity matrix",
            model.affinity_ is not None and figures.affinity(model.affinity_, order),
            "Links between samples. Clean blocks on the diagonal mean well-separated clusters.",
        ),
        (
            "Memberships",
            figures.memberships(model.memberships_[drawn]),
            "Each column is a sample; a pale one is shared between clusters.",
        ),
        (
            "Principal angles",
            model.n_clusters_ > 1 and figures.angles([each.basis for each in model.subspaces_]),
            "The smallest angle between two clusters' subspaces. Near 0, they share a direction.",
        ),
        (
            "Progress by round",
            figures.progress(changed, run["errors_by_round"], 0 if model.chosen_starts_ else 1),
            "The result is always the last round's.",
        ),
        (
            "Number of clusters",
            model.cluster_count_scores_
            and figures.cluster_count(model.cluster_count_scores_, model.n_clusters_),
            "The evidence for each count. With no clear peak, set n_clusters yourself.",
        ),
    ]
    return [(title, image, caption) for title, image, caption in made if isinstance(image, str)]


def _listed(order: np.ndarray, data: Dataset, model: SubspaceClustering) -> list[dict[str, Any]]:
    rows = order[:_LISTED_SAMPLES]
    pictures: list[str | None] = [None] * len(rows)
    if data.image_shape is not None:
        pixels = _dense(data.samples[rows]).reshape(-1, *data.image_shape)
        pictures = [figures.picture(each, pixels.min(), pixels.max()) for each in pixels]
    return [
        {
            "picture": picture,
            "name": f"sample {row + 1}" if data.ids is None else str(data.ids[row]),
            "truth": None if data.labels is None else str(data.labels[row]),
            "cluster": model.labels_[row],
            "membership": model.memberships_[row].max(),
            "residual": model.residuals_[row],
        }
        for row, picture in zip(rows, pictures, strict=True)
    ]
