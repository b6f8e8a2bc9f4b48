"""The compiled search of a block of inner products for each row's largest entries."""

import numpy as np

from ._active_set import pair_weight
from ._compile import kernel

# Entry j of a row lies in lane j % _LANES. Not a power of two, whose stride would crowd the cache.
_LANES = 264


@kernel
def _find_peaks(line: np.ndarray, signed: bool, peaks: np.ndarray) -> None:
    """Each lane's largest entry. This vectorises, and most lanes then need no closer look."""
    peaks[:] = -np.inf
    for first in range(0, len(line), _LANES):
        part = line[first : first + _LANES]
        for k in range(len(part)):
            # The built-in max compiles to a masked store, which is five times slower.
            peaks[k] = np.maximum(peaks[k], part[k] if signed else abs(part[k]))


@kernel
def _below_largest(peaks: np.ndarray, count: int) -> np.float32:
    """A value just under the `count`-th largest peak, so at least `count` entries exceed it."""
    low, high = np.float32(-np.inf), np.float32(np.inf)
    for peak in peaks:
        if low < peak < high:
            rank = np.int32(0)
            for k in range(len(peaks)):
                rank = np.int32(rank + (peaks[k] >= peak))
            low, high = (peak, high) if rank >= count else (low, peak)
    return np.nextafter(low, np.float32(-np.inf))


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
    heap, peaks = np.empty(limit), np.empty(_LANES, np.float32)
    for row in range(len(samples)):
        i, line, pool = samples[row], correlations[row], candidates[row]
        base = base_weights[i]
        line[i] = 0
        for a in range(sizes[row]):
            line[supports[row, a]] = 0
        _find_peaks(line, False, peaks)
        crowded = _below_largest(peaks, limit) - 2 * beta  # memberships add at most 2β to a weight
        count, floor = 0, np.float32(max(base * (1 - slack), crowded))
        worst[row] = -np.inf
        for lane in range(_LANES):
            if peaks[lane] <= floor:
                continue
            for j in range(lane, n_atoms, _LANES):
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
    limit, peaks = values.shape[1], np.empty(_LANES, np.float32)
    for row in range(len(products)):
        line, heap, kept = products[row], values[row], columns[row]
        _find_peaks(line, signed, peaks)
        count, floor = 0, _below_largest(peaks, limit + 1)  # one may be on the diagonal
        for lane in range(_LANES):
            if peaks[lane] <= floor:
                continue
            for j in range(lane, len(line), _LANES):
                value = line[j] if signed else abs(line[j])
                if value > floor and j != first_row + row:
                    count = _keep_largest(heap, kept, count, np.float64(value), j)
                    if count == limit:
                        floor = np.float32(heap[0])
        for c in range(limit):
            heap[c] = line[kept[c]]
