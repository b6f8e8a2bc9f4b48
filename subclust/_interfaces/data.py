"""The interface of a data set, and the draws of classes that trials run on."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import attrs
import numpy as np

from .._errors import SubclustError
from .component import Component

_BY_ROW = ("batches", "scored", "known", "positions", "weights", "together", "apart")


@attrs.frozen(eq=False)
class Dataset:
    """Samples in rows, and what is known about them.

    Attributes
    ----------
    samples : array of shape (n_samples, n_features)
        May be memory-mapped or sparse. For a `Kind` that encodes them, it may hold one object each.
    labels : array of shape (n_samples,), optional
        The true classes, as numbers or text. They are used for scoring only.
    name : str
    ids : sequence of str, optional
        One name a sample.
    feature_names : sequence of str, optional
    image_shape : (height, width) or (height, width, 3), optional
        Set if each sample is an image, stored row by row with a pixel's colours together.
    notes : sequence of str
        Sentences that tell the user what was understood.
    scored : boolean array of shape (n_samples,), optional
        Which samples have a true label, if not all do. The others' `labels` mean nothing.
    known : array of str of shape (n_samples,), optional
        The classes that the fit may see, with "" for a sample whose class it may not.
    positions : integer array of shape (n_samples, 2), optional
        Each sample's row and column, from 0, if the samples are the pixels of one scene.
    scene_shape : (height, width), optional
        The size of that scene.
    first_gap : str
        Where the first NaN of `samples` stands in the file and what is written there, if any is.
    other_columns : mapping from str to array of str
        A table's categories, dates and free text, which count beside the numbers in `samples`.
    labels_are_guessed : bool
        Whether nothing but their values suggests that `labels` are classes. They then set no count.
    labels_name : str
        The column that they are from.
    n_channels, precomputed : optional
        As the estimator's parameters, if the samples are series or the nodes of a graph.
    batches : array of shape (n_samples,), optional
        Groups whose differences the fit is to ignore.
    weights : array of shape (n_samples,), optional
        How many samples each counts as.
    together, apart : array of str of shape (n_samples,), optional
        Samples with equal values must, or must not, share a cluster. "" says nothing.
    left_out : mapping from str to array of shape (n_samples,)
        Categories that are no features, by what `data.batches` would call them.
    is_table : bool
        Whether `table` has named columns even if all of them hold numbers.
    origins : integer array of shape (n_samples,), optional
        From `load_for`: the row of the fit that each sample is known to be, or -1.
    view_widths : sequence of int
        If `samples` are several views side by side, the number of columns in each.
    advice : str
        What to try next, if the file looks as if it should be read in another way.
    """

    samples: Any
    labels: np.ndarray | None = None
    name: str = ""
    ids: Sequence[str] | None = None
    feature_names: Sequence[str] | None = None
    image_shape: tuple[int, ...] | None = None
    notes: Sequence[str] = ()
    scored: np.ndarray | None = None
    known: np.ndarray | None = None
    positions: np.ndarray | None = None
    scene_shape: tuple[int, int] | None = None
    first_gap: str = ""
    other_columns: Mapping[str, np.ndarray] = attrs.Factory(dict)
    labels_are_guessed: bool = False
    n_channels: int | None = None
    precomputed: str | None = None
    batches: np.ndarray | None = None
    left_out: Mapping[str, np.ndarray] = attrs.Factory(dict)
    is_table: bool = False
    origins: np.ndarray | None = None
    view_widths: Sequence[int] = ()
    advice: str = ""
    weights: np.ndarray | None = None
    together: np.ndarray | None = None
    apart: np.ndarray | None = None
    labels_name: str = ""

    @property
    def n_samples(self) -> int:
        return int(self.samples.shape[0] if hasattr(self.samples, "shape") else len(self.samples))

    @property
    def table(self) -> Any:
        """What to fit on: the samples, their views, or a mapping of all columns by name."""
        if self.view_widths:
            ends = np.cumsum([0, *self.view_widths]).tolist()
            return [self.samples[:, start:end] for start, end in pairwise(ends)]
        if not (self.other_columns or self.is_table):
            return self.samples
        numbers = zip(self.feature_names or (), np.transpose(self.samples), strict=True)
        return {**dict(numbers), **self.other_columns}


class DataSource(Component):
    """A data set: a frozen attrs class with a `name` and a `load` method.

    Attributes
    ----------
    default_n_classes : int or None
        How many classes a trial draws when the user does not say; None takes them all.
    """

    group: ClassVar[str] = "data"
    default_n_classes: ClassVar[int | None] = None

    def load(self) -> Dataset:
        """Read the whole set."""
        raise NotImplementedError

    def suited_to(self, encoder: bool, n_channels: int | None) -> "DataSource":
        """The source to read, if the samples are for an `encoder`, or are said to be series."""
        return self

    def load_for(self, model: Any) -> Dataset:
        """Read new samples for a fitted `SubspaceClustering` to predict."""
        return self.load()

    def trials(
        self, n_classes: int | None, count: int, seed: int
    ) -> Sequence[Callable[[], Dataset]]:
        """One function a trial, which returns that trial's data.

        By default each trial draws `n_classes` classes from the loaded set. The draw depends only
        on `seed` and the trial's number, so that algorithms meet the same draws.
        """
        whole = self.load()
        if not whole.name:
            whole = attrs.evolve(whole, name=self.name)
        wanted = n_classes or self.default_n_classes
        classes = np.unique(whole.labels) if whole.labels is not None else None
        if classes is None or wanted is None or wanted == len(classes):
            return [lambda: whole] * count
        if wanted > len(classes):
            raise SubclustError(
                f"data={self.name} has {len(classes)} classes: set n_clusters to at most that, "
                f"not {wanted}."
            )
        return [partial(_draw, whole, classes, wanted, seed, trial) for trial in range(count)]


def _draw(whole: Dataset, classes: np.ndarray, wanted: int, seed: int, trial: int) -> Dataset:
    assert whole.labels is not None
    chosen = np.sort(np.random.default_rng([seed, trial]).choice(classes, wanted, replace=False))
    rows = np.flatnonzero(np.isin(whole.labels, chosen))
    return attrs.evolve(
        whole,
        samples=whole.samples[rows][:, rows] if whole.precomputed else whole.samples[rows],
        feature_names=None if whole.precomputed else whole.feature_names,
        labels=np.asarray(whole.labels)[rows],
        name=f"{whole.name} {','.join(map(str, chosen))}",
        other_columns={name: cells[rows] for name, cells in whole.other_columns.items()},
        left_out={name: cells[rows] for name, cells in whole.left_out.items()},
        ids=None if whole.ids is None else [whole.ids[row] for row in rows.tolist()],
        **{key: each[rows] for key in _BY_ROW if (each := getattr(whole, key)) is not None},
    )
