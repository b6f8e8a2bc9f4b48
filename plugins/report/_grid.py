"""The report's table of clusters against columns, and what it says of the left-out ones."""

import attrs
import numpy as np

from ._contrasts import largest
from ._exhibit import FitExhibit
from ._table import Measure

_MOST_FEATURES = 16
_MOST_LEFT_OUT = 12
# A card names so many left-out columns, if they differ by this many standard deviations.
_NAMED = 4
_NOTABLE = 0.25


@attrs.frozen(kw_only=True)
class Line:
    """One column of the data: its mean in all, and for each cluster a text and a shade (±1)."""

    title: str
    is_left_out: bool
    overall: str
    cells: list[tuple[str, float]]


def grid(exhibit: FitExhibit, measures: list[Measure]) -> list[Line]:
    """Return the features that differ most between the clusters, and then the left-out columns."""
    clusters = exhibit.fit.labeller.clusters
    spreads = np.sqrt(exhibit.moments.overall[1])
    features = [
        attrs.evolve(each, spread=spreads[each.feature] / each.factor)
        for each in measures
        if each.feature is not None
    ]
    left_out = [each for each in measures if each.spread is not None]
    lines = []
    for some, most in ((features, _MOST_FEATURES), (left_out, _MOST_LEFT_OUT)):
        explained = np.array([each.sizes @ each.shifts**2 for each in some])
        for measure in (some[j] for j in sorted(largest(explained, -1, most))):
            shades = np.tanh(measure.shifts)
            line = Line(
                title=measure.title,
                is_left_out=measure.feature is None,
                overall=measure.worded(measure.overall),
                cells=[(measure.worded(measure.means[k]), shades[k]) for k in clusters],
            )
            lines.append(line)
    return lines


def left_out_facts(measures: list[Measure], cluster: int, size: int) -> list[tuple[str, str]]:
    """Return the left-out columns in which a cluster differs most, as facts for its card."""
    left_out = [each for each in measures if each.spread is not None]
    shifts = np.array([each.shifts[cluster] for each in left_out])
    chance = 2 / np.sqrt(max(size, 1))
    facts = []
    for measure in (left_out[j] for j in largest(np.abs(shifts), max(_NOTABLE, chance), _NAMED)):
        own = measure.worded(measure.means[cluster])
        overall = measure.worded(measure.overall)
        facts.append((measure.title, f"(left out): {own} against {overall} in all"))
    return facts
