"""The clusters' colours, the same in every picture."""

import numpy as np


def colours(count: int) -> np.ndarray:
    """Return the clusters' colours, which are the same in every picture.

    Parameters
    ----------
    count : int
        The number of clusters.

    Returns
    -------
    ndarray of shape (count + 1, 4)
        RGBA rows from 0 to 1. The last is black, so that the label -1 indexes it.
    """
    from matplotlib import colormaps

    if count <= 20:
        chosen = colormaps["tab10" if count <= 10 else "tab20"](range(count))
    else:
        chosen = colormaps["turbo"]((0.15 + 0.618034 * np.arange(count)) % 1)  # neighbours differ
    return np.vstack([chosen, [0, 0, 0, 1]])
