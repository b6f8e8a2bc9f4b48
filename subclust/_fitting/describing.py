"""From the clusters of the landmarks to a `Fit`, which has results for all samples.

A sample's *twin* is the position of the fitted sample that equals it, or -1 if none does.
"""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np
from scipy import sparse

from .._assembly.registry import built_in
from .._interfaces.search import Findings, Judgement
from .._interfaces.state import State
from ..numerics import Matrix, favouring
from .labelling import Described, Labeller, Predictor, Rule, gather, missing_shares, spread
from .landmarks import copy_numbers, first_copies, read_rows, subset, weights_of
from .memory import Hashes, Memory
from .naming import named
from .result import Clustering, Fit
from .typical import AVERAGED_VALUES, centres_of, typical_rows

# With fewer samples, the model pins those beside the landmarks that it would take for novel.
_PINNED_BELOW = 1_000_000


def describe(found: Clustering, *, label_all: bool = True) -> Fit:
    """Judge the clusters, fit a predictor to them, and label the samples with it.

    Without `label_all`, those are the fitted samples alone.
    """
    judgement = found.search.assess(found.proposal, found.conclusion)
    state = found.state
    if judgement.memberships is not None:
        state = state.on_same_graph(memberships=judgement.memberships)

    predictor, scores = _fit_predictor(found, state, judgement)
    labeller = Labeller(
        preparation=found.preparation,
        predictor=predictor,
        is_sparse=sparse.issparse(found.problem.samples.values),
        posterior=judgement.posterior,
        most_missing=float(missing_shares(found.problem.training.observed.values).max()),
    )
    settled = _settle(labeller, found, state)
    labeller, origins = _with_memory(labeller, found, judgement, state, scores, settled)

    # A heavy sample may have entered the loop several times. `own` are the fitted among `samples`.
    rows, firsts, places = np.unique(
        found.problem.samples.rows, return_index=True, return_inverse=True
    )
    observed = subset(found.problem.training.observed, firsts)
    has_others = label_all and len(rows) < len(found.inputs.samples)
    samples = found.inputs.samples if has_others else observed
    own = rows if has_others else np.arange(len(rows))

    rules = _other_rules(found, state, judgement, has_others=has_others)
    described = gather(partial(labeller.describe, others=rules), samples)
    share = found.inputs.task.recipe.strays
    if share != "auto" and share > 0:  # landmarks are no fair sample, so it is counted among all
        threshold = _threshold(described["outlier_scores"], share, samples.weights)
        labeller = attrs.evolve(labeller, threshold=threshold)
        described["labels"] = np.where(described["labels"] < 0, -1, labeller.labels(described))
    labels = described["labels"]
    # Copies that the caller has placed differently keep their places.
    placed = settled.impose(described["memberships"], None if has_others else rows)
    labels[placed] = described["memberships"][placed].argmax(axis=1)

    recalled = described["places"]
    twins = np.where(recalled < 0, np.int32(-1), origins.astype(np.int32)[recalled])
    twins[own] = firsts
    labeller = _with_census(labeller, found, state, scores, labels[own][places])
    if has_others and len(samples) < _PINNED_BELOW:
        labeller = _with_all_in_place(labeller, found, labels, np.flatnonzero(recalled < 0))
    sizes = np.bincount(labels + 1, samples.weights, state.n_clusters + 1)[1:]
    sizes = sizes * (weights_of(found.inputs.samples).sum() / weights_of(samples).sum())
    if samples.values.shape[1] * len(samples) <= AVERAGED_VALUES:
        centres = centres_of(labeller, samples, labels, state.n_clusters)
    else:
        centres = centres_of(labeller, observed, labels[own], state.n_clusters)
    fit = Fit(
        intake=found.inputs.intake,
        labeller=labeller,
        findings=_findings_for_all(judgement.findings, found, described, twins),
        labels=labels,
        memberships=described["memberships"],
        residuals=described["residuals"],
        outlier_scores=described["outlier_scores"],
        representation=spread(state.representation, twins, own[places]),
        affinity=spread(state.affinity, twins),
        learned=state.learned,
        fitted_rows=rows,
        history=found.history[:, firsts],
        cluster_names=found.inputs.cluster_names,
        n_gaps=found.inputs.task.n_gaps,
        other_levels=_levels_for_all(judgement.levels, state.labels, described, twins),
        cluster_centers=centres,
        sizes=sizes,
        typical=typical_rows(described, own, rows, observed.values, centres),
    )
    filled = subset(found.problem.samples, firsts).values
    return named(fit, found.inputs.given, rows, filled, labels[own])


def _fit_predictor(
    found: Clustering, state: State, judgement: Judgement
) -> tuple[Predictor, np.ndarray]:
    """Return the clusters' densities and subspaces, and each fitted sample's outlier score."""
    description = built_in("description", "A fit")
    return description.describe(found.problem, found.proposal, state, judgement)


def _with_census(
    labeller: Labeller, found: Clustering, state: State, scores: np.ndarray, labels: np.ndarray
) -> Labeller:
    """Let the labeller tell which samples fit no cluster. The fitted `labels` mark the outliers."""
    description = built_in("description", "A fit")
    rows = description.counted_rows(state.labels, labels < 0, found.inputs.task.rngs["description"])
    samples = found.inputs.with_unencoded(found.problem.samples.take(rows))
    n_batches = len(found.inputs.intake.batch_names or ())
    census = description.census_of(
        found.preparation, samples, state.labels[rows], scores[rows], n_batches
    )
    return attrs.evolve(labeller, census=census)


def _with_all_in_place(
    labeller: Labeller, found: Clustering, labels: np.ndarray, rows: np.ndarray
) -> Labeller:
    """Pin those of these rows that the fit has labelled, and `predict` would not."""
    everyone = found.inputs.with_unencoded(found.inputs.samples)
    is_novel = gather(labeller.novelty, everyone)["is_novel"]
    rows = rows[is_novel[rows] & (labels[rows] >= 0)]
    return labeller.pinning(read_rows(everyone, rows), labels[rows]) if len(rows) else labeller


@attrs.frozen(eq=False, kw_only=True)
class _Settled:
    """The sorted `rows` whose `labels` the caller has given, or has bound by pairs."""

    rows: np.ndarray
    labels: np.ndarray
    is_sure: np.ndarray

    def impose(self, memberships: np.ndarray, rows: np.ndarray | None) -> np.ndarray:
        """Change the memberships of these rows, or of all, in place. Return where they changed."""
        places = self.rows if rows is None else np.flatnonzero(np.isin(rows, self.rows))
        own = slice(None) if rows is None else np.searchsorted(self.rows, rows[places])
        labels = self.labels[own]
        is_sure = self.is_sure[own]
        memberships[places] = favouring(memberships[places], labels)
        memberships[places[is_sure]] = np.eye(memberships.shape[1])[labels[is_sure]]
        return places


def _settle(labeller: Labeller, found: Clustering, state: State) -> _Settled:
    """Find labels for all guided samples, landmarks or not, in which every pair holds."""
    everyone = found.inputs.samples
    fitted = found.problem.samples.rows
    rows = np.flatnonzero(everyone.is_guided)
    known = np.full(len(rows), -1) if everyone.known is None else everyone.known[rows]
    labels = known.copy()
    if everyone.linked is not None:
        is_linked = everyone.linked[rows] >= 0
        linked = read_rows(everyone, rows[is_linked])
        shares = labeller.describe(linked)["memberships"]
        is_fitted = np.isin(linked.rows, fitted)
        places = np.searchsorted(fitted, linked.rows[is_fitted])
        shares[is_fitted] = np.asarray(state.memberships)[places]
        labels[is_linked] = found.search.satisfy(shares, linked, found.inputs.task)
    return _Settled(rows=rows, labels=labels, is_sure=known >= 0)


def _with_memory(
    labeller: Labeller,
    found: Clustering,
    judgement: Judgement,
    state: State,
    scores: np.ndarray,
    settled: _Settled,
) -> tuple[Labeller, np.ndarray]:
    """Let the labeller remember the fitted samples, the screened outliers and the settled rows.

    The twin of each remembered sample is returned with it.
    """
    task = found.inputs.task
    screened = found.problem.training.screened
    samples = found.problem.samples
    memberships = np.array(state.memberships)
    n_fitted = len(samples)
    others = np.union1d(screened, np.setdiff1d(settled.rows, samples.rows))
    if len(others):
        everyone = found.inputs.samples
        added = labeller.describe(read_rows(everyone, others))
        memberships = np.vstack([memberships, added["memberships"]])
        scores = np.append(scores, added["outlier_scores"])
        samples = labeller.completed(read_rows(everyone, np.append(samples.rows, others)))

    outlying = np.zeros(len(samples), np.int8)
    threshold = np.inf
    strays = np.zeros(n_fitted, bool) if judgement.strays is None else judgement.strays
    if task.recipe.strays == "auto":
        is_outlier = np.isin(samples.rows, screened)
        is_outlier[:n_fitted] = strays
        if judgement.outliers is not None:
            is_outlier[:n_fitted] |= judgement.outliers
        outlying[:] = np.where(is_outlier, 1, -1)
        threshold = _threshold(scores, is_outlier.mean())
    outlying[:n_fitted][strays] = 1
    outlying[settled.impose(memberships, samples.rows)] = -1

    may_repeat = found.problem.copies is not None or len(others) or n_fitted <= 2 or task.n_gaps
    numbers = copy_numbers(samples) if may_repeat else np.arange(n_fitted)
    kept = np.sort(first_copies(samples, numbers))
    memory = Memory(
        index=Hashes.of(subset(samples, kept), memberships[kept].argmax(axis=1)),
        memberships=memberships[kept],
        outlier_scores=scores[kept],
        outlying=outlying[kept],
    )
    origins = np.where(kept < n_fitted, kept, -1)
    return attrs.evolve(labeller, memory=memory, threshold=threshold), origins


def _threshold(scores: np.ndarray, share: float, weights: np.ndarray | None = None) -> float:
    """Find the score that this share exceed. It lies between two, so rounding moves none over."""
    if not share:
        return np.inf
    if weights is None:
        ordered = np.sort(scores)
        count = round(share * len(scores))
    else:
        order = np.flatnonzero(weights)[np.argsort(scores[weights > 0])]
        ordered = scores[order]
        beyond = np.cumsum(weights[order][::-1])
        count = int(np.abs(np.append(0, beyond) - share * beyond[-1]).argmin())
    highest_kept = float(ordered[-min(count, len(ordered) - 1) - 1])
    higher = ordered[np.searchsorted(ordered, highest_kept + 1e-9, "right") :]
    return (highest_kept + float(higher[0])) / 2 if len(higher) else highest_kept + 1e-3


def _other_rules(
    found: Clustering, state: State, judgement: Judgement, *, has_others: bool
) -> dict[str, Rule]:
    """Build the rules that place new samples in each alternative, and in the finest level."""
    rules = {
        f"other_{number}": _linear_rule(state.features, alternative["labels"])
        for number, alternative in enumerate(judgement.findings.alternatives)
    }
    finest = max([state.labels, *judgement.levels], key=np.max)
    if has_others and finest.max() >= state.n_clusters:
        rules["part"] = _part_rule(found, finest, judgement)
    return rules


def _linear_rule(features: np.ndarray, labels: np.ndarray) -> Rule:
    """Predict the labels by least squares, which is cheap enough for millions of samples."""
    lifted = np.column_stack([features, np.ones(len(features))])
    targets = lifted.T @ np.eye(labels.max() + 1)[labels]
    weights = np.linalg.lstsq(lifted.T @ lifted, targets, rcond=1e-10)[0]

    def assign(values: Matrix, features: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        return np.argmax(features @ weights[:-1] + weights[-1], axis=1)

    return Rule(weights.shape[1], assign)


def _part_rule(found: Clustering, parts: np.ndarray, judgement: Judgement) -> Rule:
    """Predict the likeliest of the `parts` that a sample's cluster has."""
    count = int(parts.max()) + 1
    state = found.state.on_same_graph(memberships=np.eye(count)[parts], n_clusters=count)
    predictor, _ = _fit_predictor(found, state, Judgement(neighbors=judgement.neighbors))
    owners = _lookup(parts, found.state.labels)

    def assign(values: Matrix, features: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        shares = predictor.assign(values, features, None)["memberships"]
        return np.where(owners == clusters[:, None], shares, -1).argmax(axis=1)

    return Rule(count, assign)


def _findings_for_all(
    findings: Findings, found: Clustering, described: Described, twins: np.ndarray
) -> Findings:
    """Rewrite the findings that refer to the fitted samples for the described ones."""
    alternatives = []
    for number, alternative in enumerate(findings.alternatives):
        labels = described[f"other_{number}"]
        labels[twins >= 0] = alternative["labels"][twins[twins >= 0]]
        alternatives.append(alternative | {"labels": labels})
    label_next = findings.label_next
    if label_next is not None:
        label_next = np.array(list(dict.fromkeys(found.problem.samples.rows[label_next])), int)
    return attrs.evolve(findings, alternatives=alternatives, label_next=label_next)


def _levels_for_all(
    levels: Sequence[np.ndarray], fitted: np.ndarray, described: Described, twins: np.ndarray
) -> list[np.ndarray]:
    """Carry the `levels` around the `fitted` labels over to the described samples."""
    if not levels:
        return []
    labels = described["labels"]
    finest = max([fitted, *levels], key=np.max)
    parts = np.where(twins >= 0, finest[twins], described.get("part", 0))
    # A known sample may be in another cluster than its twin.
    is_inside = _lookup(finest, fitted)[parts] == labels
    parts = np.where(is_inside, parts, _lookup(fitted, finest)[labels])
    tables = (_lookup(finest, level).astype(np.min_scalar_type(-len(finest))) for level in levels)
    return [np.where(labels < 0, -1, table[parts]) for table in tables]


def _lookup(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Build an array that holds, at each key, a value that goes with it."""
    table = np.zeros(keys.max() + 1, int)
    table[keys] = values
    return table
