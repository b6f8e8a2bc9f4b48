"""The search: candidates, and one judge.

They meet in three rounds (`_counting`, `_race`, `_final`), all under the score of `_judge`. One
`Pool` computes each view, graph and spectrum once.
"""

from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Judgement, Problem, Samples, Search, State, Task, hookimpl

from . import subspaces
from ._assessment import assess
from ._conclusion import Outcome, conclude
from ._criteria import CRITERIA
from ._eigengap import EigengapCounter
from ._explaining import MixtureMemberships
from ._final import Choice, choose
from ._landmarks import covering
from ._multiplicities import multiplicities
from ._pool import Pool
from ._screening import find_outliers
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
        return choose(Pool(problem), last)

    def conclude(self, proposal: Choice, state: State, sizes: np.ndarray | None) -> Outcome:
        pool = proposal.pool
        memberships = shared_by_copies(pool.guidance.followed(state), pool.problem.copies)
        complete = super().conclude(proposal, state.on_same_graph(memberships=memberships), None)
        return conclude(proposal, complete.state, sizes)

    def assess(self, proposal: Choice, conclusion: Outcome) -> Judgement:
        return assess(proposal, conclusion)


@hookimpl
def subclust_stages() -> list[type]:
    return [subspaces.SoftSubspaces, subspaces.SubspacePosterior, MixtureMemberships]


@hookimpl
def subclust_extensions() -> list[type]:
    return [PooledSearch, subspaces.SubspaceMixture, EigengapCounter, *CRITERIA]
