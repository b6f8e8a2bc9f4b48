"""What a run prints. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from .scoring import score_names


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
    }


def say(text: str) -> None:
    print(text, flush=True)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(title, justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def summary_rows(results: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """A header, then a row for each named result."""
    columns = _summary_columns()
    rows = [["run", *(title for title, _ in columns.values())]]
    for name, result in results.items():
        values = [(result["summary"].get(key), spec) for key, (_, spec) in columns.items()]
        rows.append([name, *("-" if value is None else format(value, f) for value, f in values)])
    return rows


@contextmanager
def progress_bar(title: str, total: int, done: int) -> Iterator[Callable[[], None]]:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        row = bar.add_task(title, total=total if total > 1 else None, completed=done)
        yield lambda: bar.advance(row)
