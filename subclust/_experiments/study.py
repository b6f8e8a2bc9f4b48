"""An experiment's resumable cells, and where its tables and figures are written."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from .._assembly.registry import registry
from .._assembly.settings import Settings
from .._atomic import write_text
from .._interfaces.component import parameter
from .._interfaces.experiments import Rows
from .._progress import note
from .._report.record import reporter
from .._runs import outputs
from .._runs.console import say
from .._runs.job import Job
from .._runs.trials import cell_folder
from .results import Cell, flattened, labelled_result, tidy, words, write_figure, write_frame
from .summary import Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# These change no figure, so a table's title leaves them out.
_NEUTRAL_KEYS = ("n_jobs", "device", "cluster", "resume")


@attrs.define
class FolderStudy:
    """The `Study` of the experiments' interface. Each cell has a folder of its own."""

    folder: Path
    build: Callable[[Settings], Job]
    overrides: Settings
    listed: Mapping[str, Sequence[object]]
    protocol: str = parameter("quick", choices=("quick", "standard", "full"))
    # All cells so far, and how many of them `results` has handed out.
    cells: list[Cell] = attrs.Factory(list)
    _n_handed: int = 0

    @property
    def recipes(self) -> list[str]:
        return sorted(registry().groups["algo"])

    def job(self, defaults: Settings, changes: Settings) -> Job:
        config = {"resume": True, **defaults}
        for key, value in (*self.overrides.items(), *changes.items()):
            old = config.get(key)
            if isinstance(old, dict) and isinstance(value, dict):
                config[key] = old | value
            elif isinstance(old, dict) and old.get("name", value) == value:
                config[key] = old | {"name": value}
            else:
                config[key] = value
        return self.build(config)

    def cell(self, title: str, defaults: Settings, changes: Settings) -> dict[str, Any]:
        job = self.job(defaults, changes)
        keys = {"algo": job.algo, "data": job.data.name, "n_clusters": job.n_clusters}
        keys |= flattened(changes)
        title = " ".join([title, words(flattened(changes))]).strip()
        note(title)
        result = labelled_result(job, cell_folder(self.folder, title, job))
        self.cells.append(Cell(keys, result))
        return dict(result)

    def results(self) -> "pd.DataFrame":
        new = self.cells[self._n_handed :]
        self._n_handed = len(self.cells)
        return tidy(new)

    def summary(self, results: "pd.DataFrame", measure: str = "error") -> Summary:
        return Summary.of(results, measure)

    def write_results(self, name: str) -> None:
        if self.cells:
            with self._replacing(f"{name}_results.csv"):
                write_frame(self.folder / f"{name}_results.csv", tidy(self.cells))

    def write_table(
        self, name: str, title: str, rows: Rows, records: Rows, notes: Sequence[str] = ()
    ) -> None:
        given = {k: v for k, v in self.overrides.items() if k not in _NEUTRAL_KEYS}
        if given:
            title += f", with {words(flattened(given))}"
        table = reporter("An experiment's table").Table(title, rows, notes)
        with self._replacing(f"{name}.csv", f"{name}.md", f"{name}.tex"):
            outputs.write_csv(self.folder / f"{name}.csv", records)
            write_text(self.folder / f"{name}.md", table.markdown())
            write_text(self.folder / f"{name}.tex", table.latex())
        say(f"{table.markdown()}\nWrote {self.folder / name}.csv, .md, .tex\n")

    def write_figure(self, name: str, figure: "Figure") -> None:
        with self._replacing(f"{name}.png", f"{name}.pdf"):
            write_figure(self.folder / name, figure)

    @contextmanager
    def _replacing(self, *names: str) -> Iterator[None]:
        outputs.spare_inputs(self.folder, names, self.overrides.get("data", {}).values())
        with outputs.claimed(self.folder):
            outputs.set_aside(self.folder, names)
            yield
