"""The tables and plots that end a sweep and `compare`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._atomic import atomic_file, write_text
from .._report.record import has_report, reporter
from .._runs import outputs
from .._runs.console import say, show_table, summary_rows
from .results import RESULTS, Cell, tidy, write_frame
from .summary import Paired, Summary

USUAL_MEASURES = ("error", "nmi", "seconds")
_RECORDS = "comparison.csv"
_PLOT = "comparison.png"
_TABLES = ("comparison.md", "comparison.tex", "table.csv")
COMPARISON_FILES = (_RECORDS, *_TABLES, RESULTS, _PLOT, outputs.REPORT)
_TITLE = "Mean ± standard error"
_TITLES = {
    "error": "Error (%)",
    "accuracy": "Accuracy (%)",
    "nmi": "NMI",
    "ari": "ARI",
    "seconds": "Time (s)",
}
_HEADINGS = ("difference [95% interval]", "wins/ties/losses")
_PAIRED = ("difference", "difference_low", "difference_high", "wins", "ties", "losses")


def conclude_sweep(folder: Path, cells: Mapping[str, Cell], measures: Sequence[str]) -> None:
    """Compare each of the named runs with the first of its condition."""
    results = tidy([*cells.values()])
    header, *rows = summary_rows({name: cell.result or {} for name, cell in cells.items()})
    names = [name for name, cell in cells.items() for _ in (cell.result or {})["runs"]]
    runs = dict(list(results.groupby(pd.Series(names), sort=False)))
    errors = {name: own.groupby("draw")["error"].mean() for name, own in runs.items()}
    firsts: dict[str, str] = {}
    records = []
    compared = {}
    for (name, own), row in zip(runs.items(), rows, strict=True):
        reference = firsts.setdefault(own["condition"].iloc[0], name)
        paired = Paired.of(errors[name], errors[reference])
        records.append(dict(zip(header, row, strict=True)))
        if paired:
            records[-1] |= paired.figures() | {"against": reference}
        if paired and reference != name:
            compared[name] = (reference, paired)

    outputs.set_aside(folder, COMPARISON_FILES)
    columns = [*header, *_PAIRED, "against"]
    write_frame(folder / _RECORDS, pd.DataFrame(records, columns=columns, dtype=object))
    _write_tables(folder, results, measures)
    _write_plot(folder, {name: paired for name, (_, paired) in compared.items()}, "draw")
    show_table([header, *rows])
    if compared:
        rows = [[name, against, *paired.texts()] for name, (against, paired) in compared.items()]
        show_table([["run", "against", *_HEADINGS], *rows])
    for name, (against, paired) in compared.items():
        say(paired.verdict(*(f"run {each.partition(':')[0]}" for each in (name, against))))
    say(f"In {folder}: {_written(folder)}, and a numbered folder for each run")


def conclude_comparison(
    folder: Path, cells: Sequence[Cell], measures: Sequence[str], skipped: Sequence[str]
) -> None:
    """Rank the methods over the conditions, and compare each with the first."""
    results = tidy(cells)
    summary = Summary.of(results, "error")
    errors = summary.means
    ranks = summary.ranks.mean()
    paired = _overall(summary)
    # Over the same sets for all, so that failing on a hard one does not flatter a method.
    means = errors.dropna(axis=1, how="all").dropna().mean().reindex(summary.methods)
    records = pd.DataFrame({"run": summary.methods, "mean_rank": ranks, "mean_error": means})
    figures = {name: each.figures() for name, each in paired.items()}
    figures = pd.DataFrame.from_dict(figures, "index", dtype=object, columns=_PAIRED)
    outputs.set_aside(folder, COMPARISON_FILES)
    write_frame(folder / _RECORDS, pd.concat([records, figures, errors.T], axis=1).round(6))

    rows, notes = _write_tables(folder, results, measures)
    others = {name: each for name, each in paired.items() if name != summary.methods[0]}
    verdicts = [each.verdict(name, summary.methods[0]) for name, each in others.items()]
    if has_report():
        page = reporter().render(
            "comparison.html",
            table=reporter().Table(_TITLE, rows, notes),
            n_sets=summary.n_sets,
            ranking=sorted(zip(ranks, summary.methods, strict=True)),
            verdicts=verdicts,
            plot=_write_plot(folder, others, "data set" if summary.n_sets > 1 else "draw"),
            failures=[cell.failure for cell in cells if cell.failure],
            skipped=skipped,
        )
        write_text(folder / outputs.REPORT, page)
    show_table(rows)
    for sentence in [*notes, *verdicts]:
        say(sentence)
    say(f"In {folder}: {_written(folder)}")


def _overall(summary: Summary) -> dict[str, Paired]:
    """Pair each method with the first: over the conditions, or over all draws of one data set."""
    means = summary.means
    if summary.n_sets == 1:
        pooled: dict[str, list[float]] = {name: [] for name in summary.methods}
        for (condition, name), pair in summary.paired.items():
            if condition in means.index:
                pooled[name].extend(pair.differences)
        return {name: Paired.of_differences(np.array(d)) for name, d in pooled.items() if d}
    found = {name: Paired.of(means[name], means[summary.methods[0]]) for name in summary.methods}
    return {name: each for name, each in found.items() if each}


def _write_tables(
    folder: Path, results: pd.DataFrame, measures: Sequence[str]
) -> tuple[list[list[str]], list[str]]:
    """Write the tidy table, and the one to publish. Return the latter's rows and notes."""
    write_frame(folder / RESULTS, results)
    summaries = [Summary.of(results, measure) for measure in measures]
    first = summaries[0]
    rows = [["data", *first.methods]]
    for summary in summaries:
        title = _TITLES.get(summary.measure, summary.measure.replace("_", " ").capitalize())
        rows += _block(summary, title, "mean")
        if summary is first:
            rows += _totals(summary)
            if results["is_sequence"].any():
                rows += _block(summary, f"Median {title[0].lower()}{title[1:]}", "median")
    notes = [*first.notes, *filter(None, [first.friedman()])]
    write_frame(folder / "table.csv", pd.concat(each.table for each in summaries).reset_index())
    if has_report():
        table = reporter().Table(_TITLE, rows, notes)
        write_text(folder / "comparison.md", table.markdown())
        write_text(folder / "comparison.tex", table.latex())
    return rows, notes


def _block(summary: Summary, title: str, statistic: str) -> list[list[str]]:
    methods = summary.methods
    rows = [
        [c, *(summary.text(c, each, statistic) for each in methods)] for c in summary.conditions
    ]
    return [[title, *("" for _ in methods)], *rows]


def _totals(summary: Summary) -> list[list[str]]:
    """The rows of the mean ranks, and of the differences from the first method."""
    if len(summary.methods) == 1:
        return []
    paired = _overall(summary)
    texts = [paired[name].texts() if name in paired else ["", ""] for name in summary.methods[1:]]
    rows = [[heading, "", *row] for heading, *row in zip(_HEADINGS, *texts, strict=True)]
    if summary.measure != "error":  # a win is a lower figure
        rows.pop()
    if len(summary.ranks) == 1:
        return rows
    return [["mean rank", *(f"{rank:.2f}" for rank in summary.ranks.mean())], *rows]


def _write_plot(folder: Path, compared: Mapping[str, Paired], unit: str) -> bytes | None:
    if not (compared and has_report()):
        return None
    png = reporter().plot_differences(compared, unit)
    with atomic_file(folder / _PLOT, binary=True) as file:
        file.write(png)
    return png


def _written(folder: Path) -> str:
    return ", ".join(name for name in COMPARISON_FILES if (folder / name).exists())
