"""The arguments of a command: key=value as people type it, and the folder of `--config-dir`."""

import copy
import itertools
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import attrs
import hydra
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .._assembly.registry import registry
from .._assembly.settings import Settings
from .._errors import SubclustError, unknown_name
from .._interfaces.stages import INTERFACES
from .._progress import note
from .._report.scoring import best_of
from .._runs.console import one_line
from .._runs.job import Job, build_job

# Each key with its values: one, or several in a sweep.
Overrides = dict[str, list[Any]]
# One run's keys, nested by their dots.
Config = dict[str, Any]

GROUPS = ("algo", "data", *INTERFACES)
CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)
_DOTTED = ("data", "selection", *INTERFACES)
_PATHS = ("output", "model", "data.path")


def with_path(argument: str, keys: Collection[str]) -> str:
    """The argument, behind `data.path=` if it is no setting."""
    key = argument.lstrip("+").partition("=")[0].partition(".")[0]
    is_path = "=" not in argument or (key not in keys and os.path.exists(argument))
    return f"data.path={argument}" if is_path else argument


def parse(arguments: Sequence[str], keys: Collection[str], *, sweep: bool = False) -> Overrides:
    overrides: Overrides = {}
    for argument in arguments:
        key, equals, text = argument.lstrip("+").partition("=")
        if not equals:
            raise SubclustError(
                f"{argument!r} is not key=value. To cluster a file, write "
                "data.path=<file>, in quotes if the path has spaces."
            )
        head, dot, rest = key.partition(".")
        if head not in keys:
            raise unknown_name("key", head, keys)
        if dot and (head not in _DOTTED or not rest.isidentifier() or rest == "name"):
            raise SubclustError(
                f"{key} is not a key: parameters are set as <group>.<parameter>=, where the group "
                f"is one of {', '.join(group for group in _DOTTED if group in keys)}."
            )
        values: list[Any]
        if key in _PATHS:
            values = _paths(text, sweep=sweep and key == "data.path")
        else:
            values = _values(key, text, sweep=sweep)
        if not values:
            raise SubclustError(f"{argument} has no value to run: correct the range or the glob.")
        if key in GROUPS:
            values = ["none" if value is None else str(value) for value in values]
        overrides[key] = values
    return overrides


def _values(key: str, text: str, *, sweep: bool) -> list[object]:
    """The values in Hydra's grammar. Text that is not in it, such as a column's name, is one."""
    try:
        parsed = OverridesParser.create().parse_override(f"{key}={text}")
        value = parsed.value()
        if not parsed.is_sweep_override():
            return [value]
        if sweep and isinstance(value, Glob) and key in GROUPS:
            return list(value.filter(sorted(registry().groups[key])))
        if sweep:
            return [v.text if isinstance(v, QuotedString) else v for v in parsed.sweep_iterator()]
    except HydraException:
        return [text]
    are_numbers = text.replace(",", "").replace(".", "").isdigit()
    if key == "data.ignore" or (key.startswith("data.") and not are_numbers):
        return [text]
    raise SubclustError(f"{key}={text} has several values: add -m to run each of them.")


def _paths(text: str, *, sweep: bool) -> list[str]:
    """Paths as they were typed. In a sweep, commas part them, unless the whole is a file."""
    if unquoted(text) != text:
        return [unquoted(text)]
    if sweep and not os.path.exists(os.path.expanduser(text)):
        return text.split(",")
    return [text]


def unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text


def combinations(overrides: Overrides, defaults: Settings) -> list[Config]:
    """The config of each run of a sweep."""
    configs = []
    for values in itertools.product(*overrides.values()):
        config = copy.deepcopy(dict(defaults))
        for key, value in zip(overrides, values, strict=True):
            head, _, rest = key.partition(".")
            if rest or (head in GROUPS and head != "algo"):
                config.setdefault(head, {})[rest or "name"] = value
            else:
                config[head] = value
        configs.append(config)
    return configs


def swept_keys(overrides: Overrides) -> list[str]:
    """The keys whose values tell the runs of a sweep apart."""
    return [key for key, values in overrides.items() if len(values) > 1] or ["algo"]


def values_of(config: Settings, keys: Sequence[str]) -> dict[str, object]:
    """The config's values of those keys."""
    values = {}
    for key in keys:
        head, _, rest = key.partition(".")
        value = config[head]
        values[key] = value.get(rest or "name", value) if isinstance(value, dict) else value
    return values


def measures_among(overrides: Overrides, *usual: str) -> list[str]:
    """Take the key `measure` out, and check its values."""
    measures = [str(each) for each in overrides.pop("measure", usual)]
    for each in measures:
        best_of(each)
    return measures


def folder_among(overrides: Overrides, usual: str) -> Path:
    """Take the key `output` out."""
    (output,) = overrides.pop("output", [usual])
    return Path(os.path.expanduser(output))


@attrs.frozen
class Configs:
    """`<folder>/<group>/<name>.yaml` is the option `<group>=<name>`, before a registered one."""

    folder: Path | None = None
    has_presets: bool = True
    # Each is read once, before Hydra starts: it cannot compose within a run.
    _files: dict[Path, Config] = attrs.Factory(dict)

    @classmethod
    def among(cls, arguments: Sequence[str]) -> tuple["Configs", list[str]]:
        """The configs that the arguments name, and the other arguments."""
        rest = []
        configs = cls()
        words = iter(arguments)
        for word in words:
            flag, equals, value = word.partition("=")
            if flag not in ("-cd", "--config-dir"):
                rest.append(word)
                continue
            if not equals:
                value = next(words, "")
            folder = Path(value).expanduser().absolute()
            if not value or not folder.is_dir():
                raise SubclustError(
                    f"{flag} needs a folder, and {value!r} is none. Name the one that holds "
                    "algo/<name>.yaml."
                )
            configs = cls(folder)
            _point_out_unread_files(folder)
        return configs, rest

    def names(self, group: str) -> list[str]:
        """The options that the folder has for a group."""
        if self.folder is None or (group == "preset" and not self.has_presets):
            return []
        root = self.folder / group
        return sorted(f.relative_to(root).with_suffix("").as_posix() for f in root.rglob("*.yaml"))

    def job(self, config: Settings) -> Job:
        """The job of the command line's keys."""
        config = dict(config)
        for group in GROUPS[1:]:
            given = config.get(group)
            if isinstance(given, dict) and given.get("name") in self.names(group):
                parameters = {key: value for key, value in given.items() if key != "name"}
                config[group] = {"name": given["name"]} | self._read(group, given["name"])
                config[group] |= parameters
        return self.composed_job(config)

    def composed_job(self, config: Settings) -> Job:
        """The job of a config in which the options of every group but `algo` are filled in."""
        name = config["algo"]
        own = self.names("algo")
        if own and name not in {*own, *registry().groups["algo"]}:
            raise unknown_name("algo", name, {*own, *registry().groups["algo"]})
        preset = preset_name(config)
        tuned = self.preset(preset).get(name)
        if preset in self.names("preset") and preset not in registry().presets():
            config = {**config, "preset": "none"}
        if name not in own and tuned is None:
            return build_job(config)

        recipe: Config = self.recipe(name) if name in own else {"base": name}
        files = [self._path("algo", name)] if name in own else []
        remarks = []
        if name in own and name in registry().groups["algo"]:
            remarks.append(f"algo={name} is {files[0]}, not the installed recipe.")
        if tuned is not None:
            files.append(self._path("preset", preset))
            if not isinstance(tuned, dict):
                raise SubclustError(f"In {files[-1]}, {name} must have lines of `key: value`.")
            recipe = {"base": recipe} | tuned
        try:
            job = build_job(config, recipe)
        except SubclustError as error:
            raise SubclustError(f"With {' and '.join(map(str, files))}: {error}") from error
        is_tuned = tuned is not None or (job.is_tuned and name not in own)
        return attrs.evolve(job, remarks=[*remarks, *job.remarks], is_tuned=is_tuned)

    def preset(self, name: str) -> Config:
        """The folder's tuned settings of that name, by recipe."""
        return self._read("preset", name) if name in self.names("preset") else {}

    def recipe(self, name: str, above: Sequence[str] = ()) -> Config:
        """A recipe of the folder, with the others of the folder that it names written out."""

        def spelt_out(part: Any) -> Any:
            if isinstance(part, list):
                return [spelt_out(each) for each in part]
            if isinstance(part, dict):
                if not isinstance(part.get("base", ""), str | dict):
                    raise SubclustError(
                        f"In {self._path('algo', name)}, base must be the name of one recipe."
                    )
                return part | {k: spelt_out(part[k]) for k in ("base", "start") if k in part}
            # Within its own file, a name still means the installed recipe.
            if part in self.names("algo") and part not in (*above, name):
                return self.recipe(part, (*above, name))
            return part

        return spelt_out(self._read("algo", name))

    def _path(self, group: str, name: str) -> Path:
        assert self.folder is not None
        return self.folder / group / f"{name}.yaml"

    def _read(self, group: str, name: str) -> Config:
        path = self._path(group, name)
        if path in self._files:
            return self._files[path]
        try:
            content = OmegaConf.load(path)
            if "defaults" in content:
                with hydra.initialize_config_dir(str(self.folder), version_base="1.3"):
                    choice = [f"+{group}={name}", "hydra.searchpath=[pkg://subclust_conf]"]
                    content = hydra.compose(overrides=choice)[group]
            settings: Any = OmegaConf.to_container(content, resolve=False)
        except (*CONFIG_ERRORS, OSError, ValueError) as error:
            raise SubclustError(f"{path} cannot be read: {one_line(error)}") from error
        if not isinstance(settings, dict) or not settings or list(settings.values()) == [None]:
            raise SubclustError(f"{path} must hold lines of `key: value`, such as `base: ssc`.")
        return self._files.setdefault(path, settings)


def preset_name(config: Settings) -> str:
    """The preset that a config asks for. A file's is named after the file."""
    preset = config.get("preset", "auto")
    if preset != "auto":
        return str(preset)
    data = config["data"]
    if isinstance(data, str):
        return data
    return Path(str(data.get("path"))).stem if data["name"] == "file" else data["name"]


def _point_out_unread_files(folder: Path) -> None:
    for pattern in ("*.yaml", "presets/*.yaml", "*.yml", "*/*.yml"):
        for file in sorted(folder.glob(pattern)):
            note(f"Warning: {file} is not read, unlike algo/<name>.yaml and preset/<data>.yaml.")
