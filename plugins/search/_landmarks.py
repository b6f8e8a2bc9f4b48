"""Which samples to fit on, where there are too many."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from subclust.numerics import dense_copy, row_blocks, sparse_copy, thread_map, unit_rows
from subclust.toolkit import report_progress, take_rows

_DRAWN_FACTOR = 10
_DRAWN_LIMIT = 50_000
_SKETCH_WIDTH = 64
_COVERAGE_SHARE = 0.3
_COVERAGE_ROUNDS = 10


def covering(matrix: Any, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sorted rows: most at random, the rest where those cover least, so small clusters get some."""
    n_samples, n_features = matrix.shape
    report_progress("choosing landmarks")
    drawn_size = min(n_samples, _DRAWN_FACTOR * count, max(_DRAWN_LIMIT, 2 * count))
    drawn = np.sort(rng.choice(n_samples, drawn_size, replace=False))
    sketch = np.linalg.qr(rng.normal(size=(n_features, min(n_features, _SKETCH_WIDTH))))[0]

    def sketched(rows: np.ndarray) -> np.ndarray:
        block = take_rows(matrix, rows)
        block = sparse_copy(block) if sparse.issparse(block) else np.nan_to_num(dense_copy(block))
        return unit_rows(block @ sketch).astype(np.float32)

    parts = 1 if sparse.issparse(matrix) else -(-len(drawn) * n_features // 3_000_000)
    directions = np.vstack(
        [sketched(rows) for rows in np.array_split(drawn, min(parts, len(drawn)))]
    )

    def coverage(landmarks: np.ndarray, rows: slice) -> np.ndarray:
        products = directions[rows] @ landmarks.T
        return np.maximum(products.max(axis=1, initial=0), -products.min(axis=1, initial=0))

    batch = int(_COVERAGE_SHARE * count / _COVERAGE_ROUNDS)
    newest = rng.choice(len(drawn), count - batch * _COVERAGE_ROUNDS, replace=False)
    taken, cosines = np.zeros(len(drawn), bool), np.zeros(len(drawn))
    for _ in range(_COVERAGE_ROUNDS):
        taken[newest] = True
        nearest = thread_map(partial(coverage, directions[newest]), row_blocks(len(drawn), 128))
        cosines = np.maximum(cosines, np.concatenate(nearest))
        weights = ((1 - cosines**2) ** 2 * directions.any(axis=1) + 1e-12) * ~taken
        newest = rng.choice(len(drawn), batch, replace=False, p=weights / weights.sum())
    taken[newest] = True
    return drawn[taken]
