"""The built-in plugins. Each is registered through an entry point, as a third party's is."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# Released modules whose classes have moved. They can still be imported.
_MOVED = {
    "counting": ["search._eigengap"],
    "criteria": ["search._criteria"],
    "subspaces": ["search.subspaces"],
    "embeddings": ["graphs"],
    "views": ["tables", "texts", "images", "series"],
}


def _moved(old: str, name: str) -> Any:
    if name == "__all__" or not name.startswith("__"):
        homes = [vars(import_module(f".{home}", __name__)) for home in _MOVED[old]]
        names = {key: value for home in homes for key, value in home.items() if key[0].isupper()}
        if name in (found := names | {"__all__": list(names)}):
            return found[name]
    raise AttributeError(f"module '{__name__}.{old}' has no attribute {name!r}")


for _old in _MOVED:
    globals()[_old] = sys.modules[f"{__name__}.{_old}"] = ModuleType(f"{__name__}.{_old}")
    globals()[_old].__getattr__ = partial(_moved, _old)
