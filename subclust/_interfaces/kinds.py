"""A kind of data: which samples are of it, how they are prepared, and how they are shown."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from .._errors import SubclustError
from .component import Component
from .data import Dataset
from .maps import Encoding, FeatureMap
from .samples import Samples


class Exhibit(Protocol):
    """A clustering as a report has it.

    Attributes
    ----------
    data : Dataset
        The samples as the caller gave them.
    labels : array of shape (n_samples,)
    rows : array
        The rows that it is cheap to look at: those that were fitted.
    typical : list of array
        Each cluster's typical rows, the most typical first.
    features : list of dict
        As the estimator's `encoded_columns_`.
    sizes : array of shape (n_clusters,)
    means, variances : array of shape (n_clusters, n_features)
    colours : array of shape (n_clusters + 1, 4)
        The last is for the label -1.
    are_curves : bool
        Whether neighbouring features are much more alike than distant ones.
    """

    data: Dataset
    labels: np.ndarray
    rows: np.ndarray
    typical: list[np.ndarray]
    features: list[dict[str, Any]]
    sizes: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    colours: np.ndarray
    are_curves: bool

    def values(self, rows: np.ndarray) -> Any:
        """These samples as numbers, with their gaps filled."""

    def contrasts(self, names: Sequence[str] | None = None) -> list[list[tuple[str, str]]]:
        """For each cluster, the features that set it apart, and how each does."""


@attrs.frozen(eq=False)
class Portrait:
    """What a cluster's card shows. Text is escaped.

    Attributes
    ----------
    facts : list of (subject, remark), optional
        If it is empty, the card says that no feature sets the cluster apart.
    picture : array of shape (height, width) or (height, width, 3), optional
    curves : list of array of shape (n_lines, n_steps)
        A small chart for each, with heights from 0 to 1. The first line is the strongest.
    shows_mean : bool
        Whether the mean of the features is drawn as a curve.
    """

    facts: list[tuple[str, str]] | None = None
    picture: np.ndarray | None = None
    curves: Sequence[np.ndarray] = ()
    shows_mean: bool = False


@attrs.frozen
class Kind(Component):
    """Plain rows of numbers. A subclass overrides what differs for its kind of data.

    Attributes
    ----------
    encoded_by : tuple of str
        The steps that turn its samples into numbers.
    caption : str
        How to read the clusters' cards.
    is_relearned : bool
        Whether an update learns the encoding again. The model then keeps its exemplars' columns.
    """

    group: ClassVar[str] = "kind"
    name: ClassVar[str] = "matrix"
    encoded_by: ClassVar[tuple[str, ...]] = ()
    is_relearned: ClassVar[bool] = False
    caption: ClassVar[str] = (
        "A cluster's mean in a feature stands against that of all other clusters."
    )

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        """Whether the caller's samples are of this kind."""
        return False

    @classmethod
    def recognises_columns(cls, names: Sequence[str]) -> bool:
        """Whether a matrix is of this kind by its columns' names. It then comes as a `Table`."""
        return False

    def with_encoder(self) -> "Kind | None":
        """The kind that its samples are under an `encoder`. None leaves that to the encoders."""
        return None

    def needs_encoder(self, data: Dataset) -> bool:
        """Whether these samples have a meaning that only an encoder would show."""
        return False

    def tailor(self, recipe: Any, samples: Samples, encodings: Sequence[Encoding]) -> Any:
        """The recipe as it suits these encoded samples, or a `SubclustError` if none can."""
        is_weighed = recipe.view == "auto" and self.is_weighed(encodings)
        return attrs.evolve(recipe, view=(), weighting="none") if is_weighed else recipe

    def is_weighed(self, encodings: Sequence[Encoding]) -> bool:
        """Whether these have set the features' scales, which a view or weights would undo."""
        return False

    def steps(self, recipe: Any, samples: Samples) -> list[str]:
        """The steps after the encoding."""
        asked = {
            "smoothing": samples.positions is not None or recipe.smoothing not in ("auto", 0),
            "imputation": recipe.missing != "refuse",
            "weighting": recipe.weighting != "none",
            "correction": samples.batches is not None,
        }
        return [name for name, is_asked in asked.items() if is_asked]

    def check(self, data: Dataset) -> None:
        """Refuse new samples that say that they are unlike the fitted ones.

        Their width alone may fit by chance. A kind's parameters are compared with the data's.
        """
        if data.precomputed and not hasattr(self, "precomputed"):
            raise SubclustError(
                f"{data.name} is read as a graph, and the model was not fitted on one: give "
                "samples like the fitted ones, or fit on the graph."
            )
        declared = {"image_size": data.image_shape, "n_channels": data.n_channels}
        for key, given in declared.items():
            # Height and width: the width of a row shows whether it has colours.
            new, old = (
                each and "×".join(map(str, np.ravel(each)[:2]))
                for each in (given, getattr(self, key, None))
            )
            if new and old and new != old:
                raise SubclustError(
                    f"{data.name} has {key}={new}, and the model was fitted with {key}={old}: give "
                    "samples like the fitted ones, or fit again."
                )

    def gaps(self, block: np.ndarray) -> np.ndarray:
        """Which values of some encoded rows are missing."""
        return np.isnan(block)

    def present(self, view: Any) -> tuple[FeatureMap | None, dict[str, Any]]:
        """A map to the form that a `View` takes, and the fields that its `State` gets.

        For the samples as they are, `view` is None.
        """
        return None, {}

    def picture(self, exhibit: Exhibit, row: int) -> np.ndarray | None:
        """An image that stands for one sample: (height, width), or (height, width, 3)."""
        return None

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        """One for each cluster."""
        return [Portrait(each, shows_mean=exhibit.are_curves) for each in exhibit.contrasts()]

    def figures(self, exhibit: Exhibit) -> list[tuple[str, str, np.ndarray | Callable[..., Any]]]:
        """To head the report: a title, a caption, and an image or a function that draws on `ax`."""
        return []
