"""Running a job's trials in parallel, keeping each one as it finishes."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone

from .._errors import SubclustError, SubclustWarning
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from .._parallel import on_cluster, task, worker_count
from . import outputs
from .console import note, progress_bar, say
from .job import Job
from .scoring import Run, score

_SAVE_SECONDS = 2


Reporter = Callable[[Path, Dataset, SubspaceClustering, dict[str, Any]], None]


def run_job(
    job: Job, folder: Path, verbose: bool = True, reporter: Reporter | None = None, **details: Any
) -> dict[str, Any]:
    """Run the trials that `folder` does not hold yet, and return what result.json says."""
    loaders = job.data.trials(job.classes_to_draw, job.trials, job.seed)
    outputs.make_folder(folder)
    config = outputs.as_json(job.identity())
    earlier = outputs.read_result(folder) if job.resume else {}
    resuming = earlier.get("config") == config
    runs = {run["trial"]: run for run in earlier["runs"]} if resuming else {}
    pending = [trial for trial in range(len(loaders)) if trial not in runs]
    # Earlier files stay in place until there is something to put there, so a mistake costs nothing.
    cleared = resuming and max(runs, default=0) < len(loaders)
    runs = {trial: run for trial, run in runs.items() if trial < len(loaders)}

    def save() -> dict[str, Any]:
        nonlocal cleared
        if not cleared and (moved := outputs.set_aside(folder)):
            note(f"The earlier results in {folder} were moved to {moved}.")
        cleared = True
        ordered, complete = [runs[trial] for trial in sorted(runs)], len(runs) == len(loaders)
        return outputs.write_result(folder, ordered, complete=complete, config=config, **details)

    if not pending:
        return save()
    first = loaders[pending[0]]()
    for sentence in first.notes if verbose else ():
        say(sentence)
    told: set[str] = set()
    saved_at, model = time.monotonic(), None
    try:
        with on_cluster(job.cluster), progress_bar(job.algo, len(loaders), len(runs)) as advance:
            for run, fitted in _outcomes(job, loaders, pending, first):
                runs[run["trial"]], model = run, fitted
                advance()
                for message in sorted(set(run["warnings"]) - told):
                    told.add(message)
                    note(f"Warning: {message}")
                if time.monotonic() - saved_at > _SAVE_SECONDS:
                    save()
                    saved_at = time.monotonic()
    except BaseException:
        if runs:
            save()
            note(
                f"{len(runs)} of {len(loaders)} trials are kept in {folder / outputs.RESULT}. "
                "To go on, repeat the command with resume=true and the same output folder."
            )
        raise
    result = save()
    if len(loaders) == 1 and model is not None and verbose:
        _write_single_run(folder, first, model)
        if reporter and job.report:
            reporter(folder / outputs.REPORT, first, model, result)
    return result


def _outcomes(
    job: Job, loaders: Sequence[Callable[[], Dataset]], pending: list[int], first: Dataset
) -> Iterator[tuple[Run, SubspaceClustering | None]]:
    workers = worker_count(job.n_jobs)
    if job.cluster is None or len(loaders) == 1:
        # One trial here meets any mistake, and compiles the kernels, once for all the workers.
        yield run_trial(job.model, first, job.n_clusters, job.seed, pending[0], workers)
        pending = pending[1:]
    if not pending:
        return
    processes = min(workers, len(pending))
    settings = (job.model, job.n_clusters, job.seed, 1 if job.cluster else workers // processes)
    tasks = (task(_scores_only, loaders[trial](), trial, *settings) for trial in pending)
    parallel = joblib.Parallel(
        n_jobs=-1 if job.cluster else processes, batch_size=1, return_as="generator_unordered"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # about the tasks that Ctrl-C cancels
        yield from ((run, None) for run in parallel(tasks))


def _scores_only(
    data: Dataset, trial: int, model: SubspaceClustering, n_clusters: Any, seed: int, threads: int
) -> Run:
    return run_trial(model, data, n_clusters, seed, trial, threads)[0]


def run_trial(
    template: SubspaceClustering,
    data: Dataset,
    n_clusters: int | str | None,
    seed: int,
    trial: int,
    threads: int,
) -> tuple[Run, SubspaceClustering]:
    if data.labels is not None and len(data.labels) != np.shape(data.samples)[0]:
        raise SubclustError(
            f"{data.name} has {len(data.labels)} labels for {np.shape(data.samples)[0]} samples."
        )
    if n_clusters is None:
        n_clusters = "auto" if data.labels is None else len(np.unique(data.labels))
    model = clone(template)
    model.set_params(n_clusters=n_clusters, random_state=seed + trial, n_jobs=threads)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SubclustWarning)
        began = time.perf_counter()
        model.fit(data.samples, feature_names=data.feature_names)
        seconds = time.perf_counter() - began
    run = {
        "name": data.name,
        "trial": trial,
        "n_samples": len(model.labels_),
        "n_clusters": model.n_clusters_,
        **score(data.labels, model),
        "seconds": seconds,
        "chosen_starts": model.chosen_starts_,
        "cluster_count_scores": model.cluster_count_scores_,
        "warnings": sorted({str(warning.message) for warning in caught}),
    }
    return run, model


def _write_single_run(folder: Path, data: Dataset, model: SubspaceClustering) -> None:
    outputs.write_labels(folder / outputs.LABELS, data, model.memberships_, model.residuals_)
    try:
        model.save(folder / outputs.MODEL)
    except SubclustError as error:
        note(f"Warning: the model was not saved. {error}")
