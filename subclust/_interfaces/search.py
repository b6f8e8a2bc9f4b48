"""The search: what chooses the view, the start and the count, and judges the result."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from .._errors import SubclustError
from ..numerics import fill_empty_clusters
from .component import Component
from .maps import FeatureMap
from .preparation import Task
from .samples import Samples
from .state import State


@attrs.frozen(eq=False)
class Opening:
    """The loop's first memberships, and the graph and the recipe that they come from.

    If the loop only `polishes` them, it ends after a round that has moved no label.
    """

    memberships: np.ndarray
    graph: Any
    start: Any
    polishes: bool = False


class Space(Protocol):
    """Some or all of a problem's samples in one `view`, where recipes can run on them."""

    @property
    def view(self) -> Any: ...

    @property
    def samples(self) -> Samples: ...

    def take(self, rows: np.ndarray | slice, values: np.ndarray | None = None) -> "Space":
        """The space of these samples, perhaps with other values."""

    def directions(self, rank: int, normalize: bool, center: bool, lift: float) -> np.ndarray:
        """The samples, prepared as a recipe would, in at most `rank` principal directions."""

    def known_neighbors(self) -> np.ndarray | None:
        """Each sample's nearest, if a recipe has sought them here by plain distance."""

    def connect(self, recipe: Any, n_clusters: int, rng: np.random.Generator) -> State:
        """The state with the first graph of a recipe, or of its keys."""

    def run(
        self, recipe: Any, n_clusters: int, rng: np.random.Generator, opening: Opening | None = None
    ) -> State:
        """The last state of a recipe's loop. It does not see the known labels."""


class Problem(Protocol):
    """The prepared samples that the loop will see.

    Attributes
    ----------
    task : Task
    samples : Samples
        In the input space, with their gaps filled.
    copies : integer array of shape (n_samples,), or None
        If the search has asked for some samples several times, a number that equal ones share.
    views : list of FeatureMap
        The candidates, each with the `name`, `words`, `mends` and `spreads_ties` of its `View`.
    plain : FeatureMap
        The view that leaves the samples as they are.
    shows_groups : bool
        False if an encoding has found that there are none.
    """

    task: Task
    samples: Samples
    copies: np.ndarray | None
    views: Sequence[Any]
    plain: Any
    shows_groups: bool

    def viewed(self, view: Any) -> Any:
        """The samples in all of a view's features, after any correction."""

    def space(
        self, view: Any, n_clusters: int, rows: np.ndarray | None = None, rank: int | None = None
    ) -> Space:
        """For these `rows` or all, with the directions that the recipe needs, or with `rank`."""


@attrs.frozen(eq=False)
class Proposal:
    """What the loop gets. A search may derive from it, to keep its evidence for `assess`."""

    space: Space
    n_clusters: int
    opening: Opening | None = None


@attrs.frozen(eq=False)
class Conclusion:
    """The loop's last state with the final memberships, in which no cluster is empty.

    There may be more or fewer clusters than the loop had. A search may derive from it too.
    """

    state: State


@attrs.frozen(eq=False, kw_only=True)
class Findings:
    """What a search says of a result. `SubspaceClustering` documents each as an attribute.

    `label_next` and the labels of `alternatives` are about the problem's samples.
    """

    stability: float | None = None
    cluster_stability: np.ndarray | None = None
    verdict: str | None = None
    cluster_count_scores: dict[int, float] | None = None
    cluster_count_rival: int | None = None
    cluster_count_levels: list[int] = attrs.Factory(list)
    mixed_clusters: list[dict[str, Any]] = attrs.Factory(list)
    choice: dict[str, Any] | None = None
    chosen_starts: list[str] = attrs.Factory(list)
    start_words: list[str] = attrs.Factory(list)
    mixture: dict[str, Any] | None = None
    alternatives: list[dict[str, Any]] = attrs.Factory(list)
    deciding_feature: int | None = None
    label_next: np.ndarray | None = None


@attrs.frozen(eq=False, kw_only=True)
class Judgement:
    """The `findings`, and what the description may use of the search's work.

    Attributes
    ----------
    findings : Findings
    memberships : array of shape (n_samples, n_clusters), optional
        Calibrated ones, with the same labels as the loop's.
    posterior : FeatureMap, optional
        From new samples, as `Problem.viewed` gives them, to their memberships.
    dimensions : list of int, optional
        Of each cluster's linear subspace, if a model knows them.
    outliers : boolean array of shape (n_samples,), optional
        The samples that this model does not explain.
    levels : list of arrays of shape (n_samples,)
        Broader and finer labels, all nested with the result's, broadest first.
    strays : boolean array of shape (n_samples,), optional
        The samples that get -1 whatever their outlier score.
    neighbors : list of (nearest, distances), each of shape (n_samples, n_neighbors)
        Each sample's nearest others, in order: in the loop's features, and perhaps in the view.
    """

    findings: Findings = attrs.Factory(Findings)
    memberships: np.ndarray | None = None
    posterior: FeatureMap | None = None
    dimensions: list[int] | None = None
    outliers: np.ndarray | None = None
    levels: Sequence[np.ndarray] = ()
    strays: np.ndarray | None = None
    neighbors: Sequence[tuple[np.ndarray, np.ndarray]] = ()


class Search(Component):
    """Chooses and judges. The first one that is installed is used; this one does neither."""

    group: ClassVar[str] = "search"

    def landmarks(self, matrix: Any, count: int, rng: np.random.Generator) -> np.ndarray:
        """The sorted rows to fit on, of a matrix with more. It may be larger than memory."""
        return np.sort(rng.choice(matrix.shape[0], count, replace=False))

    def multiplicities(self, distinct: Samples, most: int) -> np.ndarray:
        """How often to fit each of some distinct samples, by their weights: `most` times in all."""
        return np.ones(len(distinct), int)

    def fewest_clusters(self, samples: Samples, task: Task) -> int:
        """That the pairs allow. If that is more than the task does, raise a `SubclustError`."""
        raise _needs_a_search("Using pairs")

    def satisfy(self, memberships: np.ndarray, samples: Samples, task: Task) -> np.ndarray:
        """The labels nearest to the memberships in which all pairs and known labels hold."""
        raise _needs_a_search("Using pairs")

    def screen(self, problem: Problem) -> np.ndarray:
        """With `strays=auto`, which samples are outliers and stay out of the fit."""
        raise _needs_a_search("strays=auto")

    def propose(self, problem: Problem, last: Any = None) -> Proposal:
        """`last` is the proposal that the preparation has just learned from, if it has."""
        for what, is_asked in {
            "Choosing the number of clusters": problem.task.n_clusters is None,
            "Choosing among views": len(problem.views) > 1,
            "Using known labels": problem.samples.known is not None,
            "An update": problem.samples.previous is not None,
            "min_cluster_size": problem.task.recipe.min_cluster_size is not None,
        }.items():
            if is_asked:
                raise _needs_a_search(what)
        count = int(problem.task.n_clusters or 1)
        return Proposal(problem.space(problem.views[0], count), count)

    def conclude(self, proposal: Any, state: State, sizes: np.ndarray | None) -> Conclusion:
        """From the loop's last `state`.

        With `min_cluster_size`, `sizes` says how many of the caller's samples each one stands for.
        """
        memberships = np.asarray(state.memberships)
        labels, preference = state.labels, memberships - memberships.max(axis=1)[:, None]
        if state.known is not None:
            preference[state.known >= 0] = -2
        filled = fill_empty_clusters(labels, preference)
        hard = np.eye(memberships.shape[1])[filled]
        memberships = np.where((filled == labels)[:, None], memberships, hard)
        return Conclusion(state.on_same_graph(memberships=memberships))

    def assess(self, proposal: Any, conclusion: Any) -> Judgement:
        """Judge what `conclude` has returned."""
        return Judgement()


def _needs_a_search(what: str) -> SubclustError:
    return SubclustError(f"{what} needs the plugin search: take it out of SUBCLUST_DISABLE.")
