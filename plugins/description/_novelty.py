"""Whether new samples are unlike the fitted ones, and which groups only they have."""

import numpy as np

from ._outliers import OutlierScale

# Beyond this percentile of the fitted scores, a sample fits no cluster.
_PERCENTILE = 99
# Densities fit new samples less well than their own, so twice that share is to be expected.
_EXPECTED = 0.02
# Hardly any sample of the same kind lies this far beyond the highest fitted score.
_FAR, _RARELY = 0.5, 0.002
# "Many more" is this many times as many, and a few more than that.
_MANY, _FEW = 5, 3
# A new group has this share of samples that fit no cluster, and this part of its due of old ones.
_ODD, _OLD = 0.3, 0.1


def novelty(scores: np.ndarray, scale: OutlierScale) -> tuple[np.ndarray, bool]:
    is_odd, is_far = scores > scale.full[_PERCENTILE], scores > scale.full[-1] + _FAR
    if is_odd.sum() > _MANY * _EXPECTED * len(scores) + _FEW:
        return is_odd, True
    are_many = bool(is_far.sum() > _MANY * _RARELY * len(scores) + _FEW)
    return is_far if are_many else is_odd, are_many


def new_groups(labels: np.ndarray, is_old: np.ndarray, is_odd: np.ndarray) -> list[int]:
    """The largest first."""
    sizes = np.bincount(labels)
    old, odd = np.bincount(labels, is_old), np.bincount(labels, is_odd)
    is_new = (old <= _OLD * is_old.mean() * sizes) & (odd >= _ODD * sizes) & (odd > _FEW)
    return [k for k in np.argsort(-sizes, kind="stable").tolist() if is_new[k]]
