"""Contract checks and Hypothesis strategies for plugin authors. Needs the `testing` extra.

Each check runs a stage on random problems, both as a first call and in the middle of a fit. The
problems are the same on every run. Beside valid output, every check asks for a frozen attrs class
with a `name`, an unchanged state, the same result for the same `state.rng`, and no reading of a
piece that `needs` leaves out.
"""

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
