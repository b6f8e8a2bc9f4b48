"""`update` and `edit`: a saved model and some samples give a new model, with its report."""

import time
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .._errors import SubclustError
from .._fitting.naming import number_of
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering, result_of
from .._model.factory import load
from .._progress import note, showing_progress
from .._report.record import Result, as_json, has_report, record
from .._report.shown import write_page
from .._runs import files, outputs
from .._runs.console import say, show_result
from .._runs.fit import known_of, locating_gaps, pairs_of, side_of
from .._runs.job import build_data
from .._runs.links import require_files
from .._runs.outputs import claimed, output_folder, set_aside, spare_inputs
from .arguments import Config, parse, unquoted
from .predict import load_for, model_config

_KEYS = ("model", "data", "output", "n_clusters", "links", "n_jobs", "device")

Change = Callable[[SubspaceClustering, Dataset, Config], SubspaceClustering]


def update(arguments: Sequence[str]) -> None:
    _revise("update", model_config("update", arguments, _KEYS), _updated)


def edit(arguments: Sequence[str]) -> None:
    corrections, others = _corrections(arguments)
    config = model_config("edit", others, (*_KEYS, *corrections)) | corrections
    if not any(corrections.values()):
        raise SubclustError(
            "edit needs split=<cluster>, merge=[<cluster>,…], move.<sample>=<cluster> or "
            "rename.<cluster>=<name>."
        )
    if "n_clusters" in config and not config["split"]:
        raise SubclustError("n_clusters is the number of parts for split=<cluster>: add that.")
    has_samples = config["data"] != {"name": "file"}
    if has_samples or config["links"] or any(config[key] for key in ("split", "merge", "move")):
        _revise("edit", config, _edited)
    else:
        _rename_only(config)


def _corrections(arguments: Sequence[str]) -> tuple[Config, list[str]]:
    """Return the corrections, each of which may be given many times, and the other arguments."""
    found: Config = {"split": [], "merge": [], "move": {}, "rename": {}}
    others = []
    for argument in arguments:
        key, equals, text = argument.lstrip("+").partition("=")
        head, _, subject = key.partition(".")
        if head not in found or not equals:
            others.append(argument)
        elif head in ("move", "rename"):
            if not subject:
                example = "move.17=2" if head == "move" else "rename.2=billing"
                raise SubclustError(f"Write each {head} by itself, as in {example}.")
            # Ids and names are text as it was typed: Hydra would make 7 of 007.
            found[head][subject] = unquoted(text)
        else:
            (value,) = parse([argument], [head])[head]
            is_list = isinstance(value, list) and len(value) > 0
            is_several = is_list and (head == "split" or all(isinstance(v, list) for v in value))
            found[head] += value if is_several else [value]
    return found, others


def _cluster(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _rows(data: Dataset, samples: Collection[str]) -> list[int]:
    """Find samples as labels.csv has them: by their ids, or else by their numbers from 1."""
    names = np.arange(1, data.n_samples + 1).astype(str) if data.ids is None else np.array(data.ids)
    rows = []
    for sample in samples:
        found = np.flatnonzero(names == sample)
        if len(found) != 1:
            column = "sample" if data.ids is None else "id"
            raise SubclustError(
                f"move.{sample} names {len(found)} samples: take one from the column {column!r} "
                "of labels.csv. Where ids repeat, set data.ids=none to number the samples."
            )
        rows.append(int(found[0]))
    return rows


def _updated(model: SubspaceClustering, data: Dataset, config: Config) -> SubspaceClustering:
    model.set_params(n_clusters=config.get("n_clusters", model.n_clusters))
    return model.partial_fit(data.table, known=known_of(data), **side_of(data), **pairs_of(data))


def _edited(model: SubspaceClustering, data: Dataset, config: Config) -> SubspaceClustering:
    fit = result_of(model)
    targets = map(_cluster, config["move"].values())
    return model.edit(
        data.table,
        split={number_of(fit, each): config.get("n_clusters", "auto") for each in config["split"]},
        move=dict(zip(_rows(data, config["move"]), targets, strict=True)),
        merge=config["merge"] or None,
        rename=_new_names(config),
        **side_of(data),
    )


def _new_names(config: Config) -> dict[int | str, str]:
    return {_cluster(cluster): name for cluster, name in config["rename"].items()}


def _rename_only(config: Config) -> None:
    with output_folder(config.get("output"), "edit") as folder, claimed(folder):
        model = load(config["model"]).rename(_new_names(config))
        writers = {**files.table_writer(model), outputs.MODEL: model.save}
        _write(folder, writers)
        say(f"In {folder}: {', '.join(writers)}. For the labels and the report, give the samples.")


def _revise(command: str, config: Config, change: Change) -> None:
    source = build_data(config["data"])
    with output_folder(config.get("output"), command) as folder, claimed(folder):
        spare_inputs(folder, outputs.RUN_FILES, parameters_of(source).values())
        model = load(config["model"])
        model.set_params(n_jobs=config.get("n_jobs"), device=config.get("device", "auto"))
        data = load_for(source, model)
        if config["links"]:
            require_files(data, folder)
        with showing_progress(command), locating_gaps(data):
            began = time.perf_counter()
            with warnings.catch_warnings(record=True) as heard:
                model = change(model, data, config)
            seconds = time.perf_counter() - began
            messages = [str(each.message) for each in heard]
            for message in messages:
                note(f"Warning: {message}")
            fit = result_of(model)
            run = record(data, fit)
            run.update({"trial": 0, "seconds": seconds, "warnings": messages})
            settings = as_json({command: config, **model.settings()})
            result = outputs.build_result([run], Result(config=settings, complete=True))
            writers = files.result_writers(data, model, links=config["links"])
            if has_report():
                writers[outputs.REPORT] = partial(write_page, data=data, fit=fit, result=result)
            writers[outputs.MODEL] = model.save
            result["files"] = [*writers]
            _write(folder, writers)
            outputs.write_result(folder, result)
        show_result(f"{command} on {data.name}", result, folder)


def _write(folder: Path, writers: Mapping[str, files.Writer]) -> None:
    """A model that is there stays whole until the new one takes its place, in one step."""
    set_aside(folder, outputs.RUN_FILES, kept=outputs.MODEL)
    for name, writer in writers.items():
        writer(folder / name)
