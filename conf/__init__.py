"""The built-in recipes and presets, offered through the same hooks as a third party's."""

from importlib import resources
from typing import Any

import yaml

from subclust import hookimpl


def _read(path: str) -> Any:
    text = resources.files(__name__).joinpath(path).read_text("utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _files(group: str) -> dict[str, Any]:
    names = sorted(file.name for file in resources.files(__name__).joinpath(group).iterdir())
    return {name[:-5]: _read(f"{group}/{name}") for name in names if name.endswith(".yaml")}


@hookimpl
def subclust_recipes() -> dict[str, Any]:
    return _files("algo") | {
        name: keys | {"is_start": True} for name, keys in _read("starts.yaml").items()
    }


@hookimpl
def subclust_presets() -> dict[str, Any]:
    return _files("presets")
