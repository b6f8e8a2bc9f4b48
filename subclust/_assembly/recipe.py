"""A recipe: the stages and rounds of a fit, and the settings of all that surrounds them."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

import attrs
from numpy.typing import ArrayLike

from .._errors import SubclustError, unknown_name
from .._interfaces.component import Component, parameter, parameters_of, plain
from .._interfaces.stages import (
    Affinity,
    LabelModel,
    SelfRepresentation,
    Stage,
    TransformLearner,
    View,
    describe,
    name_of,
)
from .registry import registry

# The keys that prepare the samples for the loop, and what "auto" means where no start decides.
PREPARATION = {"normalize": True, "center": False, "lift": 0.0}

_PER_CLUSTER = re.compile(r"(\d+(?:\.\d+)?)K")
_SWITCHES = ("thorough", "regroup", "vote")


@attrs.frozen
class Selection(Component):
    """`weights` replace those that the criteria declare.

    A `thorough` search runs every start in every view, the slow ones too, on a larger subsample.
    With `regroup`, the cuts of the tree of small groups are candidates, and with `vote`, the
    labels that most starts give.
    """

    group: ClassVar[str] = "selection"

    weights: Mapping[str, float] = attrs.Factory(dict)
    thorough: bool = parameter(default=False)
    regroup: bool = parameter(default=False)
    vote: bool = parameter(default=True)

    @classmethod
    def of(cls, settings: object, *, regroup: bool) -> "Selection":
        """Build it from switches and the names of criteria. `regroup` is that switch's default."""
        if not isinstance(settings, Mapping):
            raise SubclustError(
                f"selection takes keys such as selection.thorough=true, not {settings!r}."
            )
        weights = {key: plain(value) for key, value in settings.items()}
        switches = {key: weights.pop(key) for key in _SWITCHES if key in weights}
        switches.setdefault("regroup", regroup)
        criteria = registry().groups["criterion"]
        for key, weight in weights.items():
            if key not in criteria:
                registry().blame_disabled(f"selection.{key}", "criterion", key)
                raise unknown_name("selection parameter", key, [*criteria, *_SWITCHES])
            if type(weight) not in (int, float) or not 0 <= weight < math.inf:
                raise SubclustError(f"selection.{key} must be a number from 0 up, not {weight!r}.")
        return cls(weights, **switches)

    def settings(self) -> dict[str, float]:
        return {**self.weights, **{key: getattr(self, key) for key in _SWITCHES}}


@attrs.frozen(kw_only=True)
class Recipe:
    """The checked keys of a recipe, which docs/configuration.md describes.

    Without `labels` it has no stages at all, and its result is the best of its starts.
    """

    representation: SelfRepresentation | None = None
    affinity: Affinity | None = None
    labels: LabelModel | None = None
    transform: TransformLearner | None = None
    start: tuple["Recipe", ...] = ()
    selection: Selection = attrs.Factory(Selection)
    counter: str = parameter("none")
    mixture: str = parameter("subspaces")
    calibrate: bool = parameter(default=False)
    rounds: int | None = parameter(None, at_least=1)
    inner_rounds: int = parameter(1, at_least=1)
    n_components: int | str | None = parameter(None, at_least=1)
    normalize: bool | str = parameter(default=True, choices=("auto",))
    center: bool | str = parameter(default=False, choices=("auto",))
    lift: float | str = parameter(0.0, at_least=0, choices=("auto",))
    max_rank: int | str | None = parameter("auto", at_least=1)
    view: Literal["auto"] | tuple[View, ...] = ()
    encoder: str | Callable[..., ArrayLike] = "none"
    weighting: str = parameter("none")
    correction: str = parameter("batch_offsets")
    missing: str = parameter("refuse", choices=("refuse", "fill", "auto"))
    strays: float | Literal["auto"] = parameter(0.0, at_least=0, at_most=0.5, choices=("auto",))
    min_cluster_size: int | None = parameter(None, at_least=1)
    smoothing: float | str = parameter("auto", at_least=0, choices=("auto",))
    # What a start is called, and what it does in words. Neither changes a result.
    name: str | None = attrs.field(default=None, eq=False)
    description: str | None = attrs.field(default=None, eq=False)

    def __attrs_post_init__(self) -> None:
        self.sizes(1)  # checks their form
        if not (callable(self.encoder) or (isinstance(self.encoder, str) and self.encoder)):
            raise SubclustError(
                "encoder must be none, auto, a model's name or folder, or a function, not "
                f"{self.encoder!r}."
            )
        # A default is looked up only when it is used, so that its plugin may be disabled.
        for key in ("counter", "mixture"):
            if self._is_chosen(key):
                registry().find(key, getattr(self, key))
        if self._is_chosen("weighting"):
            self.weighter()
        if self._is_chosen("correction"):
            self.corrector()
        if self.transform and self.transform.takes_batches:
            name = name_of(self.transform)
            raise SubclustError(f"transform={name} works on batches: write correction={name}.")
        self._check_needs()

    def _check_needs(self) -> None:
        for stage in self.stages:
            for needed in stage.needs:
                if getattr(self, needed) is None:
                    choices = ", ".join(sorted(registry().groups[needed]))
                    raise SubclustError(
                        f"{describe(stage)} needs the output of the {needed} stage, but "
                        f"{needed}=none: choose one of {choices}, or swap {describe(stage)}."
                    )

    @property
    def stages(self) -> list[Stage]:
        stages = (self.representation, self.affinity, self.labels, self.transform)
        return [stage for stage in stages if stage is not None]

    def _is_chosen(self, key: str) -> bool:
        return getattr(self, key) not in ("none", attrs.fields_dict(Recipe)[key].default)

    def weighter(self) -> View:
        """Return the view that `weighting` names."""
        if registry().entry("transform", self.weighting):
            raise SubclustError(
                f"weighting={self.weighting} is a transform, not a View: use relevance or none."
            )
        return registry().find("view", self.weighting)()

    def corrector(self) -> TransformLearner:
        """Return the transform that `correction` names."""
        found = registry().find("transform", self.correction)
        if not found.takes_batches:
            raise SubclustError(
                f"correction={self.correction} is a transform of another kind: use batch_offsets "
                "or none."
            )
        return found()

    def following(self, start: "Recipe | None") -> "Recipe":
        """Replace each "auto" in the preparation: `normalize` and `center` follow the start."""
        chosen: dict[str, Any] = {}
        for key, usual in PREPARATION.items():
            if getattr(self, key) == "auto":
                follows = start is not None and key != "lift" and getattr(start, key) != "auto"
                chosen[key] = getattr(start, key) if follows else usual
        return attrs.evolve(self, **chosen) if chosen else self

    def sizes(self, n_clusters: int) -> tuple[int | None, int | None]:
        """Return `max_rank` and `n_components` as numbers."""
        components = _size("n_components", self.n_components, n_clusters)
        if self.max_rank == "auto":
            return max(100, 15 * n_clusters, components or 0), components
        rank = _size("max_rank", self.max_rank, n_clusters)
        if rank is None:
            return None, components
        return max(rank, components or 0), components

    def __str__(self) -> str:
        """Name the preparation and the stages, as in "centred ridge(gamma=1) symmetric binary"."""
        words = []
        if self.center is True:
            words.append("centred")
        if self.lift not in (0, "auto"):
            words.append("lifted")
        if not self.normalize:
            words.append("unnormalised")
        words += [_with_changes(stage) for stage in self.stages if stage is not self.transform]
        return " ".join(words)


KEYS = tuple(field.name for field in attrs.fields(Recipe) if field.eq)


def _with_changes(stage: Stage) -> str:
    """Write a stage's name, and the parameters that differ from their defaults."""
    fields = attrs.fields_dict(type(stage))  # type: ignore[arg-type]
    parameters = parameters_of(stage)
    changed = [
        f"{key}={value}" for key, value in parameters.items() if value != fields[key].default
    ]
    return f"{name_of(stage)}({', '.join(changed)})" if changed else name_of(stage)


def _size(key: str, value: int | str | None, n_clusters: int) -> int | None:
    if not isinstance(value, str):
        return value
    match = _PER_CLUSTER.fullmatch(value)
    if match:
        return max(1, round(float(match[1]) * n_clusters))
    raise SubclustError(
        f"{key} must be a whole number, a multiple of the number of clusters such as 10K, "
        f"or null, not {value!r}."
    )
