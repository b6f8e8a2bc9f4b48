"""What the built-in plugins, other than the methods, share with the core. It is not public."""

from ._assembly.recipe import Recipe
from ._fitting.naming import some_members
from ._fitting.preparation import Preparation
from ._fitting.result import Fit
from ._fitting.revision import Batch, NewCluster
from ._fitting.typical import FEWEST_AVERAGED
from ._interfaces.data import WORD_HASHES
from ._model.estimator import result_of
from ._report.words import excerpt, image_cues, opposites, track_names
from .numerics._rows import hashed_numbers, hashed_texts

__all__ = [
    "FEWEST_AVERAGED",
    "WORD_HASHES",
    "Batch",
    "Fit",
    "NewCluster",
    "Preparation",
    "Recipe",
    "excerpt",
    "hashed_numbers",
    "hashed_texts",
    "image_cues",
    "opposites",
    "result_of",
    "some_members",
    "track_names",
]
