"""Finding stages, recipes and data sets through the `subclust` entry points."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata, resources
from typing import Any

import attrs
import pluggy

from . import _hooks
from ._data.hopkins import Hopkins
from ._data.images import Alphadigits, Digits, UspsDigits, YaleFaces
from ._data.source import DataSource
from ._data.synthetic import Synthetic
from ._errors import SubclustError, unknown_name, warn
from ._files.source import FileData
from ._maps import FeatureMap, LinearMap
from ._stages import INTERFACES, METHODS

_OWN_PACKAGE = "subclust"
_CORE = (Digits, Alphadigits, YaleFaces, Hopkins, UspsDigits, Synthetic, FileData, LinearMap)
_NAME = re.compile(r"(?!none$|null$)[A-Za-z][A-Za-z0-9_-]*")


@attrs.frozen
class Entry:
    """A class or a recipe's settings, and the package that brought it."""

    item: Any
    package: str


@attrs.define
class Registry:
    """Everything selectable, by group and name; `failures` has a sentence for each bad plugin."""

    groups: dict[str, dict[str, Entry]] = attrs.Factory(lambda: defaultdict(dict))
    failures: list[str] = attrs.Factory(list)

    def find(self, group: str, name: object) -> Any:
        if not isinstance(name, str) or name not in self.groups[group]:
            error = unknown_name(group, name, self.groups[group])
            raise SubclustError(" ".join([str(error), *self.failures]))
        return self.groups[group][name].item

    def add_plugin(self, entry_point: metadata.EntryPoint, package: str) -> None:
        """Take what a plugin offers. A fault costs that plugin alone."""
        try:
            offers = _offers(entry_point.load())
        except (Exception, SystemExit) as error:  # third-party code may raise anything
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            self.failures.append(f"The plugin in package {package} failed to load ({reason}).")
            return
        for group, name, item in offers:
            if taken := self.groups[group].get(name):
                self.failures.append(
                    f"Package {package} offers {group}={name}, a name that {taken.package} "
                    "already uses, so it is ignored: rename it."
                )
            else:
                self.groups[group][name] = Entry(item, package)


def _offers(plugin: object) -> list[tuple[str, str, Any]]:
    # A manager each, because a refused plugin can stay half registered.
    manager = pluggy.PluginManager("subclust")
    manager.add_hookspecs(_hooks)
    hooks = list(vars(manager.hook))
    manager.register(plugin)
    implemented = [name for name, hook in vars(manager.hook).items() if hook.get_hookimpls()]
    for name in set(implemented) - set(hooks):
        raise unknown_name("hook", name, hooks)
    if not implemented:
        raise SubclustError(f"no function is marked with @subclust.hookimpl: {', '.join(hooks)}")
    offers = []
    for classes in manager.hook.subclust_stages():
        offers += [_offer(cls, (*INTERFACES.values(), FeatureMap)) for cls in classes]
    for classes in manager.hook.subclust_datasets():
        offers += [_offer(cls, (DataSource,)) for cls in classes]
    for recipes in manager.hook.subclust_recipes():
        offers += [("algo", _checked_name(name), dict(keys)) for name, keys in recipes.items()]
    return offers


def _offer(cls: Any, bases: tuple[type, ...]) -> tuple[str, str, Any]:
    if not (isinstance(cls, type) and issubclass(cls, bases) and attrs.has(cls)):
        names = ", ".join(base.__name__ for base in bases)
        raise SubclustError(f"{cls!r} is not an attrs class that derives from one of {names}")
    component: Any = cls
    group, method = component.group, METHODS.get(component.group)
    if method and getattr(cls, method) is getattr(INTERFACES[group], method):
        raise SubclustError(f"{cls.__name__} has no {method} method")
    return group, _checked_name(getattr(cls, "name", None)), cls


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise SubclustError(
            f'{name!r} is not a usable name; a class declares one as name: ClassVar[str] = "mine"'
        )
    return name


@cache
def read_conf(*path: str) -> Mapping[str, Any]:
    """A YAML file of the installed `conf` folder, read as Hydra reads it."""
    from omegaconf import OmegaConf

    text = resources.files("subclust_conf").joinpath("/".join(path)).read_text("utf-8")
    content: Any = OmegaConf.to_container(OmegaConf.create(text))
    return content


def conf_names(group: str) -> list[str]:
    files = resources.files("subclust_conf").joinpath(group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def discover(entry_points: Iterable[metadata.EntryPoint]) -> Registry:
    found = Registry()
    for cls in _CORE:
        found.groups[cls.group][cls.name] = Entry(cls, _OWN_PACKAGE)
    for name in conf_names("algo"):
        found.groups["algo"][name] = Entry(read_conf("algo", f"{name}.yaml"), _OWN_PACKAGE)
    packages = {point: point.dist.name if point.dist else point.module for point in entry_points}
    # Ours go first, so that no other package can take over a built-in name.
    for point in sorted(packages, key=lambda p: (packages[p] != _OWN_PACKAGE, packages[p], p.name)):
        found.add_plugin(point, packages[point])
    return found


@cache
def registry() -> Registry:
    """Built on first use, in each worker process too."""
    points = metadata.entry_points(group="subclust")
    if not points:
        raise SubclustError("subclust is not installed: run `pip install .` in its folder.")
    found = discover(points)
    for failure in found.failures:
        warn(failure)
    return found
