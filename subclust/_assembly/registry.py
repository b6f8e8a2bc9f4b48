"""Finding all that plugins offer, through the `subclust` entry points."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from importlib import metadata
from types import ModuleType
from typing import Any

import attrs
import pluggy

from .._errors import SubclustError, disabled_plugin, unknown_name, warn
from .._interfaces import hooks as hook_specs
from .._interfaces.component import Component
from .._interfaces.data import DataSource
from .._interfaces.extensions import EXTENSIONS
from .._interfaces.kinds import Kind
from .._interfaces.maps import ColumnWeights, FeatureMap, LinearMap
from .._interfaces.stages import INTERFACES, METHODS, Stage, View

OWN_PACKAGE = "subclust"
_STAGES: tuple[type[Stage], ...] = (*INTERFACES.values(), View)
_METHODS = {stage: METHODS[stage.group] for stage in _STAGES} | EXTENSIONS
RECIPES = ("algo", "start")
# These built-in plugins offer nothing to select. The core calls their functions.
_CALLED = ("report", "revision", "scheduler", "sheets")
_NAME = re.compile(r"(?!none$|null$)[A-Za-z][A-Za-z0-9_-]*")


@attrs.frozen
class Entry:
    """A class or a recipe's settings, and the package that brought it."""

    item: Any
    package: str


@attrs.define
class Registry:
    """Everything selectable, by group and name; `failures` has a sentence for each bad plugin.

    `points` are the built-in entry points that are in use. A class whose name is taken is
    `refused`, and serves only the models that an earlier release saved with it.
    """

    groups: dict[str, dict[str, Entry]] = attrs.Factory(lambda: defaultdict(dict))
    failures: list[str] = attrs.Factory(list)
    points: dict[str, metadata.EntryPoint] = attrs.Factory(dict)
    disabled: list[metadata.EntryPoint] = attrs.Factory(list)
    refused: dict[tuple[str, str], object] = attrs.Factory(dict)

    def entry(self, group: str, name: object) -> Entry | None:
        return self.groups[group].get(name) if isinstance(name, str) else None

    def find(self, group: str, name: object) -> Any:
        entry = self.entry(group, name)
        if entry is None:
            self.blame_disabled(f"{group}={name}", group, name)
            error = unknown_name(group, name, self.groups[group])
            raise SubclustError(" ".join([str(error), *self.failures]))
        return entry.item

    def installed(self, group: str) -> list[Any]:
        """List a group. Third parties' classes come first, as they may be special cases of ours."""
        entries = sorted(self.groups[group].values(), key=lambda e: e.package == OWN_PACKAGE)
        return [entry.item for entry in entries]

    def blame_disabled(self, what: str, group: str, name: object) -> None:
        """Raise an error if a disabled plugin has that part. Only this loads such a plugin."""
        for point in self.disabled:
            alone = Registry()
            alone.add_plugin(point, OWN_PACKAGE)
            if alone.entry(group, name):
                raise disabled_plugin(what, point.name)

    def presets(self) -> dict[str, dict[str, Any]]:
        """Return the tuned settings, by data set and then by recipe."""
        presets: dict[str, dict[str, Any]] = {}
        for name, entry in self.groups["preset"].items():
            data, _, algo = name.partition("/")
            presets.setdefault(data, {})[algo] = entry.item
        return presets

    def add_plugin(self, entry_point: metadata.EntryPoint, package: str) -> None:
        """Take what a plugin offers. A fault costs that plugin alone."""
        try:
            offers = _offers(entry_point.load())
        except (Exception, SystemExit) as error:  # third-party code may raise anything
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            self.failures.append(f"The plugin in package {package} failed to load ({reason}).")
            return
        for group, name, item in offers:
            # A start and a recipe are named in the same places.
            rivals = RECIPES if group in RECIPES else (group,)
            taken = [self.groups[each][name] for each in rivals if name in self.groups[each]]
            if taken:
                self.refused[group, name] = item
                self.failures.append(
                    f"Package {package} offers {group}={name}, a name that {taken[0].package} "
                    "already uses, so it is ignored: rename it."
                )
            else:
                self.groups[group][name] = Entry(item, package)


def _offers(plugin: object) -> list[tuple[str, str, object]]:
    """List the group, name and item of all that a plugin's hooks return."""
    # A manager each, because a refused plugin can stay half registered.
    manager = pluggy.PluginManager("subclust")
    manager.add_hookspecs(hook_specs)
    hooks = list(vars(manager.hook))
    manager.register(plugin)
    implemented = [name for name, hook in vars(manager.hook).items() if hook.get_hookimpls()]
    unknown = [name for name in implemented if name not in hooks]
    if unknown:
        raise unknown_name("hook", unknown[0], hooks)
    if not implemented:
        raise SubclustError(f"no function is marked with @subclust.hookimpl: {', '.join(hooks)}")
    offers = []
    for classes in manager.hook.subclust_stages():
        offers += [_offer(cls, (*_STAGES, FeatureMap)) for cls in classes]
    for classes in manager.hook.subclust_datasets():
        offers += [_offer(cls, (DataSource,)) for cls in classes]
    for recipes in manager.hook.subclust_recipes():
        offers += [
            ("start" if keys.get("is_start") else "algo", _checked_name(name), dict(keys))
            for name, keys in recipes.items()
        ]
    for classes in manager.hook.subclust_extensions():
        offers += [_offer(cls, tuple(EXTENSIONS)) for cls in classes]
    for presets in manager.hook.subclust_presets():
        # An entry for each pair, so that a plugin can tune its own recipe for another's data set.
        for data, recipes in presets.items():
            offers += [
                ("preset", f"{_checked_name(data)}/{algo}", dict(keys))
                for algo, keys in recipes.items()
            ]
    return offers


def _offer(cls: type[Component], bases: tuple[type, ...]) -> tuple[str, str, object]:
    is_usable = isinstance(cls, type) and issubclass(cls, bases) and attrs.has(cls)
    if not is_usable:
        names = ", ".join(base.__name__ for base in bases)
        raise SubclustError(f"{cls!r} is not an attrs class that derives from one of {names}")
    for base, method in _METHODS.items():
        if method and issubclass(cls, base) and getattr(cls, method) is getattr(base, method):
            raise SubclustError(f"{cls.__name__} has no {method} method")
    return cls.group, _checked_name(getattr(cls, "name", None)), cls


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise SubclustError(
            f'{name!r} is not a usable name; a class declares one as name: ClassVar[str] = "mine"'
        )
    return name


def discover(
    entry_points: Iterable[metadata.EntryPoint], disabled: Collection[str] = ()
) -> Registry:
    found = Registry()
    for cls in (LinearMap, ColumnWeights, Kind):
        found.groups[cls.group][cls.name] = Entry(cls, OWN_PACKAGE)
    packages = {point: point.dist.name if point.dist else point.module for point in entry_points}
    # Ours go first, so that no other package can take a built-in name.
    for point in sorted(packages, key=lambda p: (packages[p] != OWN_PACKAGE, packages[p], p.name)):
        if point.name in disabled:
            found.disabled.append(point)
            continue
        is_own = packages[point] == OWN_PACKAGE
        if is_own:
            found.points[point.name] = point
        if not (is_own and point.name in _CALLED):
            found.add_plugin(point, packages[point])
    names = {point.name for point in packages}
    for name in sorted(set(disabled) - names):
        found.failures.append(str(unknown_name("plugin in SUBCLUST_DISABLE", name, names)))
    return found


@cache
def registry() -> Registry:
    """Return this process's registry, which is built on first use."""
    points = metadata.entry_points(group="subclust")
    if not points:
        raise SubclustError("subclust is not installed: run `pip install .` in its folder.")
    found = discover(points, os.environ.get("SUBCLUST_DISABLE", "").replace(",", " ").split())
    for failure in found.failures:
        warn(failure)
    return found


def built_in(name: str, what: str) -> ModuleType:
    """Return the module of a built-in plugin, which `what` needs."""
    if name not in registry().points:
        raise disabled_plugin(what, name)
    return registry().points[name].load()
