"""The files of a single run or a prediction, other than result.json and the report."""

import shutil
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import sparse

from .._atomic import atomic_file
from .._errors import SubclustError
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from .._palette import colours
from .._parallel import worker_count
from .._report.scoring import Run
from ..numerics import label_counts
from ..numerics._threads import use_threads
from . import outputs
from .console import note
from .job import Job
from .labels import Described, LabelSheet, write_samples

Writer = Callable[[Path], None]

_SLIM_ABOVE = 1_000_000
_RESULTS = ("labels", "memberships", "residuals", "outlier_scores")


def fit_writers(job: Job, data: Dataset, model: Any, run: Run) -> dict[str, Writer]:
    """What to write, by file name. A bare run has the loop's state for a `model`."""
    if job.bare:
        found = {"labels": model.labels, "memberships": model.memberships}
        return {outputs.LABELS: partial(_sheet(data, model).write, described=found)}
    if job.parts:

        def write_and_count(path: Path) -> None:
            run["n_strays"], *run["cluster_sizes"] = write_parts(path, data, model).tolist()

        writers: dict[str, Writer] = {outputs.PARTS: write_and_count}
    else:
        writers = result_writers(data, model)
    slim = job.slim is True or (job.slim == "auto" and run["n_samples"] > _SLIM_ABOVE)
    if slim and job.slim == "auto":
        note(f"{outputs.MODEL} is slim: it only predicts. slim=false keeps each sample's results.")
    return writers | {outputs.MODEL: partial(model.save, slim=slim)}


def result_writers(data: Dataset, model: Any) -> dict[str, Writer]:
    """For what a fit has said of each sample."""
    described = {key: getattr(model, f"{key}_") for key in _RESULTS}
    for number, each in enumerate(model.alternatives_, 1):
        described[f"alternative_{number}"] = each["labels"]
    for number, level in enumerate(model.hierarchy_ if model.hierarchy_[1:] else (), 1):
        described[f"level_{number}"] = level
    writers = label_writers(data, model, described)
    return writers | (filled_writer(data, model) if model.n_gaps_ else {})


def _sheet(data: Dataset, model: Any) -> LabelSheet:
    names = getattr(model, "cluster_names_", None)
    return LabelSheet(data.ids, data.labels, data.scored, data.positions, names)


def label_writers(
    data: Dataset, model: SubspaceClustering, described: Described
) -> dict[str, Writer]:
    def write_labels(path: Path) -> None:
        with use_threads(worker_count(model.n_jobs)):
            _sheet(data, model).write(path, described)

    if data.positions is None or data.scene_shape is None:
        return {outputs.LABELS: write_labels}
    scene = np.full(data.scene_shape, -1, np.int32)
    scene[tuple(np.transpose(data.positions))] = described["labels"]

    def write_picture(path: Path) -> None:
        palette = (255 * colours(model.n_clusters_)[:, :3]).round().astype(np.uint8)
        with atomic_file(path, binary=True) as file:
            Image.fromarray(palette[scene]).save(file, format="png")

    return {
        outputs.LABELS: write_labels,
        outputs.MAP_ARRAY: partial(outputs.write_array, array=scene),
        outputs.MAP_PICTURE: write_picture,
    }


def filled_writer(data: Dataset, model: SubspaceClustering) -> dict[str, Writer]:
    """A table with named columns stays a table."""
    table, array, sparse_array = outputs.FILLED
    is_sparse = sparse.issparse(data.samples)
    name = sparse_array if is_sparse else array if data.feature_names is None else table

    def write(path: Path) -> None:
        filled: Any = (
            _filled_numbers(data, model) if model.encoded_columns_ else model.complete(data.samples)
        )
        if is_sparse:
            with atomic_file(path, binary=True) as file:
                sparse.save_npz(file, sparse.csr_array(filled))
        elif data.feature_names is None:
            outputs.write_array(path, filled)
        else:
            write_samples(path, np.asarray(filled), data.feature_names, data.ids)

    return {name: write}


def _filled_numbers(data: Dataset, model: SubspaceClustering) -> np.ndarray:
    """Of a mixed table, in the file's own units."""
    numbers = np.array(data.samples)
    filled, places = (
        model.complete(data.table),
        {each["name"].casefold(): j for j, each in enumerate(model.encoded_columns_)},
    )
    for column, name in zip(numbers.T, data.feature_names or (), strict=True):
        if (j := places.get(name.casefold())) is not None and (gaps := np.isnan(column)).any():
            column[gaps] = filled[gaps, j] / model.encoded_columns_[j]["factor"]
    return numbers


def recalling(data: Dataset, model: SubspaceClustering) -> Callable[[slice, Described], Described]:
    """What gives the described rows that have `origins` in the fit their results from there."""
    if data.origins is None or not len(model.labels_):
        return partial(_recall, None, {})
    return partial(_recall, data.origins, {key: getattr(model, f"{key}_") for key in _RESULTS})


def _recall(origins: Any, fitted: Described, rows: slice, described: Described) -> Described:
    for key, values in fitted.items():
        is_old = origins[rows] >= 0
        described[key][is_old] = values[origins[rows][is_old]]
    return described


def require_no_scene(data: Dataset) -> None:
    if data.positions is not None:
        raise SubclustError(
            "parts=true labels each block alone, but a pixel needs its neighbours: leave it out."
        )


def write_parts(path: Path, data: Dataset, model: SubspaceClustering) -> np.ndarray:
    """Have each block's labels written where they are computed, and return `label_counts`."""
    draft = path.absolute().with_name(f".{uuid.uuid4().hex}.part")
    consume = partial(_write_part, _sheet(data, model), recalling(data, model), draft)
    try:
        written = model.describe_blocks(data.table, consume, data.batches)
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


def _write_part(
    sheet: LabelSheet, recall: Any, folder: Path, rows: slice, described: Described
) -> tuple[str, np.ndarray]:
    name, described = f"{rows.start:012}.csv", recall(rows, described)
    sheet.write(folder / name, described, rows.start)
    return name, label_counts(described["labels"], described["memberships"].shape[1])
