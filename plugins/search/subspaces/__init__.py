"""Fitting subspaces themselves, with no graph."""

from ._mixture import SubspaceMixture
from ._posterior import SubspacePosterior
from ._soft import SoftSubspaces

__all__ = ["SoftSubspaces", "SubspaceMixture", "SubspacePosterior"]
