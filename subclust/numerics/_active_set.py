"""The compiled core of sparse coding: an exact active-set solver on small working sets.

One sample's problem is  min ½‖x − Σ z_j x_j‖² + Σ w_j |z_j| + (ridge/2)‖z‖².  The solver keeps a
Cholesky factor of the active atoms' Gram matrix and updates it as atoms come and go.
"""

import numpy as np

from ._compile import kernel

# Keeps the factor defined when an entering atom depends on the active ones. The Newton step then
# runs along the null direction and stops where a coefficient reaches zero: an exchange of atoms.
_JITTER = 1e-11


@kernel
def _dot(left: np.ndarray, i: int, right: np.ndarray, j: int) -> float:
    total = left.dtype.type(0)
    for k in range(left.shape[1]):
        total += left[i, k] * right[j, k]
    return total


@kernel
def pair_weight(base: float, beta: float, memberships: np.ndarray, i: int, j: int) -> float:
    distance = 0.0
    for k in range(memberships.shape[1]):
        difference = memberships[i, k] - memberships[j, k]
        distance += difference * difference
    return base + beta * distance


@kernel
def _append(
    atoms: np.ndarray, active: np.ndarray, size: int, factor: np.ndarray, ridge: float
) -> None:
    """Extend the lower Cholesky factor by the atom `active[size]`."""
    entering = active[size]
    square = _dot(atoms, entering, atoms, entering)
    pivot = square + ridge
    for row in range(size % 4):
        factor[size, row] = _dot(atoms, active[row], atoms, entering)
    for row in range(size % 4, size, 4):  # four products for each load of the entering atom
        j0, j1, j2, j3 = active[row], active[row + 1], active[row + 2], active[row + 3]
        g0 = g1 = g2 = g3 = 0.0
        for k in range(atoms.shape[1]):
            value = atoms[entering, k]
            g0 += value * atoms[j0, k]
            g1 += value * atoms[j1, k]
            g2 += value * atoms[j2, k]
            g3 += value * atoms[j3, k]
        factor[size, row], factor[size, row + 1] = g0, g1
        factor[size, row + 2], factor[size, row + 3] = g2, g3
    for row in range(size):
        value = factor[size, row]
        for k in range(row):
            value -= factor[row, k] * factor[size, k]
        value /= factor[row, row]
        factor[size, row] = value
        pivot -= value * value
    factor[size, size] = np.sqrt(max(pivot, _JITTER * square, 1e-300))


@kernel
def _delete(factor: np.ndarray, size: int, leaving: int) -> None:
    """Drop one atom from the factor, and restore its triangle by Givens rotations."""
    for row in range(leaving, size - 1):
        for k in range(row + 2):
            factor[row, k] = factor[row + 1, k]
    for k in range(leaving, size - 1):
        length = np.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cosine, sine = factor[k, k] / length, factor[k, k + 1] / length
        for row in range(k, size - 1):
            left, right = factor[row, k], factor[row, k + 1]
            factor[row, k] = cosine * left + sine * right
            factor[row, k + 1] = cosine * right - sine * left


@kernel
def _solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    for row in range(size):
        value = vector[row]
        for k in range(row):
            value -= factor[row, k] * vector[k]
        vector[row] = value / factor[row, row]
    for row in range(size - 1, -1, -1):
        value = vector[row] / factor[row, row]
        vector[row] = value
        for k in range(row):
            vector[k] -= factor[row, k] * value


@kernel
def _settle(
    active: np.ndarray,
    codes: np.ndarray,
    size: int,
    factor: np.ndarray,
    work: np.ndarray,
    affine: bool,
) -> tuple[int, float]:
    """Minimise over the active atoms at fixed signs, dropping those that reach zero.

    Returns the new size and the multiplier of the affine constraint. The dropped atoms are left
    in `active`, after those that stay.
    """
    signs, linear, goal, ones = work[0], work[1], work[2], work[3]
    while size:
        for a in range(size):
            goal[a] = linear[a]
        _solve(factor, size, goal)
        multiplier = 0.0
        if affine:
            for a in range(size):
                ones[a] = 1.0
            _solve(factor, size, ones)
            missing, reach = 1.0, 0.0
            for a in range(size):
                missing -= goal[a]
                reach += ones[a]
            multiplier = missing / reach
            for a in range(size):
                goal[a] += multiplier * ones[a]
        step, leaving = 1.0, -1
        for a in range(size):
            if goal[a] * signs[a] <= 0:
                crossing = codes[a] / (codes[a] - goal[a]) if codes[a] != 0 else 0.0
                if crossing <= step:
                    step, leaving = crossing, a
        for a in range(size):
            codes[a] += step * (goal[a] - codes[a])
        if leaving < 0:
            return size, multiplier
        _delete(factor, size, leaving)
        size -= 1
        dropped = active[leaving]
        for a in range(leaving, size):
            active[a], codes[a] = active[a + 1], codes[a + 1]
            signs[a], linear[a] = signs[a + 1], linear[a + 1]
        active[size] = dropped
    return 0, 0.0


@kernel
def _set_residual(
    atoms: np.ndarray, i: int, active: np.ndarray, codes: np.ndarray, size: int, out: np.ndarray
) -> None:
    for k in range(atoms.shape[1]):
        out[0, k] = atoms[i, k]
    for a in range(size % 4):
        j, code = active[a], codes[a]
        for k in range(atoms.shape[1]):
            out[0, k] -= code * atoms[j, k]
    for a in range(size % 4, size, 4):  # four atoms for each store
        j0, j1, j2, j3 = active[a], active[a + 1], active[a + 2], active[a + 3]
        z0, z1, z2, z3 = codes[a], codes[a + 1], codes[a + 2], codes[a + 3]
        for k in range(atoms.shape[1]):
            out[0, k] -= (
                z0 * atoms[j0, k] + z1 * atoms[j1, k] + z2 * atoms[j2, k] + z3 * atoms[j3, k]
            )


@kernel
def solve_working_sets(
    atoms: np.ndarray,
    atoms32: np.ndarray,
    samples: np.ndarray,
    candidates: np.ndarray,
    base_weights: np.ndarray,
    beta: float,
    memberships: np.ndarray,
    ridges: np.ndarray,
    affine: bool,
    tolerance: float,
    supports: np.ndarray,
    coefficients: np.ndarray,
    sizes: np.ndarray,
    residuals: np.ndarray,
    entered: np.ndarray,
) -> None:
    """Solve each sample on its support and its candidates (ended by -1), in place.

    Sets `residuals`, and `entered` where a candidate joined. For affine codes the last column of
    `atoms` is constant and the residual's last entry carries the constraint's multiplier.
    """
    width, capacity = atoms.shape[1], supports.shape[1]
    factor = np.empty((capacity, capacity))
    work = np.empty((4, capacity))
    residual = np.empty((1, width))
    pool = np.empty(candidates.shape[1] + capacity, np.int32)
    weights = np.empty(len(pool))
    excess = np.empty(len(pool))
    for row in range(len(samples)):
        i, size, active, codes = samples[row], sizes[row], supports[row], coefficients[row]
        base, ridge = base_weights[i], ridges[i]
        for a in range(size):
            _append(atoms, active, a, factor, ridge)
            work[0, a] = 1.0 if codes[a] > 0 else -1.0
            weight = pair_weight(base, beta, memberships, i, active[a])
            work[1, a] = _dot(atoms, i, atoms, active[a]) - work[0, a] * weight
        count = 0
        while count < candidates.shape[1] and candidates[row, count] >= 0:
            pool[count] = candidates[row, count]
            weights[count] = pair_weight(base, beta, memberships, i, pool[count])
            excess[count] = 0.0
            count += 1
        entered[row] = False
        returns = 4 * capacity  # rounding could make atoms take turns for ever
        while True:
            before = size
            size, multiplier = _settle(active, codes, size, factor, work, affine)
            for a in range(size, min(before, size + returns)):
                pool[count], excess[count] = active[a], -1.0
                weights[count] = pair_weight(base, beta, memberships, i, active[a])
                count, returns = count + 1, returns - 1
            _set_residual(atoms, i, active, codes, size, residual)
            if affine:
                residual[0, width - 1] = multiplier / atoms[i, width - 1]
            for k in range(width):
                residuals[row, k] = residual[0, k]
            # Candidates that looked hopeless last time are rechecked only when nothing else enters.
            best, cutoff = -1, 0.0
            for _ in range(2):
                largest = -np.inf
                for c in range(count):
                    if excess[c] >= cutoff:
                        excess[c] = abs(_dot(atoms32, pool[c], residuals, row)) - weights[c]
                        if excess[c] > largest:
                            best, largest = c, excess[c]
                if largest > tolerance * base:
                    break
                cutoff = -np.inf
            if best < 0:
                break
            j, weight = pool[best], weights[best]
            correlation = _dot(atoms, j, residual, 0)
            if abs(correlation) - weight <= tolerance * base:
                break
            count -= 1
            pool[best], weights[best], excess[best] = pool[count], weights[count], excess[count]
            active[size], codes[size] = j, 0.0
            work[0, size] = 1.0 if correlation > 0 else -1.0
            work[1, size] = _dot(atoms, i, atoms, j) - work[0, size] * weight
            _append(atoms, active, size, factor, ridge)
            size += 1
            entered[row] = True
            if size == capacity:
                count = returns = 0
        sizes[row] = size
