"""`predict`: label new samples with a saved model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._atomic import atomic_file
from .._errors import SubclustError
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering, load
from .._parallel import on_cluster
from .._runs import outputs
from .._runs.console import note, say
from .._runs.job import build_data
from .._runs.scoring import clustering_error
from .overrides import combinations, output_folder, parse

_KEYS = ("model", "data", "output", "features", "n_jobs", "cluster")
_FEATURES = "features.npy"


def run(arguments: Sequence[str]) -> None:
    (config,) = combinations(parse(arguments, _KEYS), {"data": {"name": "file"}})
    if "model" not in config:
        raise SubclustError(
            "predict needs a model: python -m subclust predict model=out/model.npz "
            "data.path=new.csv"
        )
    if not isinstance(config.get("features", False), bool):
        raise SubclustError(f"features must be true or false, not {config['features']!r}.")
    model = load(config["model"]).set_params(n_jobs=config.get("n_jobs"))
    data = build_data(config["data"]).load()
    for sentence in data.notes:
        say(sentence)
    samples = _in_fitted_order(data, model)
    with on_cluster(config.get("cluster")):
        memberships, residuals = model.predict_proba(samples), model.residuals(samples)
        features = model.transform(samples) if config.get("features") else None

    folder = output_folder(config.get("output"), "predict")
    outputs.make_folder(folder)
    if moved := outputs.set_aside(folder, [outputs.LABELS, _FEATURES]):
        note(f"The earlier labels in {folder} were moved to {moved}.")
    outputs.write_labels(folder / outputs.LABELS, data, memberships, residuals)
    if features is not None:
        with atomic_file(folder / _FEATURES, binary=True) as file:
            np.save(file, features)
    if data.labels is not None:
        error = clustering_error(data.labels, memberships.argmax(axis=1))
        say(f"Clustering error against the true labels: {error:.2f}%")
    written = outputs.LABELS if features is None else f"{outputs.LABELS}, {_FEATURES}"
    say(f"Labelled {len(memberships)} samples. In {folder}: {written}")


def _in_fitted_order(data: Dataset, model: SubspaceClustering) -> Any:
    """Columns are matched by name where both sides have names."""
    fitted, given = list(getattr(model, "feature_names_in_", ())), list(data.feature_names or ())
    if not fitted or not given or fitted == given:
        return data.samples
    if missing := [name for name in fitted if name not in given]:
        raise SubclustError(
            f"{data.name} has no feature column {missing[0]!r}. The model was fitted on "
            f"{len(fitted)} features and the file has {len(given)}: give it the same columns."
        )
    if len(set(given)) < len(given) or len(set(fitted)) < len(fitted):
        raise SubclustError(f"{data.name} repeats a column name: put its columns in fitted order.")
    say("The columns were matched to the model's by name.")
    return data.samples[:, [given.index(name) for name in fitted]]
