"""Estimators from a recipe's name, or from a file."""

from collections.abc import Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from .._assembly.settings import build_recipe, merge, resolve, to_settings
from .._interfaces.stages import INTERFACES
from . import storage
from .estimator import KEY_OF, PARAMETER_OF, SubspaceClustering


def make(
    algo: str | Mapping[str, Any] = "dtl_fssc", *, preset: str | None = None, **params: Any
) -> SubspaceClustering:
    """An estimator for a named recipe.

    Parameters
    ----------
    algo : str or mapping
        The recipe's name, as in `algo=` on the command line, or its keys.
    preset : str, optional
        Use the settings tuned for this benchmark set, as `data=` does on the command line.
    **params
        Any parameter of `SubspaceClustering`, with `transform` for `transform_learner`, and stage
        parameters as `labels__barrier=0.1`.
    """
    changes = {KEY_OF[name]: params.pop(name) for name in list(params) if name in KEY_OF}
    if "transform" in params:
        changes["transform"] = params.pop("transform")
    return _from_settings(merge(resolve(algo, preset), changes), preset).set_params(**params)


def _from_settings(settings: Mapping[str, Any], preset: str | None) -> SubspaceClustering:
    recipe = build_recipe(settings, preset)
    values = to_settings(recipe) | {group: getattr(recipe, group) for group in INTERFACES}
    values["view"] = deepcopy(settings.get("view", "none"))
    values["start"] = _with_preset(settings.get("start"), preset)
    return SubspaceClustering(**{PARAMETER_OF[key]: value for key, value in values.items()})


def _with_preset(start: Any, preset: str | None) -> Any:
    """Starts as settings of their own, since the estimator knows no preset."""
    if isinstance(start, list | tuple):
        return [_with_preset(each, preset) for each in start]
    if start is None or start == "none":
        return None
    settings = deepcopy(resolve(start, preset, 1))
    if "start" in settings:
        settings["start"] = _with_preset(settings["start"], preset)
    return settings


def load(path: str | PathLike[str]) -> SubspaceClustering:
    """Read a model that `SubspaceClustering.save` wrote. Only registered stages are built."""
    content = storage.read(Path(path).expanduser())
    return SubspaceClustering().set_params(**content["parameters"])._adopt(content["fit"])
