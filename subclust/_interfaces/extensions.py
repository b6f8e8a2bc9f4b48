"""What a plugin may add besides stages: rules that judge a clustering, and scores."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from .component import Component, Record
from .description import Describer
from .experiments import Experiment
from .formats import FileFormat
from .kinds import Kind
from .maps import FeatureMap
from .preparation import Step
from .reporting import Reporter, Writer
from .revising import Reviser
from .search import Search
from .state import State


class Survey(Protocol):
    """The fitted samples, for a rule that judges clusterings of them. It holds no true labels.

    Attributes
    ----------
    samples : array of shape (n_samples, n_features)
    """

    @property
    def samples(self) -> np.ndarray: ...

    def directions(
        self, rank: int, *, normalize: bool = True, center: bool = False, lift: float = 0.0
    ) -> np.ndarray:
        """The samples, prepared as a recipe would, in at most `rank` principal directions."""

    def graph(self, recipe: Mapping[str, Any], rng: np.random.Generator) -> Any:
        """The affinity that a recipe's first round builds."""

    def subset(self, rows: np.ndarray) -> "Survey":
        """The same for some of the samples."""


class Criterion(Component):
    """Ranks a recipe's starts. `selection.<name>=<weight>` gives it a say.

    Attributes
    ----------
    across_views : bool
        Whether its costs mean the same in every view. It then gets the starts of all views at
        once; otherwise it is called for each view, and only the differences within one count.
    """

    group: ClassVar[str] = "criterion"
    across_views: ClassVar[bool] = False

    def costs(self, starts: Sequence[State], survey: Survey) -> Sequence[float]:
        """One number a start, lower for the better, from its `memberships` and `affinity`."""
        raise NotImplementedError


class Repair(Component):
    """Offers a better form of a race's leader, which the criteria then judge beside it.

    `selection.repair=<name>` selects it.
    """

    group: ClassVar[str] = "repair"

    def mend(self, start: State, rng: np.random.Generator) -> np.ndarray | None:
        """Other labels for a start with its `memberships` and `affinity`, or None."""
        raise NotImplementedError


class Counter(Component):
    """Estimates the number of clusters. `counter=<name>` selects it for `n_clusters=auto`."""

    group: ClassVar[str] = "counter"

    def scores(
        self, surveys: Sequence[Survey], counts: range, rng: np.random.Generator
    ) -> dict[int, float]:
        """The evidence for some or all of `counts`; the highest wins. Each view has a survey."""
        raise NotImplementedError


@attrs.frozen(eq=False, kw_only=True)
class Explanation:
    """A mixture of subspaces that holds for the samples.

    Attributes
    ----------
    posterior : FeatureMap
        From samples to their probabilities: one for each subspace, which sum to 1, and a last
        for being a stray instead.
    dimensions : list of int
    affine : bool
    noise : float
        Its typical length, as a share of that of a sample's part within its subspace.
    scores : dict
        The evidence for this number of subspaces, which is the highest, and for any others.
    certainty : float
        From 0 to 1, how sure the subspaces themselves are.
    """

    posterior: FeatureMap
    dimensions: list[int]
    affine: bool
    noise: float
    scores: dict[int, float]
    certainty: float = 1.0


class MixtureModel(Component):
    """Fits a model of the samples, and tests whether it holds. `mixture=<name>` selects it.

    Attributes
    ----------
    start : str
        Where the model holds, it wins any race that this start is in, and the loop gets its graph.
    """

    group: ClassVar[str] = "mixture"
    start: ClassVar[str] = "subclust-k_subspaces"

    def explain(
        self,
        samples: np.ndarray,
        guesses: Sequence[np.ndarray],
        counts: range,
        rng: np.random.Generator,
    ) -> Explanation | None:
        """The model, or None if it does not hold. It may find a count outside the wanted `counts`.

        `guesses` are labels to start from, perhaps none, with -1 for the samples they leave out.
        """
        raise NotImplementedError


@attrs.frozen(eq=False, kw_only=True)
class Assessment:
    """How far a clustering can be trusted.

    Attributes
    ----------
    stability : array of shape (n_clusters,)
        From 0 to 1.
    memberships : array of shape (n_samples, n_clusters)
        How sure each sample is; `calibrate` puts these in place of fuzzy ones.
    finer_count : int or None
        The number of groups, if there are plainly more than clusters.
    """

    stability: np.ndarray
    memberships: np.ndarray
    finer_count: int | None = None


class Trust(Component):
    """Judges the result where no mixture holds. `trust=<name>` selects it."""

    group: ClassVar[str] = "trust"

    def assess(
        self, result: State, rivals: Sequence[np.ndarray], survey: Survey, rng: np.random.Generator
    ) -> Assessment:
        """`result` has the last `memberships`, and the best start's `affinity` or else the loop's.

        `rivals` are the labels of the candidates, best first, with -1 for samples they did not see.
        """
        raise NotImplementedError


class Score(Component):
    """A figure for every labelled run, in result.json and the tables."""

    group: ClassVar[str] = "score"

    def measure(self, truth: np.ndarray, labels: np.ndarray) -> float:
        """Compare the true classes with the clusters; both are numbered from 0."""
        raise NotImplementedError


class Scheduler(Component):
    """Runs trials and blocks on other machines. The first one that is installed is used."""

    group: ClassVar[str] = "scheduler"

    def connected(self, address: str) -> AbstractContextManager[None]:
        """A context in which joblib's work goes to `cluster=<address>`."""
        raise NotImplementedError


# The method that each has to define.
EXTENSIONS: dict[type[Component], str | None] = {
    Criterion: "costs",
    Counter: "scores",
    MixtureModel: "explain",
    Repair: "mend",
    Trust: "assess",
    Score: "measure",
    FileFormat: "decode",
    Step: "learn",
    Search: "propose",
    Describer: "describe",
    Reporter: "page",
    Writer: "sheet",
    Reviser: "update",
    Scheduler: "connected",
    Experiment: "run",
    Kind: None,
    Record: None,
}
