"""The search: the count, the choice of view and start, the mixture, the tree and the trust.

They all read from one `Pool`, which computes each view, graph and spectrum once.
"""

from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Judgement, Problem, Samples, Search, State, Task, hookimpl

from . import counting, criteria, subspaces
from ._assessment import judge
from ._conclusion import Outcome, conclude
from ._count import count_clusters
from ._explaining import Explainer, MixtureMemberships
from ._landmarks import covering
from ._multiplicities import multiplicities
from ._pool import Pool
from ._screening import find_outliers
from ._selection import Choice, ModelSelection
from ._ties import shared_by_copies
from .guidance import Guidance, fewest_clusters


@attrs.frozen
class PooledSearch(Search):
    """Believes a mixture of subspaces where one holds, and agreement among candidates elsewhere."""

    name: ClassVar[str] = "pooled"

    def landmarks(self, matrix: Any, count: int, rng: np.random.Generator) -> np.ndarray:
        return covering(matrix, count, rng)

    def multiplicities(self, distinct: Samples, most: int) -> np.ndarray:
        return multiplicities(distinct.values, np.asarray(distinct.weights), most)

    def fewest_clusters(self, samples: Samples, task: Task) -> int:
        return fewest_clusters(samples, task)

    def satisfy(self, memberships: np.ndarray, samples: Samples, task: Task) -> np.ndarray:
        return Guidance(samples, task).satisfied(memberships).argmax(axis=1)

    def screen(self, problem: Problem) -> np.ndarray:
        return find_outliers(Pool(problem))

    def propose(self, problem: Problem, last: Any = None) -> Choice:
        pool = Pool(problem)
        counted, scores = (last.counted, last.count_scores) if last else count_clusters(pool)
        selection = ModelSelection(pool, counted)
        mixture = Explainer(pool, selection.shortlist())
        choice = mixture.choice(counted)
        if choice is None and mixture.count(counted) != counted:
            (selection := ModelSelection(pool, mixture.count(counted))).shortlist()
        choice = choice or selection.choice()
        return attrs.evolve(choice, counted=counted, count_scores=scores, mixture=mixture)

    def conclude(self, proposal: Choice, state: State, sizes: np.ndarray | None) -> Outcome:
        pool = proposal.pool
        memberships = shared_by_copies(pool.guidance.followed(state), pool.problem.copies)
        complete = super().conclude(proposal, state.on_same_graph(memberships=memberships), None)
        return conclude(proposal, complete.state, sizes)

    def assess(self, proposal: Choice, conclusion: Outcome) -> Judgement:
        return judge(proposal, conclusion)


@hookimpl
def subclust_stages() -> list[type]:
    return [subspaces.SoftSubspaces, subspaces.SubspacePosterior, MixtureMemberships]


@hookimpl
def subclust_extensions() -> list[type]:
    counters = [counting.Communities, counting.FineCommunities, counting.EigengapCounter]
    return [PooledSearch, subspaces.SubspaceMixture, *counters, counting.Consensus, *criteria.RULES]
