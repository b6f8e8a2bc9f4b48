"""Running a job's trials in parallel, keeping each one as it finishes."""

import hashlib
import json
import re
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import attrs
import joblib
import numpy as np

from .._assembly.registry import built_in
from .._errors import SubclustError
from .._interfaces.data import Dataset
from .._interfaces.state import State
from .._model.estimator import SubspaceClustering, result_of
from .._parallel import task, worker_count
from .._progress import PROGRESS, note, showing_progress
from .._report.record import Result, Run, as_json, has_report
from .._report.shown import write_page
from . import outputs
from .console import say
from .digests import code_digest, data_digest
from .files import Writer, fit_writers
from .fit import run_trial
from .job import Job, Loaders
from .links import require_files

# The columns of a trial's labels.
_Sheet = dict[str, Sequence[object] | np.ndarray]

_SAVE_SECONDS = 2
_TITLE_LENGTH = 80


def run_job(
    job: Job, folder: Path, *, verbose: bool = True, sweep: dict[str, Any] | None = None
) -> Result:
    """Run the trials that `folder` does not hold yet, and return what result.json says.

    Without `verbose`, the data's notes are not printed and a single run writes result.json only.
    """
    outputs.spare_inputs(folder, outputs.RUN_FILES, job.inputs)
    for remark in job.remarks:
        note(remark)
    config = as_json(job.identity())
    details = Result(config=config, code_digest=code_digest(config), is_tuned=job.is_tuned)
    if sweep:
        details["sweep"] = sweep
    loaders = job.loaders()
    details["has_draws"] = job.has_draws(loaders)
    is_single = verbose and len(loaders) == 1
    if job.parts and not is_single:
        raise SubclustError("parts=true writes the labels of one run: leave it out of trials.")
    with outputs.claimed(folder):
        record = _Record(folder, details, len(loaders), _main_files(job) if is_single else [])
        if job.resume:
            record.resume(loaders)
        if len(record.runs) < len(loaders):
            _run_pending(job, loaders, record, verbose=verbose)
        return record.save(complete=True)


def _main_files(job: Job) -> list[str]:
    """The files without which a single run is not finished."""
    if job.bare:
        return [outputs.LABELS]
    files = [outputs.MODEL]
    if job.report and has_report() and not job.parts:
        files.append(outputs.REPORT)
    if job.links:
        files.append(outputs.LINKS)
    return files


def _run_pending(job: Job, loaders: Loaders, record: "_Record", *, verbose: bool) -> None:
    pending = [trial for trial in range(len(loaders)) if trial not in record.runs]
    data = loaders[pending[0]]()
    if job.links:
        require_files(data, record.folder)
    if verbose:
        for sentence in data.notes:
            say(sentence)
    progress = showing_progress(job.algo, len(loaders), len(record.runs))
    with record.kept_on_failure(), on_cluster(job.cluster), progress as advance:
        if job.cluster is None or len(loaders) == 1:
            # One trial here meets any mistake, and compiles the kernels, once for all the workers.
            run, model = run_trial(job, data, pending.pop(0), worker_count(job.n_jobs))
            record.add(run, _sheet(data, model))
            advance()
            if record.wanted:
                writers = fit_writers(job, data, model, run)
                if outputs.REPORT in record.wanted and isinstance(model, SubspaceClustering):
                    draft = record.result(complete=False)
                    fit = result_of(model)
                    writers[outputs.REPORT] = partial(write_page, data=data, fit=fit, result=draft)
                record.write(writers)
        for run, sheet in _in_parallel(job, loaders, pending):
            record.add(run, sheet)
            advance()


def _in_parallel(job: Job, loaders: Loaders, trials: list[int]) -> Iterator[tuple[Run, _Sheet]]:
    """The trials' records and labels, in the order in which they finish."""
    if not trials:
        return
    workers = worker_count(job.n_jobs)
    processes = min(workers, len(trials))
    threads = workers // processes
    if job.cluster:
        processes = -1
        threads = 1
    tasks = (task(_record_only, job, loaders[trial](), trial, threads) for trial in trials)
    parallel = joblib.Parallel(n_jobs=processes, batch_size=1, return_as="generator_unordered")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # about the tasks that Ctrl-C cancels
        yield from parallel(tasks)


def _record_only(job: Job, data: Dataset, trial: int, threads: int) -> tuple[Run, _Sheet]:
    run, model = run_trial(job, data, trial, threads)
    return run, _sheet(data, model)


def _sheet(data: Dataset, model: SubspaceClustering | State) -> _Sheet:
    labels = model.labels if isinstance(model, State) else model.labels_
    columns = {"id": data.ids, "true_label": data.labels, "cluster": np.asarray(labels)}
    return {title: values for title, values in columns.items() if values is not None}


def on_cluster(address: str | None) -> AbstractContextManager[None]:
    if address is None:
        return nullcontext()
    return built_in("scheduler", "cluster=").connected(address)


def cell_folder(folder: Path, title: str, job: Job) -> Path:
    """A folder for one of many jobs, which other settings do not share."""
    settings = json.dumps([job.identity(), job.trials], default=repr, sort_keys=True)
    readable = re.sub(r"[^\w.=-]+", "_", title, flags=re.ASCII)[:_TITLE_LENGTH]
    return folder / "runs" / f"{readable}_{hashlib.sha256(settings.encode()).hexdigest()[:10]}"


@attrs.define
class _Record:
    """What the folder holds of one job, which has `total` trials and needs the `wanted` files."""

    folder: Path
    details: Result
    total: int
    wanted: Sequence[str]
    runs: dict[int, Run] = attrs.Factory(dict)
    files: list[str] = attrs.Factory(list)
    _is_ours: bool = False
    _told: set[str] = attrs.Factory(set)
    _saved_at: float = attrs.Factory(time.monotonic)

    def resume(self, loaders: Loaders) -> None:
        """Adopt the earlier trials that the same settings, code and data would give again."""
        earlier = outputs.read_result(self.folder)
        if not earlier.get("runs"):
            return
        for key, what in (("config", "settings"), ("code_digest", "code")):
            if earlier.get(key) != self.details.get(key):
                note(f"The trials in {self.folder} come from other {what}, so they run again.")
                return
        candidates = [run for run in earlier["runs"] if run["trial"] < self.total]
        last = None
        digest = ""
        for run in candidates:
            data = loaders[run["trial"]]()
            if data is not last:
                last = data
                digest = data_digest(data)
            if run["data_digest"] == digest:
                self.runs[run["trial"]] = run
        if len(self.runs) < len(candidates):
            note(f"The data of {len(candidates) - len(self.runs)} trials changed: they run again.")
        files = earlier["files"]
        intact = earlier["complete"] and all(map(self._is_untouched, files))
        has_wanted = intact and set(self.wanted) <= set(files)
        if (self.wanted and not has_wanted) or (files and not self.wanted):
            self.runs.clear()  # only a fit can make the missing file
        self._is_ours = len(self.runs) == len(earlier["runs"])
        if self._is_ours:
            self.files = files

    def add(self, run: Run, sheet: _Sheet) -> None:
        if not self.wanted:  # a single run has labels.csv
            self._make_way()
            rows = chain([list(sheet)], zip(*sheet.values(), strict=True))
            outputs.write_csv(self.folder / outputs.TRIALS / f"{run['trial']}.csv", rows)
        self.runs[run["trial"]] = run
        for message in run["warnings"]:
            # Once for all trials, whose warnings differ in their figures; result.json has each.
            kind = re.sub(r"\d+", "", message)
            if self.total == 1:
                note(f"Warning: {message}")
            elif kind not in self._told:
                self._told.add(kind)
                note(f"Warning (first in trial {run['trial']}): {message}")
        if len(self.runs) < self.total and time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self.save(complete=False)

    def write(self, writers: Mapping[str, Writer]) -> None:
        """Write every file that can be written, and then report those that could not."""
        self._make_way()
        failures = []
        for name, writer in writers.items():
            PROGRESS.info("writing %s", name)
            try:
                writer(self.folder / name)
                self.files.append(name)
            except (SubclustError, OSError) as error:
                failures.append(f"{name} was not written. {error}")
        if failures:
            raise SubclustError(" ".join(failures))

    def result(self, *, complete: bool) -> Result:
        runs = [self.runs[trial] for trial in sorted(self.runs)]
        return outputs.build_result(
            runs, {"complete": complete, "files": self.files, **self.details}
        )

    def save(self, *, complete: bool) -> Result:
        self._make_way()
        result = self.result(complete=complete)
        outputs.write_result(self.folder, result)
        self._saved_at = time.monotonic()
        return result

    @contextmanager
    def kept_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self.runs:
                self.save(complete=False)
            if self.runs and self.total > 1:
                note(
                    f"{len(self.runs)} of {self.total} trials are kept in "
                    f"{self.folder / outputs.RESULT}. To go on, repeat the command with "
                    "resume=true and the same output folder."
                )
            raise

    def _is_untouched(self, name: str) -> bool:
        path = self.folder / name
        result = self.folder / outputs.RESULT
        return path.exists() and path.stat().st_mtime_ns <= result.stat().st_mtime_ns

    def _make_way(self) -> None:
        # Earlier files stay until there is something to put there, so a mistake costs nothing.
        if not self._is_ours:
            kept = "" if self.wanted or not self.runs else outputs.TRIALS
            outputs.set_aside(self.folder, outputs.RUN_FILES, kept)
        self._is_ours = True
