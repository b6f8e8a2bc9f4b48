"""What is said and shown of a fit: its findings in words, the summary, and the pages."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar

import attrs

from subclust import Dataset, Reporter, hookimpl

from ._columns import deciding_feature, followed_column
from ._equations import flats
from ._findings import Record, doubt, findings
from ._tables import Table
from ._terminal import Rows, terminal


@attrs.frozen
class Pages(Reporter):
    """Plain sentences, and self-contained pages of HTML."""

    name: ClassVar[str] = "pages"

    def warning(self, fit: Any, was_told: bool, least: int | None) -> str | None:
        return doubt(fit, was_told, least)

    def remarks(self, data: Dataset, fit: Any, run: Record) -> dict[str, Any]:
        return {
            "findings": findings(run),
            "deciding_feature": deciding_feature(data, fit),
            "followed_column": followed_column(data, fit),
            "flats": flats(data, fit),
        }

    def terminal(self, runs: Sequence[Record], scores: Rows) -> list[str | Rows]:
        return terminal(runs, scores)

    def summary(self, data: Dataset, fit: Any, run: Record) -> Any:
        return _drawing("_summary").summarise(data, fit, run)

    def page(self, data: Dataset, fit: Any, result: Mapping[str, Any]) -> str:
        return _drawing("_page").page(data, fit, result)

    def plot(self, name: str, *arguments: Any, **options: Any) -> Any:
        return getattr(_drawing("_plots"), name)(*arguments, **options)

    def differences(self, compared: Mapping[str, Any], unit: str) -> bytes:
        return _drawing("_differences").plot(compared, unit)

    def comparison(self, **parts: Any) -> str:
        return _drawing("_rendering").render("comparison.html", **parts)

    def table(self, title: str, rows: Rows) -> dict[str, str]:
        return {"md": Table(title, rows).markdown(), "tex": Table(title, rows).latex()}


def _drawing(module: str) -> Any:
    """Loaded on first use, since matplotlib takes a second."""
    return import_module(f".{module}", __name__)


@hookimpl
def subclust_extensions() -> list[type]:
    return [Pages]
