"""What an update and an edit share: from a model's statistics and some samples to a new model.

The fit's preparation and its rule among the fitted clusters never change. The plugin `revision`
changes the census behind them, and the samples that the caller places are pinned.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from .._assembly.registry import built_in
from .._errors import SubclustError, SubclustWarning
from .._input import arguments
from .._input.columns import match_columns
from .._input.matrix import as_matrix, count_gaps, with_names
from .._input.pairs import link_samples
from ..numerics import Matrix, as_dense, favouring, forward_filled, scaled
from ..numerics._rows import hashed_numbers
from .intake import Request, take_in
from .labelling import Census, Described, gather
from .landmarks import AUTO_LANDMARKS, read_rows, weights_of
from .naming import named
from .pipeline import cluster
from .result import Clustering, Fit
from .solving import for_every_row
from .typical import FEWEST_AVERAGED, centres_of, typical_rows


@attrs.frozen(eq=False, kw_only=True)
class Batch:
    """Those of the caller's samples from which a census learns.

    They have `values` in the input space, whose columns may have `names`, and `traits`. `found` is
    what the fit's own rule says of them, and `subspaces` are the fit's.
    """

    values: Matrix
    names: list[str] | None
    traits: np.ndarray
    weights: np.ndarray | None
    found: Described
    subspaces: list[Any]
    request: Request
    rng: np.random.Generator

    @property
    def is_fitted(self) -> np.ndarray:
        return self.found["places"] >= 0

    def afresh(
        self, rows: np.ndarray, n_clusters: int | str | range
    ) -> tuple[np.ndarray, Clustering | None]:
        """Cluster the traits of these rows by the model's recipe, with their own view.

        Return their labels, and what led to those unless the rows are all alike.
        """
        recipe = attrs.evolve(self.request.recipe, encoder="none", strays=0.0)
        if recipe.view != "auto":  # the traits are in that view already
            recipe = attrs.evolve(recipe, view=())
        request = Request(
            recipe=recipe,
            n_clusters=n_clusters,
            random_state=self.rng,
            sample_weight=None if self.weights is None else self.weights[rows],
        )
        traits = self.traits[rows]
        if len(rows) < 2 or not np.ptp(traits, axis=0).any():
            return np.zeros(len(rows), int), None
        with warnings.catch_warnings():  # what is odd about these samples has been said
            warnings.simplefilter("ignore", SubclustWarning)
            found = cluster(take_in(traits[:, traits.any(axis=0)], request))
        return for_every_row(found).labels, found


@attrs.frozen(eq=False, kw_only=True)
class NewCluster:
    """A cluster that an update adds, with the `size` and `centre` that it had before the batch."""

    stability: float
    size: float = 0.0
    centre: np.ndarray | None = None


class Revision:
    """A model while it is revised, from the `old` one and the caller's `samples`.

    The steps change its `labeller`, `sizes`, `centres`, `stabilities` and given `names`, and add
    the clusters that need a new automatic name to `changed`. They learn from the `batch` of some
    `rows`. `described` is what the labeller said of all samples when it was last asked.
    """

    described: Described

    def __init__(self, old: Fit, X: object, request: Request, what: str) -> None:
        self.old = old
        self.plugin = built_in("revision", what)
        given = old.checked(X, request.recipe.missing)
        labeller, samples = old.prepared(given, request.positions, request.batches)
        count = len(samples)
        rng = arguments.generator(request.random_state)
        if labeller.census is None and old.labeller.census is not None:
            raise SubclustError(f"{what} needs the texts themselves, and not their encoding.")
        if labeller.census is None:
            census = built_in("description", what).census_of_draws(labeller.predictor, rng)
            labeller = attrs.evolve(labeller, census=census)
        known = arguments.known_clusters(request.known, count, None)
        links = link_samples(request.together, request.apart, known, count)
        weights = arguments.sample_weights(request.sample_weight, count)
        samples = attrs.evolve(samples, known=links.known, linked=links.linked, weights=weights)

        drawn = rng.permutation(np.flatnonzero(weights_of(samples)))[:AUTO_LANDMARKS]
        self.rows = np.union1d(drawn, np.flatnonzero(samples.is_guided & (weights_of(samples) > 0)))
        chosen = labeller.completed(read_rows(samples, self.rows))
        traits = labeller.traits(chosen)
        # With the samples in its seed, the blur of a new group cannot be drawn again.
        seed = [rng.integers(2**32), hashed_numbers(traits.view(np.uint64)).sum()]
        self.batch = Batch(
            values=forward_filled(chosen.values),
            names=old.plain_names,
            traits=traits,
            weights=chosen.weights,
            found=attrs.evolve(labeller, census=None, pins=None).describe(chosen),
            subspaces=list(labeller.predictor.subspaces),
            request=request,
            rng=np.random.default_rng(seed),
        )
        self.given, columns = with_names(X)
        if request.precomputed and columns and old.feature_names:
            self.given = as_matrix(self.given)[:, match_columns(old.feature_names, columns)]
        self.batch_names = arguments.new_batches(request.batches, old.batch_names, count)[0] or None
        self.samples = samples
        self.labeller = labeller
        self.sizes = np.array(old.cluster_sizes)
        self.centres = old.cluster_centers
        stabilities = old.findings.cluster_stability
        self.stabilities = np.ones(old.n_clusters) if stabilities is None else np.array(stabilities)
        self.names = old.given_names
        self.changed: set[int] = set()

    @property
    def census(self) -> Census:
        assert self.labeller.census is not None
        return self.labeller.census

    @census.setter
    def census(self, census: Census) -> None:
        self.labeller = attrs.evolve(self.labeller, census=census)

    def relabel(self) -> np.ndarray:
        """Describe all samples anew, and return their labels."""
        self.described = self.labeller.noticed(gather(self.labeller.describe, self.samples))
        return self.described["labels"]

    def describe(self, rows: np.ndarray) -> Described:
        return self.labeller.noticed(gather(self.labeller.describe, read_rows(self.samples, rows)))

    def pin(self, rows: np.ndarray, clusters: np.ndarray) -> None:
        self.labeller = self.labeller.pinning(read_rows(self.samples, rows), clusters)

    def settle(self, labels: np.ndarray) -> None:
        """Give the samples these labels, and pin each that was described with another."""
        # A saved model knows the members of a very small cluster by their hashes alone.
        is_private = self.census.counts[labels] < FEWEST_AVERAGED
        moved = np.flatnonzero(((labels != self.described["labels"]) | is_private) & (labels >= 0))
        if not len(moved):
            return
        self.pin(moved, labels[moved])
        again = self.describe(moved)
        again["memberships"] = favouring(again["memberships"], labels[moved])
        again["labels"] = labels[moved]  # copies may have been placed differently
        for key, values in again.items():
            self.described[key][moved] = values

    def tallies(self, labels: np.ndarray) -> tuple[np.ndarray, Matrix]:
        """Return each cluster's weight among the samples, and its mean there."""
        count = len(self.labeller.subspaces)
        sizes = np.bincount(labels + 1, self.samples.weights, count + 1)[1:]
        return sizes.astype(float), centres_of(self.labeller, self.samples, labels, count)

    def result(self) -> Fit:
        """Build the new model, with results for the caller's samples."""
        old = self.old
        before = old.findings
        is_same = np.array_equal(self.labeller.clusters, old.labeller.clusters)
        findings = attrs.evolve(
            before,
            cluster_stability=None if before.cluster_stability is None else self.stabilities,
            cluster_count_scores=None,
            cluster_count_rival=None,
            cluster_count_levels=[],
            mixed_clusters=[],
            mixture=before.mixture if is_same else None,
        )
        values = self.batch.values
        labels = self.described["labels"][self.rows]
        intake = attrs.evolve(old.intake, batch_names=self.batch_names)
        if np.count_nonzero(labels >= 0) >= FEWEST_AVERAGED:
            intake = intake.widened(values[np.flatnonzero(labels >= 0)])
        new = attrs.evolve(
            old,
            intake=intake,
            labeller=self.labeller,
            findings=findings,
            cluster_centers=self.centres,
            sizes=self.sizes,
            sizes_before=old.cluster_sizes,
            typical=typical_rows(self.described, self.rows, self.rows, values, self.centres),
            n_gaps=count_gaps(self.samples.values, "fill", None, old.kind.gaps),
            is_revised=True,
        )
        new = new.about(self.described, self.rows).with_given_names(self.names)
        return named(new, self.given, self.rows, values, labels, self.changed)


def are_zero(centres: Matrix) -> np.ndarray:
    """Return a mask of the centres that are 0, as those are that are withheld or not known yet."""
    return np.ravel(abs(centres).sum(axis=1)) == 0


def stacked(centres: Matrix, more: Sequence[np.ndarray] | np.ndarray) -> Matrix:
    rows = np.reshape(more, (-1, centres.shape[1]))
    if sparse.issparse(centres):
        return sparse.vstack([centres, sparse.csr_array(rows)], "csr")
    return np.vstack([centres, rows])


def blended(centres: Matrix, means: Matrix, shares: np.ndarray) -> Matrix:
    means = sparse.csr_array(means) if sparse.issparse(centres) else as_dense(means)
    return scaled(centres, 1 - shares, 0) + scaled(means, shares, 0)
