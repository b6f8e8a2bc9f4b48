"""The files of a single run, other than result.json."""

from collections.abc import Callable
from pathlib import Path

from .._interfaces.data import Dataset
from .._model.estimator import SubspaceClustering
from .._parallel import worker_count
from ..numerics._threads import use_threads
from . import outputs
from .labels import Described, LabelSheet

Writer = Callable[[Path], None]


def label_writers(
    data: Dataset, model: SubspaceClustering, described: Described
) -> dict[str, Writer]:
    """What to write about each sample, by file name."""
    texts = {"id": data.ids, "true_label": data.labels}
    sheet = LabelSheet({name: values for name, values in texts.items() if values is not None})

    def write_labels(path: Path) -> None:
        with use_threads(worker_count(model.n_jobs)):
            sheet.write(path, described)

    return {outputs.LABELS: write_labels}


def fit_writers(data: Dataset, model: SubspaceClustering) -> dict[str, Writer]:
    described = {key: getattr(model, f"{key}_") for key in ("labels", "memberships", "residuals")}
    return {**label_writers(data, model, described), outputs.MODEL: model.save}
