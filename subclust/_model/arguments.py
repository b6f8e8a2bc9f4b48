"""The one check of the estimator's parameters, and of what comes with the samples."""

import re
from typing import Any

import numpy as np

from .._errors import SubclustError
from .._interfaces.component import plain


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


def height_and_width(image_size: Any, n_features: int | None = None) -> tuple[int, int] | None:
    if image_size is None or (isinstance(image_size, str) and image_size == "none"):
        return None
    if isinstance(image_size, str):
        sides = [int(s) if s.isdecimal() else 0 for s in re.split(" ?[xX×] ?", image_size)]
    else:
        sides = [plain(side) for side in np.ravel(image_size)]
    if len(sides) != 2 or not all(type(side) is int and side > 0 for side in sides):
        raise SubclustError(
            f"image_size must be a height and a width, such as (28, 28), not {image_size!r}."
        )
    height, width = sides
    if n_features is not None and height * width != n_features:
        raise SubclustError(
            f"image_size={height}x{width} makes {height * width} pixels, but a sample has "
            f"{n_features} features: give the size of the grey images, or leave image_size out."
        )
    return height, width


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


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise SubclustError(
            f"random_state must be a whole number from 0 up, or None, not {random_state!r}."
        ) from None
