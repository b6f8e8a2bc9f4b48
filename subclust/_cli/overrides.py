"""Reading key=value arguments as people type them, and writing them as Hydra needs them."""

import itertools
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import attrs
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from .._assembly.registry import registry
from .._errors import SubclustError, unknown_name
from .._interfaces.stages import INTERFACES
from .._runs.folder import make_folder

GROUPS = ("algo", "data", *INTERFACES)
_DOTTED = ("data", "selection", *INTERFACES)
_PATHS = ("output", "model", "data.path")


@attrs.frozen
class Override:
    """A key with its values: one, or several in a sweep."""

    key: str
    values: list[Any]

    def for_hydra(self) -> str:
        if self.key in GROUPS:
            return f"{self.key}={','.join(self.values)}"
        return f"++{self.key}={','.join(map(hydra_value, self.values))}"


def hydra_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(hydra_value, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{hydra_value(item)}' for key, item in value.items())}}}"
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    return "null" if value is None else repr(value)


def with_path(argument: str, keys: Collection[str]) -> str:
    """What is no setting is the data's path."""
    key = argument.lstrip("+").partition("=")[0].partition(".")[0]
    is_path = "=" not in argument or (key not in keys and os.path.exists(argument))
    return f"data.path={argument}" if is_path else argument


def parse(arguments: Sequence[str], keys: Collection[str], sweep: bool = False) -> list[Override]:
    overrides = {}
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
        if not (values := _values(key, text, sweep)):
            raise SubclustError(f"{argument} has no value to run: correct the range or the glob.")
        if key in GROUPS:
            values = ["none" if value is None else str(value) for value in values]
        overrides[key] = Override(key, values)
    return list(overrides.values())


def _values(key: str, text: str, sweep: bool) -> list[Any]:
    if key in _PATHS:
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            return [text[1:-1]]
        several = sweep and key == "data.path" and not os.path.exists(os.path.expanduser(text))
        return text.split(",") if several else [text]
    try:
        parsed = OverridesParser.create().parse_override(f"{key}={text}")
        if not parsed.is_sweep_override():
            return [parsed.value()]
        if sweep and "glob(" in text and key in GROUPS:
            return list(parsed.value().filter(sorted(registry().groups[key])))  # type: ignore[union-attr]
        if sweep:
            return [_unquoted(value) for value in parsed.sweep_iterator()]
    except HydraException:
        return [text]  # a column's name, say: it is text, and its owner judges it
    if key.startswith("data.") and not text.replace(",", "").replace(".", "").isdigit():
        return [text]
    if key == "data.ignore":
        return [text]
    raise SubclustError(f"{key}={text} has several values: add -m to run each of them.")


def _unquoted(value: Any) -> Any:
    return value.text if isinstance(value, QuotedString) else value


def combinations(
    overrides: Sequence[Override], defaults: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """The nested config of each run of a sweep."""
    configs = []
    for values in itertools.product(*(override.values for override in overrides)):
        config = {k: dict(v) if isinstance(v, dict) else v for k, v in defaults.items()}
        for override, value in zip(overrides, values, strict=True):
            head, _, rest = override.key.partition(".")
            if rest or (head in GROUPS and head != "algo"):
                config.setdefault(head, {})[rest or "name"] = value
            else:
                config[head] = value
        configs.append(config)
    return configs


def run_name(config: Mapping[str, Any], keys: Sequence[str]) -> str:
    """The values that tell one run of a sweep from the others."""

    def chosen(key: str) -> Any:
        head, _, rest = key.partition(".")
        value = config[head]
        return value.get(rest or "name", value) if isinstance(value, dict) else value

    return " ".join(f"{key}={chosen(key)}" for key in keys)


@contextmanager
def output_folder(given: str | None, title: str) -> Iterator[Path]:
    """The user's folder, or a new one under outputs/ that goes again if it stays empty."""
    if given:
        yield Path(os.path.expanduser(given))
        return
    make_folder(Path("outputs"))
    stem = f"outputs/{datetime.now():%Y-%m-%d_%H-%M-%S}_{title}"
    for number in itertools.count(1):
        folder = Path(stem if number == 1 else f"{stem}_{number}")
        with suppress(FileExistsError):  # made here, so that two runs never pick the same
            folder.mkdir()
            break
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()
