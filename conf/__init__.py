"""The built-in recipes and presets, offered through the same hooks as a third party's."""

from importlib import resources
from typing import Any

import yaml

from subclust import hookimpl


def _files(group: str) -> dict[str, Any]:
    files = sorted(resources.files(__name__).joinpath(group).iterdir(), key=lambda each: each.name)
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {
        file.name.removesuffix(".yaml"): yaml.load(file.read_text("utf-8"), loader)
        for file in files
        if file.name.endswith(".yaml")
    }


@hookimpl
def subclust_recipes() -> dict[str, Any]:
    return _files("algo")


@hookimpl
def subclust_presets() -> dict[str, Any]:
    return _files("presets")
