"""The files of a single run or a prediction, other than result.json and the report."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

import attrs
import numpy as np

from .._assembly.registry import built_in
from .._atomic import draft_of
from .._errors import SubclustError
from .._fitting.labelling import Described
from .._interfaces.data import Dataset
from .._interfaces.state import State
from .._model.estimator import SubspaceClustering, as_in_the_fit, result_of
from .._parallel import worker_count
from .._progress import note
from .._report.record import Run, has_report, reporter
from ..numerics import label_counts
from ..numerics._threads import use_threads
from . import outputs
from .job import Job
from .links import write_links

Writer = Callable[[Path], object]

_SLIM_ABOVE = 1_000_000
_RESULTS = ("labels", "memberships", "residuals", "outlier_scores")


def sheets() -> ModuleType:
    return built_in("sheets", "Writing the labels")


def fit_writers(
    job: Job, data: Dataset, model: SubspaceClustering | State, run: Run
) -> dict[str, Writer]:
    """What a single run writes, by file name. A bare run has the loop's state for a `model`."""
    if isinstance(model, State):
        described = {"labels": model.labels, "memberships": model.memberships}
        return {outputs.LABELS: partial(sheets().LabelSheet.of(data).write, described=described)}

    def write_and_count(path: Path) -> None:
        counts = write_parts(path, data, as_in_the_fit(model)).tolist()
        run["n_strays"] = counts[0]
        run["cluster_sizes"] = counts[1:]

    if job.parts:
        writers = {outputs.PARTS: write_and_count, **table_writer(model, data, run)}
    else:
        writers = result_writers(data, model, links=job.links)
    slim = job.slim is True
    if job.slim == "auto" and run["n_samples"] > _SLIM_ABOVE:
        slim = True
        note(f"{outputs.MODEL} is slim: it only predicts. slim=false keeps each sample's results.")
    writers[outputs.MODEL] = partial(model.save, slim=slim)
    return writers


def table_writer(
    model: SubspaceClustering, data: Dataset | None = None, counted: Run | None = None
) -> dict[str, Writer]:
    """Return the writer of clusters.csv. The sizes may be `counted` just before it is called."""

    def write(path: Path) -> None:
        table = reporter().cluster_table(result_of(model), data)
        if counted:
            table["size"] = counted["cluster_sizes"]
        # Ten digits are more than a mean has, and hide the rounding of sums.
        cells = table.map(lambda cell: f"{cell:.10g}" if isinstance(cell, float) else cell)
        cells = cells.astype(object).where(table.notna(), None)
        outputs.write_csv(path, [table.columns, *cells.values])

    return {outputs.CLUSTERS: write} if has_report() else {}


def result_writers(data: Dataset, model: SubspaceClustering, *, links: bool) -> dict[str, Writer]:
    """Return the writers of what a fit has said of each sample and each cluster."""
    described = {key: getattr(model, f"{key}_") for key in _RESULTS}
    for number, alternative in enumerate(model.alternatives_, 1):
        described[f"alternative_{number}"] = alternative["labels"]
    if len(model.hierarchy_) > 1:
        for number, level in enumerate(model.hierarchy_, 1):
            described[f"level_{number}"] = level
    writers = sample_writers(data, model, described, has_gaps=model.n_gaps_ > 0, links=links)
    return writers | table_writer(model, data)


def sample_writers(
    data: Dataset, model: SubspaceClustering, described: Described, *, has_gaps: bool, links: bool
) -> dict[str, Writer]:
    """Return the writers of the labels, a map or cloud, the filled samples and the links."""
    names = result_of(model).names

    def write_labels(path: Path) -> None:
        with use_threads(worker_count(model.n_jobs)):
            sheets().LabelSheet.of(data, names).write(path, described)

    writers: dict[str, Writer] = {outputs.LABELS: write_labels}
    writers |= sheets().maps(data, described["labels"], len(model.subspaces_))
    if has_gaps:
        writers |= sheets().filled(data, model)
    if links:
        writers[outputs.LINKS] = partial(write_links, data, described["labels"], names)
    return writers


@attrs.frozen(eq=False)
class Recall:
    """The `fitted` results, for the new samples that have `origins` among the fit's rows."""

    origins: np.ndarray | None = None
    fitted: Described = attrs.Factory(dict)

    @classmethod
    def of(cls, data: Dataset, model: SubspaceClustering) -> "Recall":
        # After an update, the model's own results are no longer those of a graph's fitted nodes.
        if data.origins is None or len(model.labels_) != model.n_features_in_:
            return cls()
        return cls(data.origins, {key: getattr(model, f"{key}_") for key in _RESULTS})

    def amend(self, described: Described, rows: slice = slice(None)) -> None:
        """Overwrite what was predicted for those among the `rows`."""
        if self.origins is None:
            return
        origins = self.origins[rows]
        for key, values in self.fitted.items():
            described[key][origins >= 0] = values[origins[origins >= 0]]


def require_no_scene(data: Dataset) -> None:
    if data.positions is not None:
        raise SubclustError(
            "parts=true labels each block alone, but a pixel needs its neighbours: leave it out."
        )


def write_parts(path: Path, data: Dataset, model: SubspaceClustering) -> np.ndarray:
    """Have each block's labels written where they are computed, and return `label_counts`."""
    draft = draft_of(path.absolute())
    sheet = sheets().LabelSheet.of(data, result_of(model).names)
    recall = Recall.of(data, model)
    n_clusters = len(model.subspaces_)

    def write_part(rows: slice, described: Described) -> tuple[str, np.ndarray]:
        name = f"{rows.start:012}.csv"
        recall.amend(described, rows)
        sheet.write(draft / name, described, rows.start)
        return name, label_counts(described["labels"], n_clusters)

    try:
        written = model.describe_blocks(data.table, write_part, data.batches)
        if not all((draft / name).exists() for name, _ in written):
            raise SubclustError(
                f"The workers do not share {path.parent}: choose an output folder that every "
                "machine sees, or leave out parts=true."
            )
        for unfinished in draft.glob(".*.part"):  # of a worker that died
            unfinished.unlink()
        draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return np.sum([counts for _, counts in written], axis=0)
