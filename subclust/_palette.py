"""The clusters' colours, the same in every picture."""

import numpy as np


def colours(count: int) -> np.ndarray:
    """RGBA rows for `count` clusters, and a last one for the label -1."""
    from matplotlib import colormaps

    if count <= 20:
        chosen = colormaps["tab10" if count <= 10 else "tab20"](range(count))
    else:
        chosen = colormaps["turbo"]((0.15 + 0.618034 * np.arange(count)) % 1)  # neighbours differ
    return np.vstack([chosen, [0, 0, 0, 1]])
