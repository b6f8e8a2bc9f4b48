"""One measure of a tidy table: each method's mean in each condition, paired with the first's."""

import math
import re
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import stats

from .._report.scoring import best_of
from ..numerics import mean_with_interval

_TIE = 1e-9
_LEVEL = 0.05
_MARKS = {"none": "†", "itself": "‡", "other draws": ""}
_IN_POINTS = ("error", "accuracy", "subspace_preserving_error", "sparsity")


class Figure(str):
    """A table's cell, which is bold if it `is_best`."""

    is_best = False


@attrs.frozen(eq=False, kw_only=True)
class Paired:
    """A method's figures less those of its reference, one for each draw or data set.

    `low` and `high` bound the 95% interval of their `mean`, and `p` is that of the paired t-test.
    All three are NaN for one pair.
    """

    differences: np.ndarray
    mean: float
    low: float
    high: float
    p: float

    @classmethod
    def of(cls, own: pd.Series, reference: pd.Series) -> "Paired | None":
        """Pair the figures that both have under one index. Return None if there are none."""
        differences = (own - reference).dropna().to_numpy(float)
        return cls.of_differences(differences) if len(differences) else None

    @classmethod
    def of_differences(cls, differences: np.ndarray) -> "Paired":
        mean, half_width = mean_with_interval(differences)
        p = math.nan
        if len(differences) > 1 and np.ptp(differences) <= _TIE:
            p = float(abs(mean) <= _TIE)
        elif len(differences) > 1:
            p = float(stats.ttest_1samp(differences, 0).pvalue)
        # Adding 0 turns -0.0 into 0.0.
        mean, low, high = np.round([mean, mean - half_width, mean + half_width], 6) + 0.0
        return cls(differences=differences, mean=mean, low=low, high=high, p=p)

    def figures(self) -> dict[str, Any]:
        """Its columns in a CSV file. A win is a lower figure."""
        wins = int(np.sum(self.differences < -_TIE))
        losses = int(np.sum(self.differences > _TIE))
        return {
            "difference": self.mean,
            "difference_low": self.low,
            "difference_high": self.high,
            "wins": wins,
            "ties": len(self.differences) - wins - losses,
            "losses": losses,
        }

    def texts(self) -> list[str]:
        """The difference with its interval, and the wins, ties and losses."""
        difference = f"{self.mean:+.2f}"
        if math.isfinite(self.low):
            difference += f" [{self.low:+.2f}, {self.high:+.2f}]"
        return [difference, "{wins}/{ties}/{losses}".format(**self.figures())]

    def verdict(self, name: str, reference: str) -> str:
        if not math.isfinite(self.low):
            return f"One pair cannot tell {name} from {reference}."
        if self.low <= 0 <= self.high:
            return f"No clear difference between {name} and {reference}: the interval includes 0."
        side = "lower" if self.mean < 0 else "higher"
        gap = abs(self.mean)
        return f"The error of {name} is {gap:.2f} points {side} than that of {reference}."


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number (Holm, 1979). NaN stays, and does not count."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


@attrs.frozen(eq=False, kw_only=True)
class Summary:
    """`table` has a row of statistics for each condition and method, under those as its index.

    `paired` has the differences from the first method. A set of sequences has a condition for each
    number of motions, and one that pools them.
    """

    measure: str
    table: pd.DataFrame
    paired: dict[tuple[str, str], Paired]
    conditions: list[str]
    methods: list[str]
    n_sets: int

    @classmethod
    def of(cls, results: pd.DataFrame, measure: str) -> "Summary":
        results = _by_motions(results)
        methods = list(results["method"].unique())
        rows = []
        paired = {}
        for condition, trials in results.groupby("condition", sort=False):
            draws = trials.groupby(["method", "draw"], sort=False)[measure].mean().unstack("method")
            draws = draws.reindex(columns=methods)
            for method, own in trials.groupby("method", sort=False):
                values = draws[method].dropna()
                row = {
                    "condition": condition,
                    "method": method,
                    "measure": measure,
                    "trials": len(values),
                    "mean": values.mean(),
                    "standard_error": values.sem(),
                    "median": values.median(),
                    "tuned_on": own["tuned_on"].iloc[0],
                    "is_pooled": bool(own["is_pooled"].iloc[0]),
                    "p": math.nan,
                }
                pair = Paired.of(draws[method], draws[methods[0]])
                if pair:
                    paired[condition, method] = pair
                    row |= pair.figures() | {"p": math.nan if method == methods[0] else pair.p}
                rows.append(row)
        table = pd.DataFrame(rows).set_index(["condition", "method"])
        table["p_holm"] = holm(table["p"].to_numpy(float))
        return cls(
            measure=measure,
            table=table,
            paired=paired,
            conditions=list(results["condition"].unique()),
            methods=methods,
            n_sets=results["data"].nunique() if "data" in results else 1,
        )

    def text(self, condition: str, method: str, statistic: str = "mean") -> str:
        """A figure with its standard error and its marks, or a median alone."""
        if (condition, method) not in self.table.index:
            return ""
        row = self.table.loc[condition, method]
        if not row["trials"]:
            return "" if isinstance(row["tuned_on"], str) else "failed"
        digits = 2 if self.measure in _IN_POINTS else 3
        text = f"{row[statistic]:.{digits}f}"
        if statistic == "mean":
            if row["trials"] > 1:
                text += f" ± {row['standard_error']:.{digits}f}"
            text += "*" if row["p_holm"] < _LEVEL else ""
            text += _MARKS[row["tuned_on"]]
        figure = Figure(text)
        rivals = self.table.loc[condition, statistic].round(digits)
        best = {"lowest": rivals.min(), "highest": rivals.max(), None: None}[best_of(self.measure)]
        figure.is_best = len(rivals) > 1 and rivals[method] == best
        return figure

    @property
    def notes(self) -> list[str]:
        """Sentences that explain the marks."""
        notes = []
        if len(self.methods) > 1:
            notes.append(
                f"The best is bold. *: differs from {self.methods[0]} in a paired t-test at 5%, "
                "after Holm's correction over the measure's cells."
            )
        tunings = set(self.table["tuned_on"])
        if "none" in tunings:
            notes.append("†: not tuned for this data.")
        if "itself" in tunings:
            notes.append("‡: tuned on the samples that it is scored on.")
        return notes

    @property
    def means(self) -> pd.DataFrame:
        """The means of the conditions that pool no others, with a column for each method."""
        own = self.table.loc[~self.table["is_pooled"], "mean"]
        order = own.index.get_level_values("condition").unique()
        return own.unstack("method").reindex(index=order, columns=self.methods)

    @property
    def ranks(self) -> pd.DataFrame:
        """The methods' ranks in those conditions. A failure comes last."""
        is_rising = best_of(self.measure) != "highest"
        return self.means.round(9).rank(axis=1, ascending=is_rising, na_option="bottom")

    def friedman(self) -> str | None:
        """Friedman's test of equal ranks in words, if there are enough methods and conditions."""
        ranks = self.ranks
        if len(ranks) < 2 or len(self.methods) < 3 or not np.ptp(ranks.to_numpy()):
            return None
        statistic, p = stats.friedmanchisquare(*ranks.to_numpy().T)
        return f"Friedman's test over the {len(ranks)} rows: χ² = {statistic:.2f}, p = {p:.3g}."


def _by_motions(results: pd.DataFrame) -> pd.DataFrame:
    """Put sequences into rows by their number of motions, and once more into a row for all."""
    results = results.assign(is_pooled=False)
    is_sequence = results["is_sequence"].eq(other=True)
    if not is_sequence.any():
        return results
    sequences = results[is_sequence]
    stems = [re.sub(r"(^| )n_clusters=\d+", "", each).strip() for each in sequences["condition"]]
    stems = pd.Series(stems, sequences.index)
    parts = sequences.assign(
        condition=(stems + " " + sequences["classes"].astype(str) + " motions").str.strip()
    )
    parts = parts.sort_values("classes", kind="stable")
    pooled = sequences.assign(condition=(stems + " All").str.strip(), is_pooled=True)
    has_several = sequences.groupby(stems)["classes"].transform("nunique") > 1
    return pd.concat([parts, pooled[has_several], results[~is_sequence]], ignore_index=True)
