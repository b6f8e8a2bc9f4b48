"""`list`: every part that can be chosen and the plugins that failed, or one part in full."""

import inspect
import json
import textwrap
import warnings
from collections.abc import Sequence

import attrs

from .._assembly.registry import RECIPES, Entry, registry
from .._assembly.settings import Settings, build_recipe, resolve, to_settings
from .._errors import SubclustWarning, unknown_name
from .._interfaces.component import TUNE
from .._interfaces.stages import INTERFACES
from .._runs.console import say
from .._runs.job import ALL_KEYS
from .arguments import GROUPS, Configs

Groups = dict[str, dict[str, Entry]]


def run(arguments: Sequence[str]) -> None:
    configs, arguments = Configs.among(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SubclustWarning)  # they have their own section below
        failures = registry().failures
    groups = _groups(configs)
    for word in arguments or groups:
        if word in groups:
            _show_group(word, groups[word])
            continue
        wanted, _, name = word.rpartition("=")
        found = [g for g, entries in groups.items() if name in entries and wanted in ("", g)]
        if not found:
            names = {name for entries in groups.values() for name in entries}
            raise unknown_name("group or part", name, groups.get(wanted) or {*groups, *names})
        for group in found:
            _show_part(group, name, groups[group][name])
    if failures:
        say("Plugins with problems")
    for failure in failures:
        say(f"  {failure}")


def _groups(configs: Configs) -> Groups:
    """The registry as the command line's keys see it."""
    groups: Groups = {group: {} for group in (*GROUPS, "view")}
    for group, entries in list(registry().groups.items()):
        if entries and group not in ("map", "record", "preset"):
            groups[group] = dict(entries)
    for name in configs.names("algo"):
        groups["algo"][name] = Entry(configs.recipe(name), str(configs.folder))
    return groups


def _key(group: str) -> str:
    return f"{group}=" if group in ALL_KEYS else f"{group}: "


def _show_group(group: str, entries: dict[str, Entry]) -> None:
    say(_key(group).rstrip())
    for name, entry in sorted(entries.items()):
        if group in RECIPES:
            description = entry.item.get("description", "")
            parameters = _recipe_keys(entry.item)
        else:
            description = (entry.item.__doc__ or "").strip().partition("\n")[0]
            parameters = _defaults(entry.item)
        say(f"  {name} [{entry.package}]  {description}")
        if parameters:
            say(f"      {' '.join(parameters)}")
    say("")


def _show_part(group: str, name: str, entry: Entry) -> None:
    if group in RECIPES:
        written = resolve(entry.item)
        text = written.get("description", "")
        reference = written.get("reference")
        recipe = build_recipe(written)
        settings = {key: value for key, value in to_settings(recipe).items() if key != "start"}
        lines = _recipe_keys(settings) + [f"start: {start.name or start}" for start in recipe.start]
        tuned = [data for data, recipes in registry().presets().items() if name in recipes]
        if tuned:
            text += f"\nIt has presets for {', '.join(tuned)}."
    else:
        text = inspect.getdoc(entry.item) or ""
        reference = getattr(entry.item, "reference", None)
        prefix = f"{group}." if group in GROUPS else ""
        lines = [prefix + word for word in _defaults(entry.item)]
    say(f"{_key(group)}{name} [{entry.package}]\n\n{textwrap.indent(text, '  ')}\n")
    say("\n  ".join(["Parameters and their defaults", *(lines or ["none"])]) + "\n")
    ranges = _ranges(entry.item) if group in INTERFACES else []
    if ranges:
        say("\n  ".join(["subclust tune tries", *ranges]) + "\n")
    if reference:
        say(f"Source\n{textwrap.indent(textwrap.fill(reference, 96), '  ')}\n")


def _recipe_keys(settings: Settings) -> list[str]:
    """A recipe's settings as key=value, with its starts cut short."""
    words = []
    for key, value in settings.items():
        if key == "start" and isinstance(value, dict | list):
            words.append("start=...")
        elif isinstance(value, dict):
            words += [
                f"{key}={item}" if name == "name" else f"{key}.{name}={_shown(item)}"
                for name, item in value.items()
            ]
        elif key not in ("name", "description", "reference", "is_start", "is_slow"):
            words.append(f"{key}={_shown(value)}")
    return words


def _defaults(cls: type) -> list[str]:
    return [f"{field.name}={_shown(field.default)}" for field in attrs.fields(cls) if field.init]


def _ranges(cls: type) -> list[str]:
    declared = {field.name: field.metadata.get(TUNE) for field in attrs.fields(cls)}
    lines = []
    for name, tune in declared.items():
        if tune:
            values = ",".join(map(_shown, tune))
            lines.append(
                f"{name}=interval({values})" if isinstance(tune, tuple) else f"{name}={values}"
            )
    return lines


def _shown(value: object) -> str:
    """The value as one would type it."""
    if value is attrs.NOTHING:
        return "(required)"
    if isinstance(value, attrs.Factory):  # type: ignore[arg-type]
        return "(computed)"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_shown, value))}]"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return str(value)
