"""Hypothesis strategies and contract checks for plugin authors. Needs the `testing` extra."""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError("subclust.testing needs Hypothesis: pip install hypothesis") from error

from ._checks import check_affinity, check_label_model, check_representation, check_transform
from ._strategies import Union, states, unions_of_subspaces

__all__ = [
    "Union",
    "check_affinity",
    "check_label_model",
    "check_representation",
    "check_transform",
    "states",
    "unions_of_subspaces",
]
