"""The few samples that the report shows. The rest of the input is never read."""

from typing import Any

import numpy as np
from scipy import sparse

from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from ..numerics._linalg import as_dense
from ..numerics._threads import row_blocks
from . import figures

_LISTED_SAMPLES = 12
_BLOCK_ROWS = 100_000


def fetch(data: Dataset, model: SubspaceClustering, rows: np.ndarray) -> Any:
    """These rows as floats, with their gaps filled. Sparse ones stay sparse."""
    if sparse.issparse(data.samples):
        samples = sparse.csr_array(data.samples)[rows].astype(float)
    else:
        whole = data.samples if hasattr(data.samples, "chunks") else np.asarray(data.samples)
        samples = np.asarray(whole[rows], dtype=float)
    return model.complete(samples) if model.n_gaps_ else samples


def most_doubtful(model: SubspaceClustering) -> tuple[np.ndarray, np.ndarray]:
    """The rows with the least certain cluster, and those with the highest outlier score."""
    scores, uncertain, outlying = model.outlier_scores_, [], []
    for block in row_blocks(len(scores), _BLOCK_ROWS):
        # Hard labels are all equally certain: the worst fitted come first among equals.
        uncertain.append(block.start + _lowest(_certainty(model, block), -scores[block]))
        outlying.append(block.start + _lowest(-scores[block], -scores[block]))
    first, second = np.concatenate(uncertain), np.concatenate(outlying)
    return (
        first[_lowest(_certainty(model, first), -scores[first])],
        second[_lowest(-scores[second], -scores[second])],
    )


def _certainty(model: SubspaceClustering, rows: slice | np.ndarray) -> np.ndarray:
    memberships = model.memberships_[rows]
    return memberships[np.arange(len(memberships)), memberships.argmax(axis=1)]


def _lowest(values: np.ndarray, among_equals: np.ndarray) -> np.ndarray:
    last = min(_LISTED_SAMPLES, len(values)) - 1
    rows = np.flatnonzero(values <= np.partition(values, last)[last])
    return rows[np.lexsort((among_equals[rows], values[rows]))[:_LISTED_SAMPLES]]


def sample_name(data: Dataset, row: int) -> str:
    if data.ids is not None:
        return str(data.ids[row])
    if data.positions is not None:
        return "pixel ({}, {})".format(*data.positions[row])
    return f"sample {row + 1}"


def listed(rows: np.ndarray, data: Dataset, model: SubspaceClustering) -> list[dict[str, Any]]:
    pictures: list[str | None] = [None] * len(rows)
    if data.image_shape is not None and len(rows):
        pixels = as_dense(fetch(data, model, rows))
        pictures = [figures.picture(each.reshape(data.image_shape)) for each in pixels]
    return [
        {
            "picture": picture,
            "name": sample_name(data, row),
            "truth": ""
            if data.labels is None or (data.scored is not None and not data.scored[row])
            else str(data.labels[row]),
            "cluster": model.labels_[row],
            "membership": model.memberships_[row].max(),
            "outlier_score": model.outlier_scores_[row],
        }
        for row, picture in zip(rows.tolist(), pictures, strict=True)
    ]
