"""How many clusters there are, and how far to trust them."""

from ._communities import Communities
from ._consensus import Consensus
from ._eigengap import EigengapCounter

__all__ = ["Communities", "Consensus", "EigengapCounter"]
