"""`list`: every recipe, stage and data set, and the plugins that failed."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from .._assembly.registry import registry
from .._errors import SubclustWarning, unknown_name
from .._runs.console import say
from .overrides import GROUPS


def run(arguments: Sequence[str]) -> None:
    for group in set(arguments) - set(GROUPS):
        raise unknown_name("group", group, GROUPS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SubclustWarning)  # they have their own section below
        found = registry()
    for group in arguments or GROUPS:
        say(f"{group}=")
        for name, entry in sorted(found.groups[group].items()):
            description, parameters = _recipe(entry.item) if group == "algo" else _class(entry.item)
            say(f"  {name} [{entry.package}]  {description}")
            if parameters:
                say(f"      {' '.join(parameters)}")
        say("")
    if found.failures:
        say("Plugins with problems")
    for failure in found.failures:
        say(f"  {failure}")


def _recipe(settings: dict[str, Any]) -> tuple[str, list[str]]:
    words = []
    for key, value in settings.items():
        if isinstance(value, dict) and key != "start":
            words += [
                f"{key}={item}" if name == "name" else f"{key}.{name}={_shown(item)}"
                for name, item in value.items()
            ]
        elif key != "description":
            words.append(f"{key}={'...' if isinstance(value, list | dict) else _shown(value)}")
    return settings.get("description", ""), words


def _class(cls: type) -> tuple[str, list[str]]:
    words = [f"{field.name}={_shown(field.default)}" for field in attrs.fields(cls) if field.init]
    return (cls.__doc__ or "").strip().partition("\n")[0], words


def _shown(value: Any) -> str:
    if value is attrs.NOTHING:
        return "(required)"
    if isinstance(value, attrs.Factory):  # type: ignore[arg-type]
        return "(computed)"
    return (
        "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )
