"""What the experiments share: trial counts, resumable cells, and where things are written."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure

from .._atomic import atomic_file, write_text
from .._errors import SubclustError
from .._interfaces.component import parameter
from .._report.scoring import mean_with_interval
from .._runs import outputs
from .._runs.console import note, say
from .._runs.folder import claimed, set_aside, spare_inputs
from .._runs.job import Job, build_job
from .._runs.outputs import Result
from .._runs.trials import cell_folder, run_job
from .formats import Table

CLUSTER_COUNTS = {"hopkins155": (2, 3), "bad": (3, 5, 10), "eyb": (3, 5, 10)}
_PAPER_TRIALS = {3: 500, 5: 200, 10: 100}
_QUICK_SHARE = 0.01
_QUICK_SEQUENCE_STEP = 20
_NEUTRAL_KEYS = ("n_jobs", "cluster", "resume")


@attrs.frozen
class Study:
    """One experiment's settings. Each cell is a run with a folder of its own, so it resumes.

    `overrides` are the user's keys for every cell; what the experiment varies goes on top.
    """

    folder: Path
    build: Callable[[Mapping[str, Any]], Job] = build_job
    overrides: Mapping[str, Any] = attrs.Factory(dict)
    protocol: str = parameter("quick", choices=("quick", "standard", "full"))
    only_data: Sequence[str] | None = None
    only_algos: Sequence[str] | None = None
    only_counts: Sequence[int] | None = None

    def sets(self, *names: str) -> list[str]:
        return list(names if self.only_data is None else self.only_data)

    def algos(self, *names: str) -> Sequence[str]:
        return names if self.only_algos is None else self.only_algos

    def counts(self, data: str, otherwise: Sequence[int | None] = (None,)) -> Sequence[int | None]:
        """The numbers of classes to draw; None leaves it to the data set."""
        return self.only_counts or CLUSTER_COUNTS.get(data, otherwise)

    def job(
        self, algo: str, data: str, /, n_classes: int | None, share: float = 1.0, **changes: Any
    ) -> Job:
        """One cell, with `share` of the paper's trials under the standard protocol."""
        share = {"quick": _QUICK_SHARE, "standard": share, "full": 1.0}[self.protocol]
        config: dict[str, Any] = {"algo": algo, "data": {"name": data}, "resume": True}
        config |= {"n_clusters": n_classes, "n_classes": n_classes}
        if data in ("hopkins155", "kt3dmoseg"):
            config["data"]["every"] = min(_QUICK_SEQUENCE_STEP, round(1 / share))
        elif n_classes in _PAPER_TRIALS and data not in ("digits", "usps", "file"):
            config["trials"] = max(2, math.ceil(share * _PAPER_TRIALS[n_classes]))
        for layer in (self.overrides, changes):
            for key, value in layer.items():
                old = config.get(key)
                if isinstance(old, dict) and isinstance(value, dict):
                    value = old | value
                elif isinstance(old, dict) and old.get("name", value) == value:
                    value = old | {"name": value}
                config[key] = value
        return self.build(config)

    def cell(
        self, algo: str, data: str, /, n_classes: int | None, share: float = 1.0, **changes: Any
    ) -> Result:
        job = self.job(algo, data, n_classes, share, **changes)
        title = " ".join([algo, data, f"K={n_classes or 'all'}", *_words(changes)])
        note(title)
        result = run_job(job, cell_folder(self.folder, title, job), verbose=False)
        if result["summary"]["mean_error"] is None:
            raise SubclustError(f"data={data} has no true labels, which an experiment needs.")
        return result

    def write_table(self, name: str, table: Table) -> None:
        if words := _words({k: v for k, v in self.overrides.items() if k not in _NEUTRAL_KEYS}):
            table = attrs.evolve(table, title=f"{table.title}, with {' '.join(words)}")
        with self._replacing(*(f"{name}.{suffix}" for suffix in ("md", "csv", "tex"))):
            write_text(self.folder / f"{name}.md", table.markdown())
            write_text(self.folder / f"{name}.tex", table.latex())
            outputs.write_csv(self.folder / f"{name}.csv", table.records)
        say(f"{table.markdown()}\nWrote {self.folder / name}.md, .csv and .tex\n")

    def write_figure(self, name: str, figure: Figure) -> None:
        with self._replacing(f"{name}.png", f"{name}.pdf"):
            for suffix in ("png", "pdf"):
                with atomic_file(self.folder / f"{name}.{suffix}", binary=True) as file:
                    figure.savefig(file, format=suffix, dpi=110)
        say(f"Wrote {self.folder / name}.png and .pdf")

    @contextmanager
    def _replacing(self, *names: str) -> Iterator[None]:
        spare_inputs(self.folder, names, self.overrides.get("data", {}).values())
        with claimed(self.folder):
            set_aside(self.folder, names)
            yield


def _words(changes: Mapping[str, Any], prefix: str = "") -> list[str]:
    words = []
    for key, value in changes.items():
        if isinstance(value, dict):
            words += _words(value, f"{prefix}{key}.")
        else:
            value = "custom" if key == "start" and isinstance(value, list) else value
            words.append(f"{prefix}{key}={value}".replace(".name=", "=", 1))
    return words


def errors(result: Result, key: str = "error") -> np.ndarray:
    return np.array([run[key] for run in result["runs"]])


def mean_text(result: Result) -> str:
    summary = result["summary"]
    spread = "" if summary["standard_error"] is None else f" ± {summary['standard_error']:.2f}"
    return f"{summary['mean_error']:.2f}{spread}"


def paired_difference(first: np.ndarray, second: np.ndarray) -> tuple[Any, Any]:
    """Mean of first − second over the draws that both have, and its 95% half-width."""
    count = min(len(first), len(second))
    return mean_with_interval(first[:count] - second[:count])


def panels(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)
