"""The compiled search of a block of inner products for each row's largest entries."""

import numpy as np

from ._active_set import pair_weight
from ._compile import kernel

_CHUNK = 32


@kernel
def _any_above(line: np.ndarray, first: int, floor: np.float32, signed: bool) -> bool:
    """Whether a chunk needs a closer look. Its fixed length and lack of branches vectorise it."""
    if first + _CHUNK > len(line):
        return True
    found, start = False, np.uint64(first)
    for k in range(_CHUNK):
        value = line[start + np.uint64(k)]
        found |= (value if signed else abs(value)) > floor
    return found


@kernel
def _keep_largest(
    values: np.ndarray, columns: np.ndarray, count: int, value: float, column: int
) -> int:
    """Add an entry to a min-heap of fixed capacity, replacing its least once it is full."""
    if count < len(values):
        at = count
        while at and values[(at - 1) >> 1] > value:
            parent = (at - 1) >> 1
            values[at], columns[at] = values[parent], columns[parent]
            at = parent
        count += 1
    else:
        at = 0
        while 2 * at + 1 < count:
            child = 2 * at + 1
            if child + 1 < count and values[child + 1] < values[child]:
                child += 1
            if values[child] >= value:
                break
            values[at], columns[at] = values[child], columns[child]
            at = child
    values[at], columns[at] = value, column
    return count


@kernel
def pick_candidates(
    correlations: np.ndarray,
    samples: np.ndarray,
    base_weights: np.ndarray,
    beta: float,
    memberships: np.ndarray,
    slack: float,
    supports: np.ndarray,
    sizes: np.ndarray,
    candidates: np.ndarray,
    worst: np.ndarray,
) -> None:
    """Per sample, the inactive atoms nearest to violating optimality, and the worst violation.

    Atoms more than `slack` times the base weight from violating are left out.
    """
    n_atoms, limit = correlations.shape[1], candidates.shape[1]
    heap = np.empty(limit)
    for row in range(len(samples)):
        i, line, pool = samples[row], correlations[row], candidates[row]
        base = base_weights[i]
        line[i] = 0
        for a in range(sizes[row]):
            line[supports[row, a]] = 0
        count, floor = 0, np.float32(base * (1 - slack))
        worst[row] = -np.inf
        for first in range(0, n_atoms, _CHUNK):
            if not _any_above(line, first, floor, False):
                continue
            for j in range(first, min(first + _CHUNK, n_atoms)):
                if abs(line[j]) > floor:
                    excess = abs(line[j]) - pair_weight(base, beta, memberships, i, j)
                    if excess + base > floor:
                        worst[row] = max(worst[row], excess)
                        count = _keep_largest(heap, pool, count, excess, j)
                        if count == limit:
                            floor = np.float32(heap[0] + base)
        for c in range(count, limit):
            pool[c] = -1


@kernel
def pick_strongest(
    products: np.ndarray, first_row: int, signed: bool, values: np.ndarray, columns: np.ndarray
) -> None:
    """Per row, the largest off-diagonal entries (by magnitude unless `signed`), unordered."""
    limit = values.shape[1]
    for row in range(len(products)):
        line, heap, kept = products[row], values[row], columns[row]
        count, floor = 0, np.float32(-np.inf)
        for first in range(0, len(line), _CHUNK):
            if not _any_above(line, first, floor, signed):
                continue
            for j in range(first, min(first + _CHUNK, len(line))):
                value = line[j] if signed else abs(line[j])
                if value > floor and j != first_row + row:
                    count = _keep_largest(heap, kept, count, np.float64(value), j)
                    if count == limit:
                        floor = np.float32(heap[0])
        for c in range(limit):
            heap[c] = line[kept[c]]
