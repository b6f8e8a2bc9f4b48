"""The one check of a fit's parameters, and of what comes with the samples."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._errors import SubclustError
from .._interfaces.component import plain
from .columns import as_levels, plain_column


def cluster_counts(n_clusters: Any) -> range | None:
    """The numbers of clusters to choose from; None for "auto"."""
    given = plain(n_clusters)
    if isinstance(given, str) and given == "auto":
        return None
    if type(given) is int and given >= 1:
        return range(given, given + 1)
    if isinstance(given, str) and (ends := re.fullmatch(r"([1-9]\d*)\.\.(\d+)", given)):
        given = range(int(ends[1]), int(ends[2]) + 1)
    if isinstance(given, range) and given and given.start >= 1 and given.step == 1:
        return given
    raise SubclustError(
        "n_clusters must be a whole number from 1 up, a rising range such as 5..20, or auto, "
        f"not {n_clusters!r}."
    )


def landmark_count(landmarks: Any) -> int | str | None:
    landmarks = None if plain(landmarks) == "none" else plain(landmarks)
    if landmarks not in ("auto", None) and not (type(landmarks) is int and landmarks >= 2):
        raise SubclustError(
            f"landmarks must be a whole number from 2 up, auto or none, not {landmarks!r}."
        )
    return landmarks


def image_shape(image_size: Any) -> tuple[int, ...] | None:
    """The height and width, and 3 for colour."""
    if image_size is None or (isinstance(image_size, str) and image_size == "none"):
        return None
    if isinstance(image_size, str):
        sides = [int(s) if s.isdecimal() else 0 for s in re.split(" ?[xX×] ?", image_size)]
    else:
        sides = [plain(side) for side in np.ravel(image_size)]
    is_whole = all(type(side) is int and side > 0 for side in sides)
    if not (is_whole and len(sides) > 1 and sides[2:] in ([], [1], [3])):
        raise SubclustError(
            "image_size must be a height and a width, such as (28, 28), or (28, 28, 3) for colour, "
            f"not {image_size!r}."
        )
    return tuple(sides if sides[2:] == [3] else sides[:2])


def declared_kind(image_size: Any, n_channels: Any, precomputed: Any) -> tuple[str, Any] | None:
    """The name of the kind that one of these parameters declares, and that parameter's value."""
    shape = image_shape(image_size)
    channels, pairs = (None if plain(v) == "none" else plain(v) for v in (n_channels, precomputed))
    if channels is not None and not (type(channels) is int and channels >= 1):
        raise SubclustError(f"n_channels must be a whole number from 1 up, not {n_channels!r}.")
    if pairs not in (None, "affinity", "distances"):
        raise SubclustError(f"precomputed must be affinity or distances, not {precomputed!r}.")
    given = {"image_size": shape, "n_channels": channels, "precomputed": pairs}
    if len(names := [name for name, value in given.items() if value]) > 1:
        raise SubclustError(f"{' and '.join(names)} say different things of the samples: set one.")
    kinds = {"image": shape, "series": channels, "graph": pairs}
    return next(((kind, value) for kind, value in kinds.items() if value), None)


def named_known(known: Any, names: Sequence[str] | None) -> tuple[Any, list[str] | None]:
    """Cluster numbers for known labels that are names, and the clusters' names."""
    names = None if names is None else [*map(str, names)]
    if known is None or np.ndim(known) != 1:
        return known, names
    if (values := np.asarray(known)).dtype.kind in "biuf":
        return np.nan_to_num(values, nan=-1), names
    column = plain_column(values)
    if values.dtype == object and not any(isinstance(each, str) for each in values):
        return named_known(column, names)
    # Among names, the number -1 marks the rest too. The text "-1" may be a class.
    is_absent = (as_levels(column) == "") & (values.dtype == object)
    is_absent |= np.array([type(each) is int and each == -1 for each in values.tolist()])
    texts = np.where(is_absent, "", values.astype(str))
    written, codes = np.unique(texts, return_inverse=True)
    new = [name for name in written.tolist() if name and name not in (names or ())]
    with suppress(ValueError):
        new = sorted(new, key=float)
    names = [*(names or ()), *new]
    return np.array([names.index(name) if name else -1 for name in written.tolist()])[codes], names


def known_clusters(known: Any, n_samples: int, counts: range | None) -> np.ndarray | None:
    if known is None:
        return None
    values = np.asarray(known)
    whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and np.all(values % 1 == 0))
    if values.shape != (n_samples,) or not whole or values.min() < -1:
        raise SubclustError(
            f"known must hold a cluster number from 0 up, or -1, for each of the {n_samples} "
            f"samples, not values of type {values.dtype} and shape {values.shape}."
        )
    if counts is not None and values.max() >= counts[-1]:
        raise SubclustError(
            f"known names cluster {int(values.max())}, but the {counts[-1]} clusters are numbered "
            "from 0: number them so, or raise n_clusters."
        )
    return values.astype(np.int64) if values.max() >= 0 else None


def pixel_positions(positions: Any, n_samples: int) -> np.ndarray | None:
    if positions is None:
        return None
    values = np.asarray(positions)
    if values.shape != (n_samples, 2) or values.dtype.kind not in "iu" or values.min() < 0:
        raise SubclustError(
            f"positions must hold a row and a column, as whole numbers from 0 up, for each of the "
            f"{n_samples} samples, not values of type {values.dtype} and shape {values.shape}."
        )
    return values.astype(np.int64)


def sample_weights(given: Any, n_samples: int) -> np.ndarray | None:
    if given is None:
        return None
    weights = np.asarray(given)
    if weights.shape != (n_samples,) or weights.dtype.kind not in "biuf":
        raise SubclustError(
            f"sample_weight must hold a number for each of the {n_samples} samples, not values of "
            f"type {weights.dtype} and shape {weights.shape}."
        )
    for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        raise SubclustError(
            f"sample_weight is {weights[row]} for row {row} (counting from 0): give each sample a "
            "number from 0 up, which says how many it counts as."
        )
    if not weights.any():
        raise SubclustError("Every sample_weight is zero: give some samples a weight above that.")
    return weights.astype(np.float64)


def cluster_numbers(given: Any, count: int, names: Sequence[str] | None) -> list[int]:
    """The distinct clusters that some numbers or names stand for, in rising order."""
    found = set()
    for each in map(plain, np.ravel(np.array(given, dtype=object))):
        number = names.index(each) if names and each and each in names else each
        if type(number) is not int or not 0 <= number < count:
            raise SubclustError(
                f"There is no cluster {each!r}: the model's are numbered from 0 to {count - 1}."
            )
        found.add(number)
    return sorted(found)


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise SubclustError(
            f"random_state must be a whole number from 0 up, or None, not {random_state!r}."
        ) from None
