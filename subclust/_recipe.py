"""A recipe: stages and round counts, built from plain settings and turned back into them."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import attrs

from ._component import build, parameter, parameters_of
from ._contracts import describe
from ._errors import SubclustError, unknown_name
from ._registry import conf_names, read_conf, registry
from ._selection import Selection
from ._stages import INTERFACES, Stage

Settings = Mapping[str, Any]

_PER_CLUSTER = re.compile(r"(\d+(?:\.\d+)?)K")
_MAX_DEPTH = 8


@attrs.frozen(kw_only=True)
class Recipe:
    representation: Stage | None = None
    affinity: Stage | None = None
    labels: Stage
    transform: Stage
    start: tuple["Recipe", ...] = ()
    selection: Selection = attrs.Factory(Selection)
    rounds: int | None = parameter(None, at_least=1)
    inner_rounds: int = parameter(1, at_least=1)
    n_components: int | str | None = parameter(None, at_least=1)
    normalize: bool = parameter(True)
    center: bool = parameter(False)
    lift: float = parameter(0.0, at_least=0)
    max_rank: int | str | None = parameter("auto", at_least=1)

    def __attrs_post_init__(self) -> None:
        self.sizes(1)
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
        return [stage for group in INTERFACES if (stage := getattr(self, group)) is not None]

    def sizes(self, n_clusters: int) -> tuple[int | None, int | None]:
        """`max_rank` and `n_components` as numbers."""
        components = _size("n_components", self.n_components, n_clusters)
        if self.max_rank == "auto":
            return max(100, 15 * n_clusters, components or 0), components
        rank = _size("max_rank", self.max_rank, n_clusters)
        return rank and max(rank, components or 0), components

    def __str__(self) -> str:
        """The stages with the parameters that differ from their defaults."""
        words = ["centred"] * self.center + ["lifted"] * bool(self.lift)
        words += ["unnormalised"] * (not self.normalize)
        for stage in (self.representation, self.affinity, self.labels):
            if stage is not None:
                defaults = attrs.fields_dict(type(stage))  # type: ignore[arg-type]
                changed = ", ".join(
                    f"{key}={value}"
                    for key, value in parameters_of(stage).items()
                    if value != defaults[key].default
                )
                words.append(describe(stage).partition("=")[2] + (changed and f"({changed})"))
        return " ".join(words)


KEYS = tuple(field.name for field in attrs.fields(Recipe))


def _size(key: str, value: int | str | None, n_clusters: int) -> int | None:
    if not isinstance(value, str):
        return value
    if match := _PER_CLUSTER.fullmatch(value):
        return max(1, round(float(match[1]) * n_clusters))
    raise SubclustError(
        f"{key} must be a whole number, a multiple of the number of clusters such as 10K, "
        f"or null, not {value!r}."
    )


def merge(settings: Settings, changes: Settings) -> dict[str, Any]:
    """Apply changes. Naming another stage swaps it whole; anything else keeps its parameters."""
    merged = dict(settings)
    for key, change in changes.items():
        if key not in (*KEYS, "base", "description"):
            raise unknown_name("setting", key, KEYS)
        if key in (*INTERFACES, "selection"):
            old, change = _as_mapping(merged.get(key)), _as_mapping(change)
            if isinstance(old, Mapping) and isinstance(change, Mapping):
                same = change.get("name", old.get("name")) == old.get("name")
                change = {**old, **change} if same else change
        merged[key] = change
    return merged


def _as_mapping(stage: Any) -> Any:
    return {"name": stage} if isinstance(stage, str) else stage


def resolve(recipe: str | Settings, preset: str | None = None, depth: int = 0) -> dict[str, Any]:
    """A recipe's settings on top of those of its `base`, each with its part of the preset."""
    if depth > _MAX_DEPTH:
        raise SubclustError("A recipe is its own base or start: break the circle.")
    own = registry().find("algo", recipe) if isinstance(recipe, str) else recipe
    settings = merge(resolve(own["base"], preset, depth + 1) if "base" in own else {}, own)
    settings.pop("base", None)
    if preset is not None and isinstance(recipe, str):
        if preset not in conf_names("presets"):
            raise unknown_name("preset", preset, conf_names("presets"))
        settings = merge(settings, read_conf("presets", f"{preset}.yaml").get(recipe, {}))
    return settings


def build_stage(group: str, given: Any) -> Any:
    """A stage from its name, a mapping with its name and parameters, or the stage itself."""
    given = _as_mapping(given)
    if isinstance(given, INTERFACES[group]) and attrs.has(type(given)):
        return given
    if given is not None and not isinstance(given, Mapping):
        raise SubclustError(
            f"{group} must be a name or an instance of an attrs class that derives from "
            f"subclust.{INTERFACES[group].__name__}, not {given!r}."
        )
    parameters = dict(given or {})
    name = parameters.pop("name", "none")
    if name == "none" and group != "labels":
        for key in parameters:
            raise SubclustError(
                f"{group}.{key} is set, but the recipe has no {group} stage: add {group}=<name>."
            )
        return build_stage(group, "identity") if group == "transform" else None
    return build(registry().find(group, name), parameters)


def build_recipe(settings: Settings, preset: str | None = None, depth: int = 0) -> Recipe:
    values = {key: value for key, value in settings.items() if key in KEYS}
    values.setdefault("labels", "binary")
    for group in INTERFACES:
        values[group] = build_stage(group, values.get(group))
    selection = values.get("selection") or {}
    if not isinstance(selection, Mapping):
        raise SubclustError(f"selection takes keys such as selection.voters=3, not {selection!r}.")
    values["selection"] = build(Selection, selection)
    values["start"] = tuple(
        build_recipe(variant, preset, depth + 1)
        for start in _listed(values.get("start"))
        for variant in _grid(resolve(start, preset, depth + 1))
    )
    return Recipe(**values)


def _listed(start: Any) -> list[Any]:
    if start is None or start == "none":
        return []
    starts = list(start) if isinstance(start, list | tuple) else [start]
    if not all(isinstance(each, str | Mapping) for each in starts):
        raise SubclustError(f"start must be a recipe, a list of recipes or none, not {start!r}.")
    return starts


def _grid(settings: Settings) -> list[dict[str, Any]]:
    """One start for each combination of the stage parameters that are given as lists."""
    axes = [
        [{group: {key: value}} for value in values]
        for group in INTERFACES
        if isinstance(settings.get(group), Mapping)
        for key, values in settings[group].items()
        if isinstance(values, list)
    ]
    variants = []
    for changes in itertools.product(*axes):
        variant = dict(settings)
        for change in changes:
            variant = merge(variant, change)
        variants.append(variant)
    return variants


def to_settings(recipe: Recipe) -> dict[str, Any]:
    """Plain values with every default spelt out: `build_recipe` gives the recipe back."""
    settings = parameters_of(recipe)
    for stage in recipe.stages:
        settings[stage.group] = {"name": describe(stage).partition("=")[2], **parameters_of(stage)}
    settings["selection"] = parameters_of(recipe.selection)
    settings["start"] = [to_settings(start) for start in recipe.start]
    return settings
