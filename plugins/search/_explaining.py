"""Asking the recipe's mixture whether the samples lie near a few subspaces."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from subclust import Explanation, FeatureMap, SubclustError
from subclust.numerics import overlaps
from subclust.toolkit import find, read_only, report_progress

from ._candidates import Candidate, run_start
from ._pool import Pool
from ._selection import Choice, as_demanded, mixture_start
from ._voting import ballot

_GUESSES = 2
# A fill of low rank makes any samples look free of noise, so the model must be sure of them.
_CERTAIN_OF_FILLED = 2 / 3
# Known labels and pairs overrule a model that breaks more of them than this.
_DISPUTED = 0.1


@attrs.frozen(eq=False)
class Explained:
    """A model that holds in a view, with each sample's `memberships` and chance to be outlying."""

    explanation: Explanation
    view: Any
    memberships: np.ndarray
    outlyingness: np.ndarray

    @property
    def outliers(self) -> np.ndarray:
        return self.outlyingness > 0.5

    @property
    def count(self) -> int:
        return self.memberships.shape[1]

    @property
    def labels(self) -> np.ndarray:
        return self.memberships.argmax(axis=1)

    def is_nested_with(self, labels: np.ndarray) -> bool:
        """Whether these labels only divide its subspaces, or only join them. −1 is left out."""
        seen = (labels >= 0) & ~self.outliers
        if not seen.any():
            return False
        table = overlaps(labels[seen], self.labels[seen])
        return bool(
            table.max(axis=int(len(table) > self.count)).sum() >= (1 - _DISPUTED) * seen.sum()
        )

    def as_many(self, count: int) -> np.ndarray:
        """Its labels, with the smallest subspaces joined or the likeliest outliers set apart."""
        labels = self.labels
        for last in range(self.count - 1, count - 1, -1):
            sizes = np.bincount(labels, minlength=last + 1)
            smallest, other = np.argsort(sizes, kind="stable")[:2]
            labels = np.where(labels == smallest, other, labels)
            labels -= labels > smallest
        if count > self.count:
            least = (count - self.count) * max(1, len(labels) // (50 * count))
            odd = np.argsort(-self.outlyingness, kind="stable")[: max(least, self.outliers.sum())]
            labels[odd] = self.count + np.arange(len(odd)) * (count - self.count) // len(odd)
        return labels


@attrs.frozen(eq=False)
class MixtureMemberships(FeatureMap):
    """Cluster k is subspace `order[k]` of the `model`. A likely outlier belongs to all alike."""

    name: ClassVar[str] = "mixture_memberships"

    model: FeatureMap
    order: np.ndarray

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        shares = np.asarray(self.model(samples))
        outlying = 0.99 * shares[:, -1:]
        return (1 - outlying) * shares[:, self.order] + outlying / len(self.order)


@attrs.frozen(eq=False, slots=False)
class Explainer:
    """The mixture, from the best of the `shortlist`. It is fitted only once somebody needs it."""

    pool: Pool
    shortlist: Sequence[Candidate]

    @cached_property
    def explained(self) -> Explained | None:
        """In a view that mends the samples, or else in the plainest that is allowed."""
        problem, name, rng = self.pool.problem, self.pool.recipe.mixture, self.pool.rng("model")
        if name == "none" or not isinstance(problem.samples.values, np.ndarray):
            return None
        report_progress("fitting subspaces")
        guesses = [each.survey.on_all(each.labels) for each in self.shortlist[:_GUESSES]]
        plain = problem.plain if self.pool.recipe.view == "auto" else problem.views[0]
        for view in dict.fromkeys([*(each for each in problem.views if each.mends), plain]):
            samples = read_only(np.asarray(problem.viewed(view)))
            found = find("mixture", name)().explain(samples, guesses, self.pool.counts, rng)
            if found and not (problem.task.n_gaps and found.certainty < _CERTAIN_OF_FILLED):
                shares = np.asarray(found.posterior(samples))
                shape = len(samples), len(found.dimensions) + 1
                if shares.shape != shape or not np.allclose(shares[:, :-1].sum(axis=1), 1):
                    raise SubclustError(
                        f"mixture={name} did not give each sample a probability for each subspace "
                        "and for being an outlier: set mixture=none, or report this to its author."
                    )
                return Explained(found, view, shares[:, :-1], shares[:, -1])
        return None

    def count(self, counted: int) -> int:
        """The model has the last word, among the counts that are allowed."""
        found = self.explained if len(self.pool.counts) > 1 else None
        return found.count if found and found.count in self.pool.counts else counted

    def choice(self, counted: int) -> Choice | None:
        """The model as the winner, if its start competes and the guidance allows."""
        pool, recipe, guidance = self.pool, self.pool.recipe, self.pool.guidance
        start = mixture_start(recipe) if recipe.selection.rule == "race" else None
        if start is None or (found := self.explained) is None:
            return None
        count, leader = self.count(counted), next(iter(self.shortlist), None)
        # Under another count, it wins only against a leader that cuts across its subspaces.
        if count != found.count and (
            not leader or found.is_nested_with(leader.survey.on_all(leader.labels))
        ):
            return None
        members = guidance.numbered(np.eye(count)[found.as_many(count)])
        if guidance.broken_share(members.argmax(axis=1)) > _DISPUTED:
            return None
        labels = guidance.held(members).argmax(axis=1)
        survey, limit = pool.survey(found.view, count), recipe.sizes(count)[1]
        arguments = as_demanded(recipe, start), limit, survey, count, pool.rng("model")
        winner = run_start(*arguments, memberships=np.eye(count)[labels])
        # Where subspaces meet, a graph links them, and the loop would undo the model's work.
        links = sparse.coo_array(winner.state.affinity)
        links.data = links.data * (labels[links.row] == labels[links.col])
        (graph := sparse.csr_array(links)).eliminate_zeros()
        winner = attrs.evolve(winner, state=attrs.evolve(winner.state, affinity=graph))
        words = {
            "view": found.view.name,
            "words": f"{winner.view_words}, grouped by a mixture of subspaces",
            "runner_up": leader and leader.words,
            "pin": winner.pin,
        }
        opening, told = ballot(recipe, [winner], False), words if recipe.start[1:] else None
        return Choice(survey.space, count, opening=opening, survey=survey, words=told)
