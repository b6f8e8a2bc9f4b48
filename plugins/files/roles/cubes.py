"""Arrays of three axes that are no stack of images: the pixels of a cube, and tracks."""

import re
from collections.abc import Mapping

import numpy as np
from scipy.sparse import issparse

from subclust import Dataset, SubclustError
from subclust.numerics import Matrix, as_dense
from subclust.toolkit import QuestionError

from ..options import SIDE_ROLES, Options, is_none, refuse
from ..wording import count, dimensions, listing
from .columns import is_whole, with_roles
from .names import Hint, hint_of
from .samples import array_gap

_STACK_NAMES = re.compile(r"images|imgs|faces|digits|frames|pictures|patches|stack", re.IGNORECASE)
_FEWEST_TRACKED = 3
# From one frame to the next, a point moves less than this share of the way to the next point.
_SMOOTH = 0.5


def require_stack(
    shape: tuple[int, ...], name: str, source: str, others: Mapping[str, Matrix], *, in_rows: bool
) -> None:
    """Ask about a 3-D array without labels, unless its name or shape suits only a stack."""
    first, height, width = shape
    is_picture = max(height, width) <= 2 * min(height, width)
    # Scenes are seldom ten times as long as wide, and cubes have more than four bands.
    is_stack = height == width != first or min(shape) == 1
    is_stack |= is_picture and (first >= 10 * max(height, width) or (width <= 4 and in_rows))
    has_map = any(value.shape == shape[:2] for value in others.values())
    if has_map or not (is_stack or _STACK_NAMES.search(name)):
        raise QuestionError(
            f"{source} is {dimensions(shape)}, which may be a stack of images or a cube of "
            f"height × width × bands. Set data.samples=pixels for the pixels of a cube, "
            f"data.samples=rows for {first} images, or data.samples=columns for {width}.",
            samples="pixels",
        )


def pixels_dataset(
    variables: Mapping[str, Matrix],
    name: str,
    source: str,
    chosen: Mapping[str, str],
    options: Options,
    notes: list[str],
) -> Dataset:
    """Make a sample of each pixel. `chosen` has the variables that options name, by role."""
    cube = variables[name]
    if cube.ndim != 3:
        raise SubclustError(
            f"{source} is {dimensions(cube.shape)}, but data.samples=pixels needs a cube of "
            "height × width × bands. Leave it out for a matrix."
        )
    numbered = [role for role in ("labels", "known") if type(getattr(options, role)) is int]
    refuse(options, [*numbered, "ids", "ignore", *SIDE_ROLES], "the pixels of a cube")
    cube = np.asanyarray(cube)
    names = {role: chosen[role] for role in ("labels", "known") if role in chosen}
    if "labels" not in names and not is_none(options.labels):
        others = {k: v for k, v in variables.items() if k not in (name, *names.values())}
        names |= _find_map(others, cube.shape, source)
    maps = {role: _as_map(variables[n], n, cube.shape, source) for role, n in names.items()}
    shapes = {found.shape for found in maps.values()}
    if _has_bands_first(cube, name, shapes):
        cube = np.moveaxis(cube, 0, -1)
    height, width, bands = cube.shape
    if shapes - {(height, width)}:
        raise SubclustError(
            f"The maps {listing(names.values())} differ in size. Give two of one scene."
        )
    notes.append(f"Samples: the pixels of a {height}×{width} scene with {bands} bands.")

    wanted = np.ones((height, width), bool)
    if "labels" in maps:
        wanted = np.any([np.isfinite(found) for found in maps.values()], axis=0)
        notes.append(f"True labels: {names['labels']}, which leaves out {np.sum(~wanted)} pixels.")
    # Only a pixel without its first band can lack them all.
    empty = wanted & np.isnan(cube[..., 0])
    empty[empty] = np.isnan(cube[empty]).all(axis=1)
    if empty.any():
        wanted &= ~empty
        if not wanted.any():
            raise SubclustError(f"{source} has no pixel with data. Check its data ignore value.")
        notes.append(f"Left out, as they hold no data: {empty.sum():,} pixels.")
    samples = cube.reshape(-1, bands) if wanted.all() else np.asarray(cube[wanted])
    positions = np.argwhere(wanted)
    place = "In {}, row {}, column {}, band {} (counted from 1)".format
    gap = array_gap(samples, lambda i, j: place(source, *positions[i] + 1, j + 1))
    dataset = Dataset(samples, positions=positions, scene_shape=(height, width), first_gap=gap)
    return with_roles(dataset, {role: found[wanted] for role, found in maps.items()}, notes)


def _has_bands_first(cube: np.ndarray, name: str, maps: set[tuple[int, ...]]) -> bool:
    if maps and cube.shape[:2] != cube.shape[1:]:
        return cube.shape[:2] not in maps
    if name != "pages":
        return False
    # The pages of a TIFF file are its bands, unless an array was saved in it row by row. Then
    # the mean changes far more along the last axis than from page to page.
    first, last = (np.nanvar(np.nanmean(cube, axis=axes)) for axes in ((1, 2), (0, 1)))
    is_square = cube.shape[0] == cube.shape[1] != cube.shape[2]
    return cube.shape[1] == cube.shape[2] or not (is_square or last > 4 * first)


def _find_map(
    variables: Mapping[str, Matrix], shape: tuple[int, ...], source: str
) -> dict[str, str]:
    """Return the name of the ground-truth map under "labels", if there is one."""
    grids = {k: v for k, v in variables.items() if v.ndim == 2 and min(v.shape) > 1}
    named = [
        k for k in grids if hint_of(re.split(r"[._]", k)[-1]) in (Hint.LABEL, Hint.MAYBE_LABEL)
    ]
    found = named or [
        name
        for name, grid in grids.items()
        if grid.shape in (shape[:2], shape[1:]) and (issparse(grid) or is_whole(grid))
    ]
    if len(found) > 1:
        raise QuestionError(
            f"Several variables may be the ground-truth map of {source}: {listing(found)}. "
            f"Choose one, as in data.labels={found[0]}, or set data.labels=none.",
            labels=found[0],
        )
    return {"labels": found[0]} if found else {}


def _as_map(array: Matrix, name: str, shape: tuple[int, ...], source: str) -> np.ndarray:
    """Return a map's classes, with NaN for an unlabelled pixel."""
    grid = np.asarray(as_dense(array))
    grid = grid[..., 0] if grid.shape[2:] == (1,) else grid
    if grid.shape not in (shape[:2], shape[1:]) or not is_whole(grid):
        raise SubclustError(
            f"{name} ({dimensions(grid.shape)}) is no map of {source} ({dimensions(shape)}), "
            "which needs a whole number for each pixel. Name another map, or none."
        )
    if not (grid > 0).any():
        raise SubclustError(f"{name} labels no pixel: 0 means unlabelled. Name another, or none.")
    return np.where(grid > 0, grid, np.nan)


def as_tracks(array: Matrix, samples: str | None, notes: list[str]) -> np.ndarray | None:
    """Return a row for each point, with the x and y of frame after frame; None for other arrays.

    `samples` says that the points come before the frames ("rows"), or after them.
    """
    if not isinstance(array, np.ndarray):
        return None
    shape = array.shape
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    if array.ndim == 3 and len(array) == 3 and np.all(array[2] == 1):  # as Hopkins 155 has them
        array = np.moveaxis(array[:2], 0, 2)
    if array.ndim != 3 or array.shape[2] != 2 or min(array.shape[:2]) < _FEWEST_TRACKED:
        return None
    array = np.asarray(array, float)
    if samples is None:
        steps = [np.ma.masked_invalid(np.abs(np.diff(array, axis=k))).mean() for k in (0, 1)]
        if not min(steps) < _SMOOTH * max(steps):
            raise QuestionError(
                f"An array of {dimensions(shape)} looks like tracks, but nothing shows which axis "
                f"counts the frames. Set data.samples=rows for {count(len(array), 'point')}, or "
                f"data.samples=columns for {array.shape[1]}; for a cube, data.samples=pixels.",
                samples="rows",
            )
        samples = "columns" if steps[0] < steps[1] else "rows"
    if samples == "columns":
        array = array.swapaxes(0, 1)
    notes.append(
        f"Samples: the tracks of {count(len(array), 'point')} over {array.shape[1]} frames "
        f"({dimensions(shape)}). Set n_channels=2 if they are series."
    )
    return array.reshape(len(array), -1)
