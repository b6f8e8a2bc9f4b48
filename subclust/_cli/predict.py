"""`predict`: label new samples with a saved model."""

from collections.abc import Sequence
from typing import Any

from .._errors import SubclustError
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering, load
from .._parallel import on_cluster
from .._runs import outputs
from .._runs.console import say
from .._runs.files import label_writers
from .._runs.folder import claimed, set_aside, spare_inputs
from .._runs.job import build_data
from .._runs.progress import showing_progress
from .._runs.scoring import clustering_error
from .overrides import combinations, output_folder, parse

_KEYS = ("model", "data", "output", "features", "n_jobs", "cluster")
_FEATURES = "features.npy"
_FILES = (outputs.LABELS, _FEATURES)


def run(arguments: Sequence[str]) -> None:
    (config,) = combinations(parse(arguments, _KEYS), {"data": {"name": "file"}})
    if "model" not in config:
        raise SubclustError(
            "predict needs a model: python -m subclust predict model=out/model.npz "
            "data.path=new.csv"
        )
    if not isinstance(config.get("features", False), bool):
        raise SubclustError(f"features must be true or false, not {config['features']!r}.")
    source = build_data(config["data"])
    with output_folder(config.get("output"), "predict") as folder:
        spare_inputs(folder, _FILES, [config["model"], *parameters_of(source).values()])
        model = load(config["model"]).set_params(n_jobs=config.get("n_jobs"))
        data = source.load()
        for sentence in data.notes:
            say(sentence)
        samples = _in_fitted_order(data, model)
        with on_cluster(config.get("cluster")), showing_progress("predict"):
            memberships, residuals = model.predict_proba(samples), model.residuals(samples)
            features = model.transform(samples) if config.get("features") else None
        described = {
            "labels": memberships.argmax(axis=1),
            "memberships": memberships,
            "residuals": residuals,
        }
        writers = label_writers(data, model, described)
        if features is not None:
            writers[_FEATURES] = lambda path: outputs.write_array(path, features)
        with claimed(folder):
            set_aside(folder, _FILES)
            for name, writer in writers.items():
                writer(folder / name)
    if data.labels is not None:
        error = clustering_error(data.labels, described["labels"])
        say(f"Clustering error against the true labels: {error:.2f}%")
    say(f"Labelled {len(memberships)} samples. In {folder}: {', '.join(writers)}")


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
