"""The clusters' cards, for the report and for the estimator's `summary`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from subclust import Dataset, Portrait
from subclust._internal import Fit

from ._equations import column_names
from ._exhibit import FitExhibit
from ._findings import cautions, choices, equations, holdings, own_name, title, totals
from ._grid import left_out_facts
from ._html import picture, render
from ._members import Member, listed
from ._table import Measure, measures_of, table_of

if TYPE_CHECKING:
    from subclust._report.record import Run

_CURVE_POINTS = 300
# A cluster lies near its flat if the residual is below this share of its radius.
_NEAR = 0.5


@attrs.frozen(kw_only=True)
class Card:
    """What the fit says of one cluster, and what the kind of data shows of it."""

    number: int
    name: str
    colour: str
    size: int
    totals: tuple[str, str] | None
    stability: float | None
    holds: str | None
    equations: list[str]
    dimension: int
    residual: float | None
    typical: list[Member]
    truth: tuple[str, float] | None
    curve: dict[str, str] | None
    picture: str | None
    charts: list[list[str]]
    facts: Sequence[tuple[str, str]] | None
    left_out: list[tuple[str, str]]


def cards(exhibit: FitExhibit, run: Run, measures: list[Measure]) -> list[Card]:
    """Make a card for each cluster, with those of the `measures` that were left out."""
    if not exhibit.has_members:
        return []
    fit = exhibit.fit
    mixed = {each["cluster"]: holdings(each["groups"]) for each in run["mixed_clusters"]}
    labels = fit.labels[exhibit.rows]
    found = []
    portraits = exhibit.kind.portraits(exhibit)
    stabilities = run["cluster_stability"] if run["n_clusters"] > 1 else None
    for cluster in fit.labeller.clusters.tolist():
        size = int(exhibit.sizes[cluster])
        members = exhibit.rows[labels == cluster]
        portrait = portraits[cluster] if len(members) else Portrait()
        subjects = None
        if portrait.facts is not None and not (portrait.curves or portrait.shows_mean):
            subjects = [subject for subject, _ in portrait.facts]
        card = Card(
            number=cluster,
            name=own_name(run, cluster),
            colour=to_hex(exhibit.colours[cluster]),
            size=size,
            totals=totals(run, cluster),
            stability=stabilities[cluster] if stabilities else None,
            holds=mixed.get(cluster),
            equations=equations(run, cluster),
            dimension=fit.subspaces[cluster].dimension,
            residual=_residual(exhibit, cluster, members),
            typical=listed(exhibit, exhibit.typical[cluster], subjects),
            truth=_commonest(exhibit.data, members),
            curve=_mean_curve(exhibit, cluster) if portrait.shows_mean else None,
            picture=picture(portrait.picture),
            charts=[[" ".join(_points(line)) for line in chart] for chart in portrait.curves],
            facts=portrait.facts,
            left_out=left_out_facts(measures, cluster, size),
        )
        found.append(card)
    return found


def _residual(exhibit: FitExhibit, cluster: int, members: np.ndarray) -> float | None:
    """Return the members' median residual, if they lie near a flat."""
    fit = exhibit.fit
    if not len(members):
        return None
    residual = float(np.median(fit.residuals[members]))
    subspace = fit.subspaces[cluster]
    if fit.findings.mixture or (subspace.scatter is not None and column_names(fit)):
        return residual
    # Residuals are in the input's units, so they say nothing of clusters that were found in others.
    is_raw = fit.view == "none" and not fit.labeller.preparation.of("encode")
    if not is_raw or 2 * subspace.dimension > min(fit.intake.width, len(members)):
        return None
    radius = np.sqrt(exhibit.variances[cluster].sum())
    length = np.hypot(radius, np.linalg.norm(exhibit.means[cluster] - subspace.offset))
    return residual if residual * length < _NEAR * radius else None


def _points(heights: np.ndarray) -> list[str]:
    """The points of an SVG line in a box of 100 × 100, without its gaps."""
    steps = np.unique(np.linspace(0, len(heights) - 1, _CURVE_POINTS).round().astype(int))
    places = zip(100 * steps / max(1, len(heights) - 1), 100 * (1 - heights[steps]), strict=True)
    return [f"{x:.1f},{y:.1f}" for x, y in places if not np.isnan(y)]


def _mean_curve(exhibit: FitExhibit, cluster: int) -> dict[str, str]:
    """The points of a cluster's mean, of the band of its spread, and of the overall mean."""
    means = exhibit.means
    spreads = np.sqrt(exhibit.variances)
    centre = np.average(means, axis=0, weights=exhibit.sizes)
    low = (means - spreads).min()
    high = (means + spreads).max()

    def line(values: np.ndarray) -> list[str]:
        return _points((values - low) / (high - low or 1))

    band = line(means[cluster] + spreads[cluster]) + line(means[cluster] - spreads[cluster])[::-1]
    lines = {"mean": line(means[cluster]), "band": band, "overall": line(centre)}
    return {key: " ".join(points) for key, points in lines.items()}


def _commonest(data: Dataset, members: np.ndarray) -> tuple[str, float] | None:
    """The commonest true label among the members, and its percentage."""
    if data.scored is not None:
        members = members[data.scored[members]]
    if data.labels is None or not len(members):
        return None
    names, counts = np.unique(np.asarray(data.labels)[members], return_counts=True)
    return str(names[counts.argmax()]), 100 * counts.max() / counts.sum()


@attrs.frozen(repr=False)
class Summary:
    """What a fit found, and what sets each cluster apart. A notebook shows it as cards."""

    text: str
    html: str
    clusters: pd.DataFrame = attrs.field(eq=False)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def summarise(data: Dataset, fit: Fit, run: Run) -> Summary:
    measures = measures_of(fit, data)
    clusters = cards(FitExhibit(data, fit, fit.labels), run, measures)
    lines = run["findings"][:2]
    for card in clusters:
        heading = f"{title(run, card.number)}: {card.size:,} samples"
        if card.stability is not None:
            heading += f", stability {card.stability:.2f}"
        lines += ["", heading]
        if card.totals:
            lines.append("  in all: {} before, and {} now".format(*card.totals))
        lines += [f"  {equation}" for equation in card.equations]
        lines += [f"  {feature} {how}" for feature, how in card.facts or ()]
        lines += [f"  {column} {how}" for column, how in card.left_out]
        typical = [f"{each.name} ({each.cells})" for each in card.typical[:2] if each.cells]
        if card.typical:
            lines.append(f"  typical: {'; '.join(typical or (each.name for each in card.typical))}")
    chosen = [*cautions(run), *choices(run)]
    return Summary(
        text="\n".join([*lines, "", *chosen]).rstrip(),
        html=render("summary.html", run=run, choices=chosen, clusters=clusters),
        clusters=table_of(fit, measures),
    )
