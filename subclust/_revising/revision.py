"""The given samples and a model's exemplars, as one stock to fit on."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._errors import SubclustError, SubclustWarning
from .._fitting.exemplars import Exemplars, representatives, typical_rows
from .._fitting.intake import Request, take_encoded, take_in
from .._fitting.labelling import Described, gather
from .._fitting.landmarks import copy_numbers, read_rows, weights_of
from .._fitting.pipeline import fit_taken
from .._fitting.preparation import Preparation
from .._fitting.result import Fit
from .._fitting.size import AUTO_LANDMARKS
from .._input import arguments
from .._input.batches import new_batches
from .._input.columns import as_levels, as_numbers, as_table, match_columns
from .._input.pairs import linked_samples
from .._interfaces.formats import Table
from .._interfaces.samples import Samples

FEWEST_MEMBERS = 4


@attrs.frozen(eq=False)
class Revision:
    """The caller's samples as the `old` fit has `described` them.

    The `stock` has their `rows` that take part, and then the old exemplars.
    """

    old: Fit
    request: Request
    samples: Samples
    described: Described
    rows: np.ndarray
    stock: Exemplars

    @classmethod
    def of(cls, old: Fit, X: Any, request: Request, adds: bool) -> "Revision":
        """An exemplar that is among the samples gives way to them, unless it `adds` its weight."""
        matrix = old.checked(X, request.recipe.missing)
        labeller, samples = old.prepared(matrix, request.positions, request.batches)
        described, count = gather(labeller.describe, samples), len(samples)
        known = arguments.known_clusters(request.known, count, None)
        linked, _, known = linked_samples(request.together, request.apart, known, count)
        weights = arguments.sample_weights(request.sample_weight, count)
        samples = attrs.evolve(samples, known=known, linked=linked, weights=weights)
        is_told, labels = samples.is_guided, described["labels"]
        most = asked if type(asked := arguments.landmark_count(request.landmarks)) is int else None
        rows, weights = representatives(
            labels, weights_of(samples), is_told, most or AUTO_LANDMARKS
        )
        chosen = read_rows(samples, chosen_rows := np.union1d(rows, np.flatnonzero(is_told)))
        chosen = attrs.evolve(chosen, weights=np.array(weights_of(chosen)))
        weights_of(chosen)[np.searchsorted(chosen_rows, rows)] = weights
        table = _like(old.kept.table, X, old) if old.kept and old.kept.table else None
        chosen = attrs.evolve(chosen, table=table and table[chosen_rows])
        names = new_batches(request.batches, old.batch_names, count)[0] or None
        stock = Exemplars.of(chosen, labels[chosen_rows], names)
        if old.kept is None:
            _require_every_cluster(old, described)
            return cls(old, request, samples, described, chosen_rows, stock)
        both, size = stock + old.kept, len(stock)
        numbers = copy_numbers(read_rows(Samples(both.values), np.arange(len(both))))
        held = both.held | np.isin(numbers, numbers[size:][old.kept.held])
        is_again = np.isin(numbers, numbers[:size]) & (np.arange(len(both)) >= size)
        both = attrs.evolve(both, held=held)[np.flatnonzero(adds | ~is_again)]
        return cls(old, request, samples, described, chosen_rows, both)

    def fitted(self, stock: Exemplars, previous: Any = None, **changes: Any) -> Fit:
        """A fit on the `stock`. With `known` labels for all, it only describes the clusters."""
        changes = {"batches": stock.batches, "sample_weight": stock.weights, **changes}
        request = attrs.evolve(self.request, landmarks=None, positions=None, **changes)
        old, maps = self.old, self.old.labeller.preparation.maps
        with warnings.catch_warnings():  # what is odd about these samples has been said
            warnings.simplefilter("ignore", SubclustWarning)
            if stock.table:
                taken = take_in(stock.table, request)
            else:
                before = Preparation([each for each in maps if each[0] in ("encode", "smooth")])
                taken = take_encoded(stock.values, request, old.intake, before)
            everyone = attrs.evolve(taken[0], previous=previous)
            return fit_taken((everyone, *taken[1:]), request, is_sure=False)

    def afresh(self, stock: Exemplars, n_clusters: Any, **changes: Any) -> np.ndarray:
        """The labels of some of the stock, clustered as if nothing were known of them."""
        unknown = dict.fromkeys(("known", "cluster_names", "together", "apart"))
        recipe = attrs.evolve(self.request.recipe, strays=0.0)
        return self.fitted(stock, n_clusters=n_clusters, recipe=recipe, **unknown, **changes).labels

    def result(self, new: Fit, X: Any, held: np.ndarray, searched: float) -> Fit:
        """The fit on the stock as one about the caller's samples."""
        stock, size = self.stock, len(self.rows)
        values = new.encode(stock.table) if stock.table else stock.values
        stock = attrs.evolve(stock, values=values, labels=new.labels, held=held, searched=searched)
        own = {key: getattr(new, key)[:size] for key in self.described if key != "places"}
        if is_whole := size == len(self.samples):
            described = own
        else:
            side = self.request.positions, self.request.batches
            labeller, samples = new.prepared(new.encode(X), *side)
            described = gather(labeller.describe, samples)
            described = {key: described[key] for key in own}
            for key, values in own.items():
                described[key][self.rows] = values
        levels = [level[:size] for level in new.other_levels if is_whole]
        found = new.about(described, self.rows)
        typical = typical_rows(
            described, self.rows, self.rows, stock.values[:size], new.cluster_centers
        )
        return attrs.evolve(
            found, typical=typical, kept=stock.bounded(), other_levels=levels, is_revised=True
        )


def padded_names(fit: Fit) -> list[str]:
    return [*(fit.cluster_names or ()), *[""] * fit.n_clusters][: fit.n_clusters]


def trimmed_names(names: Sequence[str]) -> list[str] | None:
    return [*names[: max((k + 1 for k, name in enumerate(names) if name), default=0)]] or None


def _like(kept: Table, X: Any, fit: Fit) -> Table | None:
    """The caller's columns as the exemplars have theirs. One that plays no part may be absent."""
    if (given := as_table(X)) is None:
        return None
    used, columns = {each["column"] for each in fit.encoded_columns}, []
    for name, old in zip(kept.names or (), kept.columns, strict=True):
        if name not in used and old.dtype == object:
            columns.append(np.full(len(given.columns[0]), "", object))
            continue
        names = [name] if len(given.columns) == len(kept.columns) == 1 else given.names or ()
        column = given.columns[match_columns([name], names)[0]]
        columns.append(as_levels(column) if old.dtype == object else as_numbers(name, column))
    return Table(columns, kept.names)


def _require_every_cluster(fit: Fit, described: Described) -> None:
    novelty = fit.labeller.predictor.novelty(described["outlier_scores"])
    fits = (described["places"] >= 0) | (novelty is not None and ~novelty[0])
    sizes = np.bincount(described["labels"][fits] + 1, minlength=fit.n_clusters + 1)[1:]
    own = np.bincount(fit.labels + 1, minlength=fit.n_clusters + 1)[1:]
    if len(lacking := np.flatnonzero(sizes < np.where(own, own.clip(1, FEWEST_MEMBERS), 1))):
        raise SubclustError(
            "This model is slim or of an earlier release, and so holds no samples. X has too few "
            f"of cluster {', '.join(map(str, lacking[:8]))} to stand in for them: add the samples "
            "that it was fitted on."
        )
