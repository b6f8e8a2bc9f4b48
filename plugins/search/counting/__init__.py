"""How many clusters there are, and how far to trust them."""

from ._communities import Communities, FineCommunities
from ._consensus import Consensus
from ._eigengap import EigengapCounter

__all__ = ["Communities", "Consensus", "EigengapCounter", "FineCommunities"]
