"""`predict`: label new samples with a saved model."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from .._errors import SubclustError
from .._input.columns import match_columns
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset, DataSource
from .._model.estimator import SubspaceClustering, result_of
from .._model.factory import load
from .._progress import PROGRESS, showing_progress
from .._report.scoring import clustering_error, scored_rows
from .._runs import files, outputs
from .._runs.console import say
from .._runs.fit import locating_gaps
from .._runs.job import build_data
from .._runs.links import require_files
from .._runs.outputs import claimed, output_folder, set_aside, spare_inputs
from .._runs.trials import on_cluster
from .arguments import Config, combinations, parse, with_path

_SWITCHES = ("features", "parts", "links")
_KEYS = ("model", "data", "output", "missing", "n_jobs", "device", "cluster", *_SWITCHES)
_FEATURES = "features.npy"
_FILES = (*outputs.SAMPLE_FILES, _FEATURES)


def run(arguments: Sequence[str]) -> None:
    config = model_config("predict", arguments, _KEYS)
    if config["parts"] and config["links"]:
        raise SubclustError("links=true needs all labels in one place: leave out parts=true.")
    source = build_data(config["data"])
    with output_folder(config.get("output"), "predict") as folder:
        spare_inputs(folder, _FILES, [config["model"], *parameters_of(source).values()])
        model = load(config["model"])
        model.set_params(n_jobs=config.get("n_jobs"), device=config.get("device", "auto"))
        if "missing" in config:
            model.set_params(missing=config["missing"]).settings()
        data = load_for(source, model)
        if config["links"]:
            require_files(data, folder)
        if data.known is not None:
            say("A prediction does not use known labels: they only stay out of the error.")
        progress = showing_progress("predict")
        with claimed(folder), on_cluster(config.get("cluster")), progress, locating_gaps(data):
            writers = _writers(config, data, model)
            set_aside(folder, _FILES)
            for name, writer in writers.items():
                PROGRESS.info("writing %s", name)
                writer(folder / name)
    say(f"Labelled {data.n_samples} samples. In {folder}: {', '.join(writers)}")


def model_config(command: str, arguments: Sequence[str], keys: Sequence[str]) -> Config:
    """The settings of a command that takes a saved model and some samples."""
    overrides = parse([with_path(each, keys) for each in arguments], keys)
    (config,) = combinations(overrides, {"data": {"name": "file"}})
    if "model" not in config:
        raise SubclustError(
            f"{command} needs a model: subclust {command} model=out/model.npz data.path=new.csv"
        )
    for key in (each for each in _SWITCHES if each in keys):
        if not isinstance(config.setdefault(key, False), bool):
            raise SubclustError(f"{key} must be true or false, not {config[key]!r}.")
    return config


def _writers(config: Config, data: Dataset, model: SubspaceClustering) -> dict[str, files.Writer]:
    """Predict, and return the writers by file name. Parts are predicted as they are written."""
    if config["parts"]:
        files.require_no_scene(data)
        writers: dict[str, files.Writer] = {
            outputs.PARTS: partial(files.write_parts, data=data, model=model)
        }
    else:
        described = model.describe(data.table, data.positions, data.batches)
        files.Recall.of(data, model).amend(described)
        writers = files.sample_writers(
            data, model, described, has_gaps=bool(data.first_gap), links=config["links"]
        )
        rows = scored_rows(data)
        if rows.any() and not data.labels_are_guessed:
            error = clustering_error(np.asarray(data.labels)[rows], described["labels"][rows])
            say(f"Clustering error against the true labels: {error:.2f}%")
    if config["features"]:
        features = model.transform(data.table, data.positions, data.batches)
        writers[_FEATURES] = partial(files.sheets().write_array, features)
    return writers


def load_for(source: DataSource, model: SubspaceClustering) -> Dataset:
    """Read new samples, and match their columns to the model's where both have names."""
    fitted = list(getattr(model, "feature_names_in_", ()))
    data = source.load_for(model)
    result_of(model).kind.check(data)
    for sentence in data.notes:
        say(sentence)
    if fitted and model.encoded_columns_:
        # The encoding finds its columns by name, whatever they hold this time.
        if data.feature_names is None:
            raise SubclustError(
                f"{data.name} has no column names, and the model's columns are found by theirs."
            )
        return attrs.evolve(data, is_table=True)
    data = attrs.evolve(data, other_columns={})
    given = list(data.feature_names or ())
    if not fitted or data.feature_names is None or fitted == given:
        return data
    if model.n_channels and not {*fitted} <= {*given}:  # shorter series
        return data
    samples = data.samples[:, match_columns(fitted, given)]
    say("The columns were matched to the model's by name.")
    return attrs.evolve(data, samples=samples, feature_names=fitted)
