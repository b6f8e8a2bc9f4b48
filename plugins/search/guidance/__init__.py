"""What the caller has said of the samples: known labels, pairs, and an update's old numbers.

All three judge the candidates, number the clusters and bind the result, through one `Guidance`.
"""

from ._colouring import fewest_clusters
from ._guidance import Guidance
from ._known import Guess, guesses, guided, hold, keep_known, most_helpful
from ._mending import mended

__all__ = [
    "Guess",
    "Guidance",
    "fewest_clusters",
    "guesses",
    "guided",
    "hold",
    "keep_known",
    "mended",
    "most_helpful",
]
