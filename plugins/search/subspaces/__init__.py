"""Fitting subspaces themselves, with no graph."""

from ._mixture import SubspaceMixture, SubspacePosterior
from ._soft import SoftSubspaces

__all__ = ["SoftSubspaces", "SubspaceMixture", "SubspacePosterior"]
