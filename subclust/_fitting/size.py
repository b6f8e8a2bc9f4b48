"""What fits in memory, and which samples stand in for the rest when there are too many."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .._assembly.recipe import Recipe
from .._errors import SubclustError
from .._interfaces.contracts import describe
from .._interfaces.stages import Stage
from ..numerics import unit_rows
from .blocks import dense

AUTO_LANDMARK_LIMIT = 20_000
AUTO_LANDMARKS = 5_000
_POOL_FACTOR = 10
_SKETCH_WIDTH = 64
_COVERAGE_SHARE = 0.3
_COVERAGE_ROUNDS = 10
_COPIES_OF_SAMPLES = 5
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _all_stages(recipe: Recipe) -> Iterator[Stage]:
    yield from recipe.stages
    for start in recipe.start:
        yield from _all_stages(start)


def available_bytes() -> int:
    free = int(psutil.virtual_memory().available)
    try:
        return min(free, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return free


def fitted_count(recipe: Recipe, shape: tuple[int, int], landmarks: int | str | None) -> int:
    """How many samples the loop will see. Refuses at once if they cannot fit in memory."""
    n_samples, n_features = shape
    densest = max(_all_stages(recipe), key=lambda stage: stage.dense_arrays)
    if landmarks == "auto":
        large = n_samples > AUTO_LANDMARK_LIMIT and not densest.dense_arrays
        landmarks = AUTO_LANDMARKS if large else None
    count = min(n_samples, int(landmarks or n_samples))
    free = available_bytes()
    if (needed := 8 * densest.dense_arrays * count**2) > free:
        raise SubclustError(
            f"{describe(densest)} holds N×N arrays: about {needed / 1e9:,.1f} GB for {count:,} "
            f"samples, and {free / 1e9:,.1f} GB is free. Use algo=dtl_fssc, ensc or ssc_omp, "
            f"which stay sparse, or fit on a subset: landmarks={min(AUTO_LANDMARKS, count // 2)}."
        )
    if (needed := 8 * _COPIES_OF_SAMPLES * count * n_features) > free:
        raise SubclustError(
            f"{count:,} samples of {n_features:,} features need about {needed / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB is free. Set a smaller landmarks=, or reduce the features "
            "first (scikit-learn's TruncatedSVD takes sparse input)."
        )
    return count


def choose_landmarks(matrix: Any, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sorted rows: most at random, the rest where those cover least, so small clusters get some."""
    n_samples, n_features = matrix.shape
    if count == n_samples:
        return np.arange(n_samples)
    pool = np.sort(rng.choice(n_samples, min(n_samples, _POOL_FACTOR * count), replace=False))
    parts = np.array_split(pool, -(-len(pool) // 1000))
    sketch = rng.normal(size=(n_features, min(n_features, _SKETCH_WIDTH)))
    sketch = np.linalg.qr(sketch)[0]
    directions = np.vstack([unit_rows(dense(matrix[part]) @ sketch) for part in parts])
    directions = directions.astype(np.float32)

    batch = int(_COVERAGE_SHARE * count / _COVERAGE_ROUNDS)
    newest = rng.choice(len(pool), count - batch * _COVERAGE_ROUNDS, replace=False)
    taken, cosines = np.zeros(len(pool), bool), np.zeros(len(pool))
    for _ in range(_COVERAGE_ROUNDS):
        taken[newest] = True
        for first in range(0, len(newest), 256):
            products = directions @ directions[newest[first : first + 256]].T
            cosines = np.maximum(cosines, np.abs(products).max(axis=1))
        weights = ((1 - cosines**2) ** 2 * directions.any(axis=1) + 1e-12) * ~taken
        newest = rng.choice(len(pool), batch, replace=False, p=weights / weights.sum())
    taken[newest] = True
    return pool[taken]
