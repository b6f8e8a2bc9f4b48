"""report.html: one self-contained page about one fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import yaml
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from PIL import Image
from scipy.spatial import ConvexHull

import subclust
from subclust import Dataset
from subclust._internal import Fit
from subclust.numerics import as_dense, overlap_error

from ._cards import cards
from ._equations import column_names
from ._exhibit import FitExhibit
from ._findings import cautions, choices, comparison, feature_name, sizes, title
from ._grid import grid
from ._html import embedded, picture, render
from ._members import gallery, listed, lowest
from ._table import measures_of

if TYPE_CHECKING:
    from subclust._report.record import Result, Run

_LONGEST_SIDE = 2000
_LONGEST_NAME = 30
_MOST_ANGLES = 100
_LISTED_SAMPLES = 12
_OTHER_CLUSTERS = 12
_UNFOLDED = 8
# The cards of so few are their own overview.
_FEW_CLUSTERS = 18
_CERTAIN = 0.99
_DOUBTFUL = 0.9
# A share of the samples too small for a plot to show.
_FEW = 0.02
# Extents within this factor of each other are taken to be in one unit, and drawn to scale.
_ONE_UNIT = 10


@attrs.frozen
class _Panel:
    """A figure of the page. It `shows` pixels, or what a function draws on the axes `ax`."""

    title: str
    caption: str
    shows: np.ndarray | Callable[..., object]

    @property
    def is_drawn(self) -> bool:
        return callable(self.shows)

    @property
    def image(self) -> str | None:
        if not callable(self.shows):
            return picture(self.shows, _LONGEST_SIDE)
        canvas = FigureCanvasAgg(Figure(figsize=(5, 4), dpi=120))
        # Fixed margins, since fitting them would draw everything twice.
        self.shows(ax=canvas.figure.add_axes((0.13, 0.12, 0.84, 0.85)))
        canvas.draw()
        return embedded(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]))


def page(data: Dataset, fit: Fit, result: Result) -> str:
    exhibit = FitExhibit(data, fit, fit.labels)
    run = result["runs"][0]
    figures = [_Panel(*each) for each in exhibit.kind.figures(exhibit)]
    has_tree = len(run["hierarchy"]) > 1 or fit.n_clusters > _FEW_CLUSTERS
    # Hard labels are all equally certain: the worst fitted come first among equals.
    uncertain = lowest(fit.memberships.max(axis=1), -fit.outlier_scores, _LISTED_SAMPLES)
    outlying = lowest(-fit.outlier_scores, fit.outlier_scores, _LISTED_SAMPLES)
    measures = measures_of(fit, data)
    # Only a table's cells say more than a sample's name.
    subjects = () if any(each.feature is not None for each in measures) else None
    members = partial(listed, exhibit, subjects=subjects)
    return render(
        "run.html",
        run=run,
        algo=result["config"].get("algo"),
        notes=data.notes,
        overview=[*_scenes(exhibit, run), *figures],
        caption=fit.kind.caption,
        tree=_branches(run) if has_tree else None,
        clusters=cards(exhibit, run, measures),
        galleries={k: gallery(exhibit, k) for k in fit.labeller.clusters.tolist()},
        grid=grid(exhibit, measures) if run["n_clusters"] > 1 and exhibit.has_members else [],
        counted=_counted_columns(fit),
        sizes=sizes(run),
        cautions=cautions(run),
        comparison=comparison(run),
        choices=choices(run),
        alternatives=_other_groupings(exhibit),
        figures=_plots(exhibit, run),
        uncertain=[member for member in members(uncertain) if member.membership < _CERTAIN],
        outlying=members(outlying),
        to_label=members(run["label_next"]),
        truth=None if data.labels is None else run["compared_column"] or "true label",
        settings=yaml.safe_dump(
            result["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions=result["versions"],
    )


def _counted_columns(fit: Fit) -> list[tuple[str, float]]:
    """The columns with any weight, heaviest first, if some have none."""
    weights = fit.feature_weights
    if weights.all():
        return []
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return [(feature_name(fit.feature_names, j), weights[j]) for j in order]


def _other_groupings(exhibit: FitExhibit) -> list[dict[str, object]]:
    """Each alternative, with what sets its clusters apart."""
    shown = []
    for other in exhibit.fit.findings.alternatives:
        own = attrs.evolve(exhibit, labels=other["labels"])
        portraits = exhibit.kind.portraits(own)
        clusters = [
            {
                "number": cluster,
                "size": int(own.sizes[cluster]),
                "facts": (portraits[cluster].facts or [])[:2],
                "picture": picture(portraits[cluster].picture),
            }
            for cluster in np.flatnonzero(own.sizes)[:_OTHER_CLUSTERS].tolist()
        ]
        shown.append(
            other | {"clusters": clusters, "more": np.count_nonzero(own.sizes) - len(clusters)}
        )
    return shown


def _branches(run: Run, depth: int = 0, parent: int = 0) -> dict[str, object]:
    """The clusters under a parent, largest first: those that are `shown`, and the `folded` rest."""
    level = run["hierarchy"][depth]
    sizes = level["sizes"]
    is_result = len(sizes) == len(run["cluster_sizes"])
    is_last = depth + 1 == len(run["hierarchy"])
    mixed = {each["cluster"] for each in run["mixed_clusters"] if each["groups"]}
    nodes = [
        {
            "name": title(run, k) if is_result else f"Group {k} of level {depth + 1}",
            "size": sizes[k],
            "is_broader": len(sizes) < run["n_clusters"],
            "is_mixed": is_result and k in mixed,
            "below": None if is_last else _branches(run, depth + 1, k),
        }
        for k in sorted(range(len(sizes)), key=lambda k: -sizes[k])
        if sizes[k] and (level["parents"] is None or level["parents"][k] == parent)
    ]
    shown = _UNFOLDED if len(nodes) > _UNFOLDED + 2 else len(nodes)
    return {"shown": nodes[:shown], "folded": nodes[shown:]}


def _plots(exhibit: FitExhibit, run: Run) -> Iterator[_Panel]:
    """The plots that have something to show."""
    plot = subclust.plot
    fit = exhibit.fit
    count = fit.n_clusters
    rows, features = exhibit.drawn
    yield _Panel(
        "Clusters",
        "The features in two dimensions. The clusters only colour the samples.",
        partial(plot.samples, features, fit.labels[rows], n_clusters=count),
    )
    if len(fit.findings.cluster_count_scores or ()) > 1:
        yield _Panel(
            "Number of clusters",
            "How well each count fits, from the worst that was tried (0) to the best (1). With no "
            "clear peak, set n_clusters yourself.",
            partial(plot.cluster_count, fit),
        )
    if count > 1 and fit.affinity is not None:
        yield _Panel(
            "Affinity matrix",
            "Links between samples. Clean blocks on the diagonal mean well-separated clusters.",
            partial(plot.affinity, fit),
        )
    if np.mean(fit.memberships[fit.fitted_rows].max(axis=1) < _DOUBTFUL) > _FEW:
        yield _Panel(
            "Memberships",
            "Each column is a sample; a pale one is shared between clusters.",
            partial(plot.memberships, fit),
        )
    if fit.findings.mixture and 1 < count <= _MOST_ANGLES:
        yield _Panel(
            "Principal angles",
            "The least angle between two subspaces. Near 0, they share a direction.",
            partial(plot.angles, fit),
        )
    if len(fit.history) > 1 and overlap_error(fit.history[0], fit.history[-1]) > _FEW:
        yield _Panel(
            "Progress by round",
            "The result is always the last round's.",
            partial(plot.progress, fit, errors=run["errors_by_round"]),
        )


def _scenes(exhibit: FitExhibit, run: Run) -> list[_Panel]:
    """The samples where they really are, if they are points or tracks."""
    names = column_names(exhibit.fit) or []
    are_tracks = exhibit.data.geometry == "tracks"
    if not names or not (are_tracks or len(names) in (2, 3)):
        return []
    rows = exhibit.drawn[0]
    points = as_dense(exhibit.values(rows))
    labels = exhibit.labels[rows]
    if are_tracks:
        caption = "Each point's path through the image, with a dot where it ends."
        return [_Panel("The tracks", caption, partial(_tracks, points, exhibit.colours[labels]))]
    flats = {each["cluster"]: exhibit.fit.subspaces[each["cluster"]] for each in run["flats"] or ()}
    caption = "The samples in their own coordinates" + (", with their flats." if flats else ".")
    draw = partial(_points, points, labels, exhibit.colours, flats, names)
    return [_Panel("The points", caption, draw)]


def _tracks(samples: np.ndarray, colours: np.ndarray, ax: Axes) -> None:
    tracks = samples.reshape(len(samples), -1, 2)
    ax.add_collection(LineCollection(list(tracks), colors=colours, linewidths=0.7, alpha=0.6))
    ax.scatter(tracks[:, -1, 0], tracks[:, -1, 1], c=colours, s=7, linewidths=0)
    ax.set(xlabel="x", ylabel="y")
    ax.set_aspect("equal", "datalim")
    ax.invert_yaxis()


def _points(
    points: np.ndarray,
    labels: np.ndarray,
    colours: np.ndarray,
    flats: dict[int, Any],
    names: list[str],
    ax: Any,
) -> None:
    """Draw points in two or three dimensions, with each flat as far as its members reach."""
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
