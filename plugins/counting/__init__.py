"""Estimating the number of clusters."""

from subclust import hookimpl

from ._communities import Communities
from ._eigengap import EigengapCounter

__all__ = ["Communities", "EigengapCounter"]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Communities, EigengapCounter]
