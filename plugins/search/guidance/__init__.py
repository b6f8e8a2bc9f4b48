"""What the caller has said of the samples: known labels, pairs, and an update's old numbers.

The search meets all three through one `Guidance`, which does the same four things with each: it
numbers a clustering, costs what that breaks, steers the loop's opening, and binds the result.
"""

from ._colouring import fewest_clusters
from ._guidance import Guidance, Reading
from ._mending import mended
from ._suggestions import most_helpful

__all__ = ["Guidance", "Reading", "fewest_clusters", "mended", "most_helpful"]
