"""Subspace clustering: find the subspaces that data lies in, and each sample's subspace."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._component import parameter
    from ._data.source import Dataset, DataSource
    from ._errors import SubclustError, SubclustWarning
    from ._estimator import SubspaceClustering, load, make
    from ._hooks import hookimpl
    from ._maps import FeatureMap, LinearMap
    from ._stages import Affinity, LabelModel, SelfRepresentation, TransformLearner
    from ._state import State

__version__ = "0.1.0"

__all__ = [
    "Affinity",
    "DataSource",
    "Dataset",
    "FeatureMap",
    "LabelModel",
    "LinearMap",
    "SelfRepresentation",
    "State",
    "SubclustError",
    "SubclustWarning",
    "SubspaceClustering",
    "TransformLearner",
    "hookimpl",
    "load",
    "make",
    "parameter",
]

# Lightest first. Names load on first use, so `--help` does not wait for scikit-learn.
_MODULES = (
    "_errors",
    "_hooks",
    "_component",
    "_data.source",
    "_maps",
    "_state",
    "_stages",
    "_estimator",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f".{module_name}", __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
