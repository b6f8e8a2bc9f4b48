"""The samples where they really are: points with their flats, and tracks in the image plane."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.spatial import ConvexHull

from subclust.numerics import as_dense

from ._equations import column_names
from ._exhibit import FitExhibit
from ._findings import Record

# Extents within this factor of each other are taken to be in one unit, and drawn to scale.
_ONE_UNIT = 10
_LONGEST_NAME = 30


def scenes(exhibit: FitExhibit, run: Record) -> list[tuple[str, str, Callable[..., Axes]]]:
    """The title, caption and drawing of the scene, if the samples have one."""
    names = column_names(exhibit.data, exhibit.fit) or []
    are_tracks = exhibit.data.geometry == "tracks"
    if not names or not (are_tracks or len(names) in (2, 3)):
        return []
    rows = exhibit.drawn[0]
    points = as_dense(exhibit.values(rows))
    labels = exhibit.labels[rows]
    if are_tracks:
        caption = "Each point's path through the image, with a dot where it ends."
        return [("The tracks", caption, partial(_tracks, points, exhibit.colours[labels]))]
    flats = {each["cluster"]: exhibit.fit.subspaces[each["cluster"]] for each in run["flats"] or ()}
    caption = "The samples in their own coordinates" + (", with their flats." if flats else ".")
    return [
        ("The points", caption, partial(_points, points, labels, exhibit.colours, flats, names))
    ]


def _tracks(samples: np.ndarray, colours: np.ndarray, ax: Axes) -> Axes:
    tracks = samples.reshape(len(samples), -1, 2)
    ax.add_collection(LineCollection(list(tracks), colors=colours, linewidths=0.7, alpha=0.6))
    ax.scatter(tracks[:, -1, 0], tracks[:, -1, 1], c=colours, s=7, linewidths=0)
    ax.set(xlabel="x", ylabel="y")
    ax.set_aspect("equal", "datalim")
    ax.invert_yaxis()
    return ax


def _points(
    points: np.ndarray,
    labels: np.ndarray,
    colours: np.ndarray,
    flats: dict[int, Any],
    names: list[str],
    ax: Any,
) -> Axes:
    extents = np.ptp(points, axis=0)
    is_to_scale = 0 < extents.max() < _ONE_UNIT * np.sort(extents)[-2]
    if points.shape[1] == 3:
        figure = ax.figure
        ax.remove()
        ax = figure.add_axes((0, 0.04, 0.94, 0.98), projection="3d")
        ax.set_box_aspect(np.maximum(extents, extents.max() / 5) if is_to_scale else None, zoom=0.9)
        ax.scatter(*points.T, c=colours[labels], s=4, linewidths=0, depthshade=False)
    else:
        ax.scatter(*points.T, c=colours[labels], s=9, linewidths=0, alpha=0.8)
    for axis, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{axis}label")(name[:_LONGEST_NAME], parse_math=False)
    ax.locator_params(nbins=4)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    ax.tick_params(labelsize=8)
    for cluster, flat in flats.items():
        along = (points[labels == cluster] - flat.offset) @ flat.basis
        if len(along) <= flat.dimension + 1 or not flat.dimension:
            continue
        if flat.dimension == 1:
            ends = flat.offset + np.quantile(along, [0, 1], axis=0) @ flat.basis.T
            ax.plot(*ends.T, color=colours[cluster], linewidth=1.5)
        else:
            # Joggled, since points on a grid make the hull's corners ambiguous.
            corners = ConvexHull(along, qhull_options="QJ").vertices
            outline = flat.offset + along[corners] @ flat.basis.T
            colour = colours[cluster][:3]
            ax.add_collection3d(Poly3DCollection([outline], fc=(*colour, 0.15), ec=(*colour, 1)))
    return ax
