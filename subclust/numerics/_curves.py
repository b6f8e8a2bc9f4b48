"""Whether samples are curves, such as series or spectra."""

import numpy as np

_FEWEST_FEATURES = 12
_LOOKED_AT = 200


def are_curves(samples: np.ndarray) -> bool:
    """Tell whether the samples look like curves, such as time series or spectra.

    They do if neighbouring values are much more alike than a sample's values at large: the mean
    squared step from one feature to the next is below the mean variance within a sample. For
    shuffled features it would be twice that variance. This must hold both for the values as they
    are and with each feature standardised.

    Parameters
    ----------
    samples : ndarray of shape (n_samples, n_features)
        The samples, of which at most 200 evenly spaced ones are read. NaN may stand anywhere.

    Returns
    -------
    bool
        True for curves. Always False with fewer than 12 features.
    """
    if samples.shape[1] < _FEWEST_FEATURES:
        return False
    some = np.array(samples[:: len(samples) // _LOOKED_AT + 1], dtype=np.float64)
    some = some[:, np.sum(seen := ~np.isnan(some), axis=0) > 1][seen.sum(axis=1) > 2]
    if min(some.shape) < 2 or not (peak := np.fmax.reduce(np.abs(some), axis=None)) > 0:
        return False
    some /= peak
    # In units of each feature too, so that a table's few large columns do not pass for a trend.
    scaled = (some - np.nanmean(some, axis=0)) / np.maximum(np.nanstd(some, axis=0), 1e-300)
    # Shuffled, the mean squared step would be twice the variance.
    return all(
        np.nanmean(np.diff(each, axis=1) ** 2) < np.nanvar(each, axis=1).mean()
        for each in (some, scaled)
    )
