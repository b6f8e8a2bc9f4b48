"""Single samples, as cards, galleries and lists show them."""

from collections.abc import Sequence

import attrs
import numpy as np

from subclust import Dataset
from subclust._internal import excerpt
from subclust.numerics import thread_map
from subclust.toolkit import is_gap

from ._exhibit import FitExhibit
from ._html import picture
from ._names import NARROW
from ._table import number

_SHOWN_CELLS = 4
_LONGEST_CELL = 30
# All galleries together have about so many, which keeps a page of photos near 4 MB.
_THUMBNAILS = 1000
_FEWEST_THUMBNAILS = 12


@attrs.frozen(kw_only=True)
class Member:
    """A sample that a card or a list shows. `text` and `cells` are some of its values."""

    name: str
    picture: str | None
    text: str
    cells: str
    truth: str
    cluster: int
    membership: float
    outlier_score: float


def listed(
    exhibit: FitExhibit, rows: Sequence[int] | np.ndarray, subjects: Sequence[str] | None = None
) -> list[Member]:
    """Describe those samples. Given the `subjects` of a card's facts, they get their cells."""
    data = exhibit.data
    fit = exhibit.fit
    members = []
    for row in map(int, rows):
        truth = ""
        if data.labels is not None and (data.scored is None or data.scored[row]):
            truth = str(data.labels[row])
        member = Member(
            name=_sample_name(data, row),
            picture=picture(exhibit.kind.picture(exhibit, row)),
            text=_text(exhibit, row),
            cells="" if subjects is None else _cells(exhibit, row, subjects),
            truth=truth,
            cluster=fit.labels[row],
            membership=fit.memberships[row].max(),
            outlier_score=fit.outlier_scores[row],
        )
        members.append(member)
    return members


def gallery(exhibit: FitExhibit, cluster: int) -> list[tuple[str, str]]:
    """Return the name and thumbnail of many members, the most typical first, if they have any."""
    rows = np.flatnonzero(exhibit.labels == cluster)
    most = max(_FEWEST_THUMBNAILS, _THUMBNAILS // len(exhibit.fit.labeller.clusters))
    scores = exhibit.fit.outlier_scores[rows]
    rows = rows[lowest(scores, scores, most)].tolist()
    pictures = thread_map(lambda row: picture(exhibit.kind.picture(exhibit, row)), rows)
    return [(_sample_name(exhibit.data, r), p) for r, p in zip(rows, pictures, strict=True) if p]


def lowest(values: np.ndarray, among_equals: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the lowest values, in order, without sorting all the others."""
    places = np.arange(len(values))
    if count < len(values):
        places = places[values <= np.partition(values, count)[count]]
    return places[np.lexsort((among_equals[places], values[places]))[:count]]


def _text_columns(exhibit: FitExhibit) -> list[str]:
    given = exhibit.data.other_columns
    names = {each["column"] for each in exhibit.features if each["kind"] == "text"}
    return [name for name in given if name in names or (names and len(given) == 1)]


def _text(exhibit: FitExhibit, row: int) -> str:
    cells = [str(exhibit.data.other_columns[name][row]) for name in _text_columns(exhibit)]
    return " ".join(excerpt(cell) for cell in cells if not is_gap(cell))


def _sample_name(data: Dataset, row: int) -> str:
    if data.ids is not None:
        return str(data.ids[row])
    if data.positions is not None:
        return "pixel ({}, {})".format(*data.positions[row])
    return f"sample {row + 1}"


def _cells(exhibit: FitExhibit, row: int, subjects: Sequence[str]) -> str:
    """A sample's cells in the columns that the `subjects` name, and then in the first ones."""
    data = exhibit.data
    cells = {}
    is_table = isinstance(data.samples, np.ndarray) and data.samples.ndim == 2
    if is_table and data.samples.dtype.kind in "biuf":
        width = data.samples.shape[1]
        names = data.feature_names or []
        if not names and width <= NARROW:
            names = [f"feature {j + 1}" for j in range(width)]
        cells = dict(zip(names, map(number, data.samples[row]), strict=False))
    texts = _text_columns(exhibit)
    cells |= {
        k: str(v[row])[:_LONGEST_CELL] for k, v in data.other_columns.items() if k not in texts
    }
    cells = {name: cell for name, cell in cells.items() if not is_gap(cell)}
    named = [k for each in subjects for k in cells if each == k or f" {k} = " in each]
    shown = [*dict.fromkeys([*named, *cells])][:_SHOWN_CELLS]
    return ", ".join(f"{name} {cells[name]}" for name in shown)
