"""Filling gaps by Bayesian factor analysis: of all samples, and then of each cluster.

A sample is mean + loadings·z + noise, with z standard normal and a noise level for each column.
The model is fitted to the observed entries alone, by variational Bayes. Each factor's loadings have
a prior of their own size, which shrinks to nothing unless the data supports the factor: so the rank
chooses itself, and a column with few entries is not overfitted.
"""

from typing import ClassVar

import attrs
import numpy as np
from numpy.linalg import inv
from scipy import sparse

from subclust import FeatureMap, Record, Samples, Step, Task, hookimpl
from subclust.numerics import Matrix, dense_copy, row_blocks, thin_svd, thread_map
from subclust.toolkit import report_progress

# The model of all samples starts with this many factors for each cluster, within the bounds.
_RANK_PER_CLUSTER = 4
_LEAST_RANK = 30
_MOST_RANK = 40
_CLUSTER_RANK = 15
# A fit holds several arrays of n_features × rank² values.
_MOMENT_VALUES = 20_000_000
_BLOCK_VALUES = 200_000
_FITTED_ROWS = 2000
# To model a column, or a cluster.
_FEWEST_ENTRIES = 5
_NARROW = 100
# Noise levels, as shares of the columns' variance.
_FIRST_NOISE = 0.1
_LEAST_NOISE = 1e-9
# A column's noise level leans on the common one as on this many entries.
_POOLED_ENTRIES = 10
_MAX_SEARCHES = 4
_MAX_STEPS = 20
# A step that moves the filled values by this share of the noise is the last.
_SETTLED = 0.01


@attrs.frozen(eq=False)
class Factors(Record):
    """A normal distribution with covariance loadings·loadingsᵀ + diag(noise)."""

    name: ClassVar[str] = "factors"

    mean: np.ndarray
    loadings: np.ndarray
    noise: np.ndarray

    def predict(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each NaN, given the rest of its row.

        Every row gets products of its own, so that not even its rounding depends on the others.
        """
        gaps = np.isnan(samples)
        deviations = np.sqrt(self.noise)
        whitened = self.loadings / deviations[:, None]
        complete = whitened.T @ whitened + np.eye(whitened.shape[1])
        pulls = np.where(gaps, 0, (samples - self.mean) / deviations)[:, None] @ whitened
        means = np.zeros(gaps.shape)
        variances = np.ones(gaps.shape)
        counts = gaps.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for piece in row_blocks(len(alike), _BLOCK_VALUES // (count * len(complete) + 1) + 1):
                rows = alike[piece]
                places = rows[:, None], np.nonzero(gaps[rows])[1].reshape(-1, count)
                lost = whitened[places[1]]
                precisions = complete - lost.transpose(0, 2, 1) @ lost
                latent = np.linalg.solve(precisions, pulls[rows].transpose(0, 2, 1))
                means[places] = (lost @ latent)[:, :, 0]
                variances[places] += np.einsum("ijk,ijk->ij", lost @ inv(precisions), lost)
        return self.mean + deviations * means, self.noise * np.maximum(variances, 1)

    def log_density(self, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Each row's log density, up to a constant. `values` and `seen` are 0 at the gaps."""
        weighted = self.loadings / self.noise[:, None]
        precisions = _sums(seen, weighted[:, :, None] * self.loadings[:, None])
        precisions += np.eye(weighted.shape[1])
        offsets = values - seen * self.mean
        pulls = offsets @ weighted
        latent = np.linalg.solve(precisions, pulls[:, :, None])[:, :, 0]
        distances = offsets**2 @ (1 / self.noise) - np.sum(pulls * latent, axis=1)
        return -(distances + np.linalg.slogdet(precisions)[1] + seen @ np.log(self.noise)) / 2


def _fit_factors(standard: np.ndarray, guesses: np.ndarray, rank: int) -> Factors:
    """Fit at most `rank` factors to standardised samples, from these `guesses` of their gaps."""
    gaps = np.isnan(standard)
    guess = np.where(gaps, guesses, standard)
    # Where these samples hardly show a column, the earlier guesses have to stand in for it.
    samples = np.where(np.sum(~gaps, axis=0) < _FEWEST_ENTRIES, guess, standard)
    rank = min(rank, int(np.sqrt(_MOMENT_VALUES / standard.shape[1])))
    noise = _FIRST_NOISE * guess.var(axis=0).mean()
    # A poor guess drowns the faint factors, so they are sought again while the noise keeps falling.
    for search in range(_MAX_SEARCHES):
        model = _descend(samples, guess, rank, noise)
        before = noise
        noise = np.median(model.noise)
        if model.loadings.shape[1] == rank or (search > 0 and noise > before / 2):
            break
        guess = np.where(np.isnan(samples), model.predict(samples)[0], samples)
    return model


def _descend(samples: np.ndarray, guess: np.ndarray, rank: int, first_noise: float) -> Factors:
    """Update loadings, noise and factors in turn, from the guess's principal directions."""
    n_samples, width = samples.shape
    seen = (~np.isnan(samples)).astype(np.float64)
    origin = guess.mean(axis=0)
    counts = seen.sum(axis=0)
    values = np.nan_to_num(samples - origin)
    left, strengths, _ = thin_svd(guess - origin, rank)
    # Directions that noise alone could make would take many steps to die out.
    edge = np.sqrt(first_noise * seen.mean()) * (np.sqrt(n_samples) + np.sqrt(width))
    left = left[:, strengths > edge]
    strengths = strengths[strengths > edge]
    # The last latent coordinate is the constant 1, whose loadings are the mean.
    latent = np.column_stack([left * np.sqrt(n_samples), np.ones(n_samples)])
    spread = np.zeros((n_samples, latent.shape[1], latent.shape[1]))
    sizes = strengths**2 / (n_samples * width)
    total = max(np.sum(values**2) / seen.sum(), _LEAST_NOISE)
    noise = np.full(width, first_noise + _LEAST_NOISE)
    previous = guess
    for step in range(_MAX_STEPS):
        moments = _sums(seen.T, spread + latent[:, :, None] * latent[:, None])
        prior = np.diag(1 / np.append(sizes, total))
        doubt = inv(moments / noise[:, None, None] + prior)
        weights = (doubt @ (values.T @ latent / noise[:, None])[:, :, None])[:, :, 0]

        fitted = latent @ weights.T
        errors = np.sum(seen * (values - fitted) ** 2, axis=0)
        errors += np.einsum("jab,jab->j", doubt, moments)
        errors += np.einsum("jab,ja,jb->j", _sums(seen.T, spread), weights, weights)
        pooled = errors.sum() / counts.sum()
        noise = (errors + _POOLED_ENTRIES * pooled) / (counts + _POOLED_ENTRIES) + _LEAST_NOISE

        squares = doubt + weights[:, :, None] * weights[:, None]
        change = np.sum((1 - seen) * (fitted - previous) ** 2)
        if step == _MAX_STEPS - 1 or (step > 2 and change < _SETTLED * pooled * np.sum(1 - seen)):
            break
        previous = fitted
        latent, spread = _infer(values, seen, weights, squares, noise)
        latent, spread, sizes = _rotate(latent, spread, squares, weights, noise)
    return Factors(origin + weights[:, -1], weights[:, :-1], noise + np.einsum("jaa->j", doubt))


def _sums(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """For each row of weights, the weighted sum of the square matrices."""
    count, side, _ = matrices.shape
    return (weights @ matrices.reshape(count, side**2)).reshape(len(weights), side, side)


def _infer(
    values: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    squares: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each sample's factors."""
    patterns = seen[:1] if seen.all() else seen  # complete samples share their covariance
    sums = _sums(patterns / noise, squares)
    spread = inv(sums[:, :-1, :-1] + np.eye(sums.shape[1] - 1))
    spread = np.broadcast_to(spread, (len(values), *spread.shape[1:]))
    pulls = (values / noise) @ weights[:, :-1] - sums[:, :-1, -1]
    return (spread @ pulls[:, :, None])[:, :, 0], spread


def _rotate(
    latent: np.ndarray,
    spread: np.ndarray,
    squares: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Make the factors white and their loadings orthogonal, and drop those that have died out.

    The fit stays the same, but plain updates would take thousands of steps to get here.
    """
    latent = latent - latent.mean(axis=0)
    root = np.linalg.cholesky(latent.T @ latent / len(latent) + spread.mean(axis=0))
    sizes, axes = np.linalg.eigh(root.T @ squares.mean(axis=0)[:-1, :-1] @ root)
    turn = np.linalg.solve(root.T, axes)
    alive = (np.mean((latent @ turn) ** 2, axis=0) > 0.01) & (sizes > 0)
    turn = turn[:, alive]
    latent = np.column_stack([latent @ turn, np.ones(len(latent))])
    return latent, np.pad(turn.T @ spread @ turn, ((0, 0), (0, 1), (0, 1))), sizes[alive]


@attrs.frozen(eq=False)
class Imputer(FeatureMap):
    """Low-rank models of the standardised samples: one of all, and perhaps one for each cluster.

    `sizes` counts the samples behind each of `clusters`.
    """

    name: ClassVar[str] = "imputation"

    center: np.ndarray
    scale: np.ndarray
    overall: Factors
    clusters: list[Factors]
    sizes: np.ndarray

    def __call__(self, samples: Matrix) -> Matrix:
        """A copy with each NaN replaced by its expected value, given the rest of its own row."""
        if sparse.issparse(samples) and not np.isnan(samples.data).any():
            return samples
        filled = dense_copy(samples)
        incomplete = np.flatnonzero(np.isnan(filled).any(axis=1))

        def fill_rows(piece: slice) -> None:
            rows = filled[incomplete[piece]]
            expected = self.expected(_standardised(rows, self.center, self.scale))
            guesses = self.center + self.scale * expected
            filled[incomplete[piece]] = np.where(np.isnan(rows), guesses, rows)

        thread_map(fill_rows, row_blocks(len(incomplete), _FITTED_ROWS))
        return filled

    def expected(self, standard: np.ndarray) -> np.ndarray:
        """The expected values in the gaps of standardised rows."""
        expected, doubt = self.overall.predict(standard)
        if not self.clusters:
            return expected
        choices = self._choices(standard)
        for number in np.unique(choices[choices >= 0]):
            rows = choices == number
            own, own_doubt = self.clusters[number].predict(standard[rows])
            # The two models err differently, so each gets a say, by its precision.
            expected[rows] += (own - expected[rows]) * doubt[rows] / (doubt[rows] + own_doubt)
        return expected

    def _choices(self, standard: np.ndarray) -> np.ndarray:
        """Each row's most probable cluster; −1 if the overall model explains it better than any."""
        values = np.nan_to_num(standard)
        seen = (~np.isnan(standard)).astype(np.float64)
        scores = [model.log_density(values, seen) for model in (self.overall, *self.clusters)]
        choices = np.argmax(np.column_stack(scores) + np.log([1, *self.sizes]), axis=1) - 1
        return np.where(seen.any(axis=1), choices, -1)


@attrs.frozen
class Imputation(Step):
    """Fills gaps by Bayesian factor analysis: of all samples, and then of each cluster."""

    name: ClassVar[str] = "imputation"
    phase: ClassVar[str] = "impute"

    def learn(self, samples: Samples, task: Task) -> Imputer | None:
        # Under `auto`, a narrow table learns to fill anyway: new samples may have gaps.
        if task.recipe.missing == "auto" and not task.n_gaps and samples.values.shape[1] > _NARROW:
            return None
        report_progress("filling gaps")
        return fit_imputer(dense_copy(samples.values), task.n_clusters, task.rngs["impute"])

    def refine(
        self, last: Imputer | None, samples: Samples, task: Task, memberships: np.ndarray
    ) -> Imputer | None:
        if last is None or not task.n_gaps:
            return last
        report_progress("filling gaps from each cluster")
        labels = memberships.argmax(axis=1)
        return refine_imputer(last, dense_copy(samples.values), labels, task.rngs["impute"])


def fit_imputer(samples: np.ndarray, n_clusters: int | None, rng: np.random.Generator) -> Imputer:
    """One low-rank model of all the samples, in which NaN marks a gap."""
    center, scale = _column_units(samples)
    standard = _standardised(samples[_some_rows(samples, rng)], center, scale)
    rank = int(np.clip(_RANK_PER_CLUSTER * (n_clusters or 1), _LEAST_RANK, _MOST_RANK))
    overall = _fit_factors(standard, np.zeros(standard.shape), rank)
    return Imputer(center, scale, overall, clusters=[], sizes=np.zeros(0, int))


def refine_imputer(
    imputer: Imputer, samples: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> Imputer:
    """Give each cluster a model of its own. Samples with a negative label take no part."""
    members = [np.flatnonzero(labels == k) for k in np.unique(labels[labels >= 0])]
    members = [rows for rows in members if len(rows) >= _FEWEST_ENTRIES]

    def fit_cluster(rows: np.ndarray) -> Factors:
        standard = _standardised(samples[rows], imputer.center, imputer.scale)
        return _fit_factors(standard, imputer.expected(standard), _CLUSTER_RANK)

    models = thread_map(fit_cluster, [rows[_some_rows(samples[rows], rng)] for rows in members])
    return attrs.evolve(imputer, clusters=models, sizes=np.array([*map(len, members)], int))


def _column_units(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and deviation, at any magnitude; 0 where nothing is observed."""
    seen = ~np.isnan(samples)
    counts = np.maximum(seen.sum(axis=0), 1)
    values = np.where(seen, samples, 0)
    peaks = np.abs(values).max(axis=0, initial=0)
    values /= np.where(peaks > 0, peaks, 1)
    means = values.sum(axis=0) / counts
    return peaks * means, peaks * np.sqrt(np.sum(seen * (values - means) ** 2, axis=0) / counts)


def _standardised(samples: np.ndarray, center: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A column that never varied says nothing about the others, and counts as a gap."""
    return (samples - center) / np.where(scale > 0, scale, np.nan)


def _some_rows(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Enough rows to fit a model on, leaving out those with nothing observed."""
    rows = np.flatnonzero(~np.isnan(samples).all(axis=1))
    return rng.permutation(rows if len(rows) else len(samples))[:_FITTED_ROWS]


@hookimpl
def subclust_stages() -> list[type]:
    return [Imputer]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Imputation, Factors]
