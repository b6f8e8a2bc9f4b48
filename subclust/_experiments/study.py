"""What the experiments share: trial counts, resumable cells, and where things are written."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure

from .._atomic import atomic_file, write_text
from .._interfaces.component import parameter
from .._runs import outputs
from .._runs.console import note, say
from .._runs.job import build_job
from .._runs.scoring import mean_with_interval
from .._runs.trials import run_job
from .formats import Table

Result = dict[str, Any]

CLUSTER_COUNTS = {"hopkins155": (2, 3), "bad": (3, 5, 10), "eyb": (3, 5, 10)}
_PAPER_TRIALS = {3: 500, 5: 200, 10: 100}
_QUICK_SHARE = 0.01
_QUICK_SEQUENCE_STEP = 20


@attrs.frozen
class Study:
    """One experiment's settings. Each cell is a run with a folder of its own, so it resumes."""

    folder: Path
    protocol: str = parameter("quick", choices=("quick", "standard", "full"))
    only_data: Sequence[str] | None = None
    only_algos: Sequence[str] | None = None
    seed: int = parameter(0, at_least=0)
    n_jobs: int | None = None
    cluster: str | None = None

    def sets(self, *names: str) -> list[str]:
        return [name for name in names if self.only_data is None or name in self.only_data]

    def algos(self, *names: str) -> Sequence[str]:
        return names if self.only_algos is None else self.only_algos

    def cell(
        self, algo: str, data: str, n_classes: int | None, share: float = 1.0, **changes: Any
    ) -> Result:
        """Run one cell, with `share` of the paper's trials under the standard protocol."""
        share = {"quick": _QUICK_SHARE, "standard": share, "full": 1.0}[self.protocol]
        source: dict[str, Any] = {"name": data}
        trials = 1
        if data == "hopkins155":
            source["every"] = min(_QUICK_SEQUENCE_STEP, round(1 / share))
        elif n_classes in _PAPER_TRIALS and data not in ("digits", "usps"):
            trials = max(2, math.ceil(share * _PAPER_TRIALS[n_classes]))
        config = {"algo": algo, "data": source, "n_clusters": n_classes, "trials": trials}
        config["n_classes"] = n_classes
        run = {"seed": self.seed, "n_jobs": self.n_jobs, "cluster": self.cluster, "resume": True}
        job = build_job({**config, **run, **changes})
        words = [algo, data, f"K={n_classes or 'all'}", *_words(changes)]
        note(" ".join(words))
        name = "_".join([*words, f"trials={trials}", *_words(source)[1:], f"seed={self.seed}"])
        return run_job(job, self.folder / "runs" / name, verbose=False)

    def write_table(self, name: str, table: Table) -> None:
        self._make_way(*(f"{name}.{suffix}" for suffix in ("md", "csv", "tex")))
        write_text(self.folder / f"{name}.md", table.markdown())
        write_text(self.folder / f"{name}.tex", table.latex())
        outputs.write_csv(self.folder / f"{name}.csv", table.records)
        say(f"{table.markdown()}\nWrote {self.folder / name}.md, .csv and .tex\n")

    def write_figure(self, name: str, figure: Figure) -> None:
        self._make_way(f"{name}.png", f"{name}.pdf")
        for suffix in ("png", "pdf"):
            with atomic_file(self.folder / f"{name}.{suffix}", binary=True) as file:
                figure.savefig(file, format=suffix, dpi=110)
        say(f"Wrote {self.folder / name}.png and .pdf")

    def _make_way(self, *names: str) -> None:
        if moved := outputs.set_aside(self.folder, names):
            note(f"The earlier {names[0]} was moved to {moved}.")


def _words(changes: dict[str, Any], prefix: str = "") -> list[str]:
    words = []
    for key, value in changes.items():
        if isinstance(value, dict):
            words += _words(value, f"{prefix}{key}.")
        else:
            words.append(f"{prefix}{key}={'custom' if isinstance(value, list) else value}")
    return words


def errors(result: Result, key: str = "error") -> np.ndarray:
    return np.array([run[key] for run in result["runs"]])


def paired_difference(first: np.ndarray, second: np.ndarray) -> tuple[Any, Any]:
    """Mean of first − second over the draws that both have, and its 95% half-width."""
    count = min(len(first), len(second))
    return mean_with_interval(first[:count] - second[:count])


def panels(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)
