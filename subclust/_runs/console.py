"""What a run prints. Users' text is never read as markup."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from .._progress import note as note
from .._report.record import reporter
from .._report.scoring import score_names

_SHOWN_CLUSTERS = 30


def _summary_columns() -> dict[str, tuple[str, str]]:
    """Each figure's title and format."""
    return {
        "trials": ("trials", "d"),
        "mean_error": ("mean error %", ".2f"),
        "median_error": ("median", ".2f"),
        "standard_error": ("std. error", ".2f"),
        **{
            f"mean_{name}": (name.upper() if len(name) < 4 else name, ".3f")
            for name in score_names()
        },
        "mean_seconds": ("s/trial", ".2f"),
        "mean_stability": ("stability", ".2f"),
    }


def say(text: str) -> None:
    print(text, flush=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Empty columns are left out."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    filled = [column for column in range(len(header)) if any(row[column] for row in rows)]
    for column in filled:
        table.add_column(header[column], justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*(row[column] for column in filled))
    width = None if sys.stdout.isatty() else 1000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def summary_rows(results: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """A header, then a row for each named result."""
    columns = _summary_columns()
    rows = [["run", *(title for title, _ in columns.values())]]
    for name, result in results.items():
        values = [(result["summary"].get(key), spec) for key, (_, spec) in columns.items()]
        rows.append([name, *("" if value is None else format(value, f) for value, f in values)])
    return rows


def show_result(title: str, result: Mapping[str, Any]) -> None:
    runs = result["runs"]
    if len(runs) == 1 and runs[0]["findings"]:
        for sentence in [*reporter().choices(runs[0]), *runs[0]["findings"]]:
            say(sentence)
        if runs[0]["labels_are_guessed"] and runs[0]["error"] is not None:
            say(f"Their adjusted Rand index with the compared column: {runs[0]['ari']:.2f} of 1.")
        if runs[0]["error"] is None or runs[0]["labels_are_guessed"]:
            _show_clusters(runs[0])
            return
    elif picks := Counter(run["choice"]["words"] for run in runs if run["choice"]).most_common(3):
        say("Chosen most often:")
        for words, times in picks:
            say(f"  {words} ({times} of {len(runs)} trials)")
    header, *rows = summary_rows({title: result})
    show_table(header, rows)


def _show_clusters(run: Mapping[str, Any]) -> None:
    sizes, names, stabilities = run["cluster_sizes"], run["cluster_names"], run["cluster_stability"]
    rows = [
        [
            str(cluster),
            names[cluster] if cluster < len(names or ()) else "",
            f"{size:,}",
            f"{stabilities[cluster]:.2f}" if stabilities and len(sizes) > 1 else "",
        ]
        for cluster, size in enumerate(sizes[:_SHOWN_CLUSTERS])
    ]
    show_table(["cluster", "name", "samples", "stability"], rows)
    if len(sizes) > len(rows):
        say(f"result.json has the other {len(sizes) - len(rows)} clusters.")
