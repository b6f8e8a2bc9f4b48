"""The table of clusters: each one's name, size, stability and profile."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from subclust import Dataset
from subclust._internal import Fit
from subclust.numerics import as_dense, reciprocals
from subclust.toolkit import as_levels, column_type, find

from ._contrasts import NUMBER
from ._equations import flats, worded
from ._findings import feature_name
from ._names import NARROW, degrees, has_texts

# Wider data has no means in the table.
_MOST_NAMED = 1000
# So many of a left-out column's levels get a share.
_MOST_LEVELS = 20
_OWN_COLUMNS = (
    "cluster",
    "name",
    "size",
    "stability",
    "typical_words",
    "set_apart_by",
    "equation",
)


@attrs.frozen(eq=False, kw_only=True)
class Measure:
    """Each cluster's mean of a "number" or a "date" in days, or its share of a "category".

    `sizes` are the weights behind the means. A measure of one of the fit's features has its number,
    and its `factor` in the encoding. That of a column which was left out has the `spread` of all
    samples instead.
    """

    title: str
    kind: str
    means: np.ndarray
    sizes: np.ndarray
    feature: int | None = None
    factor: float = 1.0
    spread: float | None = None

    @property
    def overall(self) -> float:
        """The mean of all clusters together."""
        weights = self.sizes * np.isfinite(self.means)
        return weights @ np.nan_to_num(self.means) / weights.sum() if weights.any() else np.nan

    @property
    def shifts(self) -> np.ndarray:
        """How far each cluster's mean is from that, in standard deviations."""
        return np.nan_to_num(self.means - self.overall) / (self.spread or np.inf)

    def worded(self, mean: float) -> str:
        if np.isnan(mean):
            return ""
        if self.kind == "category":
            return f"{abs(mean):.0%}"
        return date(mean) if self.kind == "date" else number(mean)


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def date(days: float) -> str:
    return str(np.datetime64(round(days), "D"))


def cluster_table(fit: Fit, data: Dataset | None = None) -> pd.DataFrame:
    """Build the table. Given the samples of the fit's results, it has their left-out columns."""
    return table_of(fit, measures_of(fit, data))


def table_of(fit: Fit, measures: list[Measure]) -> pd.DataFrame:
    sizes = fit.cluster_sizes
    is_counted = np.allclose(sizes, sizes.round())
    stabilities = fit.findings.cluster_stability
    keywords = fit.keywords or [[]] * fit.n_clusters
    columns: dict[str, object] = {
        "cluster": np.arange(fit.n_clusters),
        "name": fit.names,
        "size": sizes.round().astype(int) if is_counted else sizes,
        "stability": np.nan if stabilities is None else stabilities,
        "typical_words" if has_texts(fit) else "set_apart_by": [", ".join(k) for k in keywords],
    }
    equations = {flat["cluster"]: flat["equations"] for flat in flats(fit) or ()}
    if equations:
        texts = (map(worded, equations.get(k, ())) for k in range(fit.n_clusters))
        columns["equation"] = ["; ".join(each) for each in texts]
    for measure in measures:
        title = measure.title
        while title in columns or title in _OWN_COLUMNS:
            title += " (mean)"
        columns[title] = measure.means
        if measure.kind == "date":
            columns[title] = [measure.worded(mean) or None for mean in measure.means]
    return pd.DataFrame(columns).iloc[fit.labeller.clusters].reset_index(drop=True)


def measures_of(fit: Fit, data: Dataset | None) -> list[Measure]:
    """Return the measures of the fit's features, and then of the columns that the data left out."""
    measures = list(_of_features(fit))
    if data is not None:
        rows = slice(None) if len(fit.labels) == data.n_samples else fit.fitted_rows
        weights = np.ones(len(fit.labels)) if data.weights is None else data.weights[rows]
        for title, cells in data.left_out.items():
            measures += _of_left_out(title, np.asarray(cells)[rows], weights, fit)
    return measures


def _of_features(fit: Fit) -> Iterator[Measure]:
    names = fit.plain_names
    features = fit.encoded_columns
    is_plain = fit.kind.name == "matrix" and fit.intake.width <= (_MOST_NAMED if names else NARROW)
    if fit.cluster_centers is None or not (features or is_plain):
        return
    centres = np.array(as_dense(fit.cluster_centers), float)
    # A saved model withholds the centre of a very small cluster.
    centres[~centres.any(axis=1) & fit.are_private] = np.nan
    for j, means in enumerate(centres.T):
        feature = features[j] if features else NUMBER
        if feature["kind"] not in ("text", "place"):
            yield Measure(
                title=feature_name(names, j),
                kind=feature["kind"],
                means=means / feature["factor"],
                sizes=fit.cluster_sizes,
                feature=j,
                factor=feature["factor"],
            )
    pairs, places = degrees(features, centres)
    for title, means in zip(np.ravel(pairs), places.reshape(len(places), -1).T, strict=True):
        yield Measure(title=str(title), kind="number", means=means, sizes=fit.cluster_sizes)


def _of_left_out(title: str, cells: np.ndarray, weights: np.ndarray, fit: Fit) -> list[Measure]:
    """Return a mean for numbers and dates, a share for each level, and nothing for ids or texts."""

    def measure(title: str, kind: str, values: np.ndarray) -> Measure:
        is_counted = np.isfinite(values) & (fit.labels >= 0)
        labels = fit.labels[is_counted]
        own = weights[is_counted]
        totals = np.bincount(labels, own, fit.n_clusters)
        sums = np.bincount(labels, own * values[is_counted], fit.n_clusters)
        means = np.where(totals > 0, sums * reciprocals(totals), np.nan)
        spread = float(values[is_counted].std()) if len(labels) else 0.0
        return Measure(title=title, kind=kind, means=means, sizes=totals, spread=spread)

    if cells.dtype.kind in "biuf":
        return [measure(title, "number", cells.astype(float))] if np.isfinite(cells).any() else []
    texts = as_levels(cells.astype(object))
    kind = column_type(texts)
    if kind == "date":
        return [measure(title, kind, find("kind", "table").as_days(title, texts))]
    if kind == "number":
        return [measure(title, kind, pd.to_numeric(texts, errors="coerce").astype(float))]
    if kind != "category":
        return []
    counts = pd.Series(texts[texts != ""]).value_counts()
    levels = ["yes"] if {*counts.index} == {"yes", "no"} else sorted(counts.index[:_MOST_LEVELS])
    return [
        measure(f"{title} = {level}", kind, np.where(texts == "", np.nan, texts == level))
        for level in levels
    ]
