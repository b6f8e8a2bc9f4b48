"""The one check of a fit's parameters, and of what comes with the samples."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SubclustError
from .._interfaces.component import plain
from ..numerics import as_dense
from .columns import as_levels, plain_column

Seed = int | np.random.Generator | np.random.RandomState | None
ImageSize = tuple[int, ...] | str | None


class DeclaredKind(NamedTuple):
    """The name of a kind, and the value of the parameter that declares it."""

    name: str
    value: tuple[int, ...] | int | str


def _unless_none(value: object) -> object:
    """Convert a NumPy scalar to Python's, and the command line's "none" to None."""
    return None if isinstance(value, str) and value == "none" else plain(value)


def cluster_counts(n_clusters: object) -> range | None:
    """Return the numbers of clusters to choose from, or None for "auto"."""
    given = plain(n_clusters)
    if isinstance(given, str) and given == "auto":
        return None
    if type(given) is int and given >= 1:
        return range(given, given + 1)
    if isinstance(given, str) and re.fullmatch(r"\d+\.\.\d+", given):
        first, last = map(int, given.split(".."))
        given = range(first, last + 1)
    if isinstance(given, range) and given and given.start >= 1 and given.step == 1:
        return given
    raise SubclustError(
        "n_clusters must be a whole number from 1 up, a rising range such as 5..20, or auto, "
        f"not {n_clusters!r}."
    )


def landmark_count(landmarks: object) -> int | str | None:
    """Return a number of landmarks, "auto", or None for all samples."""
    given = _unless_none(landmarks)
    if given is None or (type(given) is int and given >= 2):
        return given
    if given == "auto":
        return "auto"
    raise SubclustError(f"landmarks must be a whole number from 2 up, auto or none, not {given!r}.")


def image_shape(image_size: ImageSize) -> tuple[int, ...] | None:
    """Return the height and width, followed by 3 for colour."""
    if image_size is None or _unless_none(image_size) is None:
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


def declared_kind(
    image_size: ImageSize, n_channels: object, precomputed: object
) -> DeclaredKind | None:
    """Return the kind that one of these parameters declares, if any does."""
    declared = {}
    shape = image_shape(image_size)
    if shape:
        declared["image_size"] = DeclaredKind("image", shape)
    channels = _unless_none(n_channels)
    if type(channels) is int and channels >= 1:
        declared["n_channels"] = DeclaredKind("series", channels)
    elif channels is not None:
        raise SubclustError(f"n_channels must be a whole number from 1 up, not {n_channels!r}.")
    if precomputed in ("affinity", "distances"):
        declared["precomputed"] = DeclaredKind("graph", str(precomputed))
    elif _unless_none(precomputed) is not None:
        raise SubclustError(f"precomputed must be affinity or distances, not {precomputed!r}.")
    if len(declared) > 1:
        raise SubclustError(
            f"{' and '.join(declared)} say different things of the samples: set one."
        )
    return next(iter(declared.values()), None)


def named_known(
    known: ArrayLike | None, names: Sequence[str] | None, numbered: Collection[int] = ()
) -> tuple[ArrayLike | None, list[str] | None]:
    """Convert known labels to cluster numbers, and return the clusters' names with them.

    Labels that are not among the given `names` are appended to those, in sorted order. Whole
    numbers are names too, unless all are among the `numbered` clusters.
    """
    names = None if names is None else [str(name) for name in names]
    if known is None or np.ndim(known) != 1:
        return known, names
    values = np.asarray(known)
    if values.dtype.kind in "biuf":
        numbers = np.nan_to_num(values, nan=-1)
        given = np.unique(numbers[numbers != -1])
        if np.any(given % 1 != 0):
            return numbers, names
        if values.dtype.kind != "b" and all(int(each) in numbered for each in given):
            return numbers, names
        texts = [*(str(int(each)) for each in given), ""]
        values = np.where(numbers == -1, "", np.take(texts, given.searchsorted(numbers)))
    if values.dtype == object:
        column = plain_column(values)
        if column.dtype != object and not any(isinstance(each, str) for each in values):
            return named_known(column, names, numbered)
        # Among names, the number -1 marks the rest too. The text "-1" may be a class.
        is_absent = np.array([type(each) is int and each == -1 for each in values])
        values = np.where(is_absent | (as_levels(column) == ""), "", values)
    written, codes = np.unique(values.astype(str), return_inverse=True)
    names = names or []
    new = [name for name in written.tolist() if name and name not in names]
    with suppress(ValueError):
        new = sorted(new, key=float)
    names += new
    numbers = [names.index(name) if name else -1 for name in written.tolist()]
    return np.array(numbers)[codes], names


def known_clusters(
    known: ArrayLike | None, n_samples: int, counts: range | None
) -> np.ndarray | None:
    """Check the known cluster numbers. Return None if no sample has one."""
    if known is None:
        return None
    values = np.asarray(known)
    whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and np.all(values % 1 == 0))
    if values.shape != (n_samples,) or not whole or values.min() < -1:
        raise SubclustError(
            f"known must hold a name, a whole number or -1 for each of the {n_samples} "
            f"samples, not values of type {values.dtype} and shape {values.shape}."
        )
    if counts is not None and values.max() >= counts[-1]:
        raise SubclustError(
            f"known names cluster {int(values.max())}, but the {counts[-1]} clusters are numbered "
            "from 0: number them so, or raise n_clusters."
        )
    return values.astype(np.int64) if values.max() >= 0 else None


def pixel_positions(positions: ArrayLike | None, n_samples: int) -> np.ndarray | None:
    if positions is None:
        return None
    values = np.asarray(positions)
    if values.shape != (n_samples, 2) or values.dtype.kind not in "iu" or values.min() < 0:
        raise SubclustError(
            f"positions must hold a row and a column, as whole numbers from 0 up, for each of the "
            f"{n_samples} samples, not values of type {values.dtype} and shape {values.shape}."
        )
    return values.astype(np.int64)


def sample_weights(given: ArrayLike | None, n_samples: int) -> np.ndarray | None:
    if given is None:
        return None
    weights = np.asarray(given)
    if weights.shape != (n_samples,) or weights.dtype.kind not in "biuf":
        raise SubclustError(
            f"sample_weight must hold a number for each of the {n_samples} samples, not values of "
            f"type {weights.dtype} and shape {weights.shape}."
        )
    is_valid = np.isfinite(weights) & (weights >= 0)
    if not is_valid.all():
        row = is_valid.argmin()
        raise SubclustError(
            f"sample_weight is {weights[row]} for row {row} (counting from 0): give each sample a "
            "number from 0 up, which says how many it counts as."
        )
    if not weights.any():
        raise SubclustError("Every sample_weight is zero: give some samples a weight above that.")
    return weights.astype(np.float64)


def cluster_numbers(given: object, used: np.ndarray, names: Sequence[str] | None) -> list[int]:
    """Return the distinct clusters that some numbers or names stand for, in rising order."""
    found = set()
    for each in map(plain, np.ravel(np.array(given, dtype=object))):
        number = names.index(each) if names and each and each in names else each
        if type(number) is not int or number not in used:
            numbers = f"numbered from 0 to {used[-1]}"
            if len(used) <= used[-1]:
                numbers = ", ".join(map(str, used))
            raise SubclustError(f"There is no cluster {each!r}: the model's are {numbers}.")
        found.add(number)
    return sorted(found)


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise SubclustError(
            f"random_state must be a whole number from 0 up, or None, not {random_state!r}."
        ) from None


def first_memberships(
    start: ArrayLike | None, n_samples: int, counts: range | None
) -> np.ndarray | None:
    """Convert `start` to memberships. A sample with no label or only zeros is in all alike."""
    if start is None:
        return None
    try:
        given = np.asarray(as_dense(start))
        shares = _from_labels(given) if given.ndim == 1 else given.astype(float)
    except (TypeError, ValueError) as error:
        raise SubclustError(f"start holds neither labels nor memberships: {error}.") from error
    if shares.ndim != 2 or len(shares) != n_samples:
        raise SubclustError(
            f"start has shape {given.shape}: give a label or a row of memberships for each of the "
            f"{n_samples} samples."
        )
    if not (np.isfinite(shares).all() and shares.any() and shares.min() >= 0):
        raise SubclustError("start must hold some labels, or finite memberships from 0 up.")
    count = shares.shape[1]
    if counts is not None and count not in counts:
        raise SubclustError(
            f"start has {count} clusters, which n_clusters does not allow: set n_clusters={count}."
        )
    shares[~shares.any(axis=1)] = 1
    return shares / shares.sum(axis=1, keepdims=True)


def _from_labels(labels: np.ndarray) -> np.ndarray:
    names = np.unique(labels)
    is_label = names >= 0 if names.dtype.kind in "if" else names.astype(str) != ""
    return (labels[:, None] == names[is_label]).astype(float)


def _numbered_batches(batches: ArrayLike, n_samples: int) -> tuple[list[str], np.ndarray]:
    if np.shape(batches) != (n_samples,):
        raise SubclustError(
            f"batches must hold a name or a number for each of the {n_samples} samples, but has "
            f"shape {np.shape(batches)}."
        )
    values = np.asarray(batches)
    if values.dtype.kind in "biuf":  # spares a look at each of millions
        values, codes = np.unique(values, return_inverse=True)
    else:
        codes = np.arange(n_samples)
    names, own = np.unique(as_levels(plain_column(values, are_names=True)), return_inverse=True)
    if names[0] == "":
        rows = np.flatnonzero(own[codes] == 0)
        raise SubclustError(
            f"batches has gaps: {len(rows)} in all, the first for sample {rows[0] + 1}. Give every "
            "sample a batch, if need be one called 'other'."
        )
    return names.tolist(), own[codes]


def fitted_batches(
    batches: ArrayLike | None, n_samples: int
) -> tuple[list[str] | None, np.ndarray | None]:
    """Return the batches' names, and each sample's batch as a position among those."""
    if batches is None:
        return None, None
    names, codes = _numbered_batches(batches, n_samples)
    if np.median(np.bincount(codes)[codes]) < 3:
        raise SubclustError(
            f"batches has {len(names)} different values for {n_samples} samples, so nothing would "
            "be left to cluster: name groups of samples, such as runs or sites, not ids."
        )
    return names, codes


def new_batches(
    batches: ArrayLike | None, fitted: Sequence[str] | None, n_samples: int
) -> tuple[list[str], np.ndarray | None]:
    """Return the fitted names followed by any new ones, and each sample's position in those."""
    if fitted is None:
        if batches is not None:
            raise SubclustError(
                "The model was fitted without batches: leave them out, or fit again with them."
            )
        return [], None
    if batches is None:
        raise SubclustError(
            "The model was fitted with batches: give batches=, or data.batches=<column>. "
            "For samples of one new batch, any one name will do."
        )
    names, codes = _numbered_batches(batches, n_samples)
    # A whole number is one batch, whether or not a program wrote it as a float.
    spellings = {name.removesuffix(".0"): name for name in fitted}
    names = [n if n in fitted else spellings.get(n.removesuffix(".0"), n) for n in names]
    every = list(dict.fromkeys([*fitted, *names]))
    return every, np.array([every.index(name) for name in names])[codes]
