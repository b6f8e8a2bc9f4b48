"""An experiment: a table or a figure over many runs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

from .component import Component

Rows = Sequence[Sequence[Any]]


class Study(Protocol):
    """What the user asks of an experiment, and the means to run and write it.

    A cell is one run. Its keys are those of the command line, nested: the experiment's `defaults`,
    then the user's `overrides`, and then the `changes` that the experiment is about.

    Attributes
    ----------
    protocol : {"quick", "standard", "full"}
    overrides : mapping
    listed : mapping from str to list
        The values that the user gave for `data` and for the keys that the experiment `sweeps`.
    recipes : list of str
        All that are installed.
    """

    @property
    def protocol(self) -> str: ...

    @property
    def overrides(self) -> Mapping[str, Any]: ...

    @property
    def listed(self) -> Mapping[str, Sequence[Any]]: ...

    @property
    def recipes(self) -> list[str]: ...

    def job(self, defaults: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
        """A cell that is not run: its `model`, `data` source, `seed`, and trials' `loaders()`."""

    def cell(
        self, title: str, defaults: Mapping[str, Any], changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Run or resume a cell, and return what its result.json holds."""

    def write_table(self, name: str, title: str, rows: Rows, records: Rows) -> None:
        """`rows` of text as Markdown and LaTeX, and `records` as CSV. Both start with a header."""

    def write_figure(self, name: str, figure: Any) -> None:
        """A matplotlib figure as PNG and PDF."""


class Experiment(Component):
    """What `subclust experiment <name>` runs. The first line of its docstring describes it.

    Attributes
    ----------
    data_sets : tuple of str
        The ones that it is tied to, if it is.
    sweeps : tuple of str
        Which of "algo" and "n_clusters" the user may give a list for.
    """

    group: ClassVar[str] = "experiment"
    data_sets: ClassVar[tuple[str, ...]] = ()
    sweeps: ClassVar[tuple[str, ...]] = ()

    def run(self, study: Study) -> None:
        """Run its cells, and write its tables and figures."""
        raise NotImplementedError
