"""The scikit-learn estimator."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
    clone,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._assembly.recipe import KEYS, Recipe
from .._assembly.settings import (
    NESTED,
    Settings,
    build_recipe,
    changed_part,
    is_first_labels,
    to_settings,
)
from .._errors import SubclustWarning, unknown_name, warn
from .._fitting import naming, pipeline
from .._fitting.editing import Edit, edited
from .._fitting.intake import Request
from .._fitting.labelling import Described, map_samples
from .._fitting.result import Fit
from .._fitting.updating import updated
from .._input import arguments
from .._input.media import use_device
from .._input.pairs import Pairs
from .._interfaces.component import parameters_of
from .._interfaces.data import Dataset, Samples
from .._interfaces.stages import Stage
from .._interfaces.state import Observer
from .._parallel import worker_count
from .._progress import showing_progress
from .._report import shown
from .._report.record import doubt, reporter
from ..numerics import Matrix
from ..numerics._partitions import reproduced_information
from ..numerics._threads import use_threads
from . import storage

if TYPE_CHECKING:
    import pandas as pd

# scikit-learn keeps each parameter in an attribute of its name, and `transform` is a method.
PARAMETER_OF = {key: key for key in KEYS} | {"transform": "transform_learner"}
KEY_OF = {parameter: key for key, parameter in PARAMETER_OF.items()}
# Beside its findings, these members of a `Fit` become attributes, with a trailing underscore.
_FITTED = (
    "labels",
    "memberships",
    "hierarchy",
    "cluster_names",
    "cluster_sizes",
    "cluster_centers",
    "exemplars",
    "representation",
    "learned",
    "affinity",
    "subspaces",
    "residuals",
    "outlier_scores",
    "view",
    "fitted_rows",
    "history",
    "encoded_columns",
    "encoder",
    "feature_weights",
    "batch_names",
    "n_gaps",
    "smoothing",
)

T = TypeVar("T")
StageChoice = Stage | str | Settings | None


@dataclass(eq=False, repr=False)
class SubspaceClustering(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """Cluster samples that lie near a union of low-dimensional subspaces.

    By default it searches, as `make()` does: it runs many quick clusterings in several views of the
    data, and returns the best. Give it any stage, and it is DTL-FSSC with that stage. That loop
    writes each sample as a combination of the others (Z), builds a graph from that (W), cuts it
    into memberships (Q), learns new features from those, and repeats. `make` sets the parameters
    from any other recipe.

    A stage is given as an object, a name, or a mapping such as `{"name": "fuzzy", "barrier": 0.1}`.
    `set_params(labels__barrier=0.1)` reaches its parameters.

    Parameters
    ----------
    n_clusters : int or str, default="auto"
        The number of clusters, "auto" to estimate it, or a range to choose from, such as "5..20".
    representation : SelfRepresentation, str, mapping or None, default="auto"
        The stage that computes Z. None leaves it out. While all four stages are "auto", no loop
        runs. Otherwise "auto" stands for DTL-FSSC's stage.
    affinity : Affinity, str, mapping or None, default="auto"
        The stage that computes W. None leaves it out.
    labels : LabelModel, str or mapping, default="auto"
        The stage that computes Q.
    transform_learner : TransformLearner, str or mapping, default="auto"
        The stage that learns the features. Recipes and the command line call it `transform`.
    start : str, mapping, list of those, array-like or None, default="auto"
        The recipes whose best gives the first memberships, or without a loop the result. "auto"
        stands for all installed starts. An array holds the first labels (n_samples,), with -1 for
        no opinion, or the first memberships (n_samples, n_clusters); it is not saved.
    selection : mapping, optional
        The search's `thorough`, `regroup` and `vote`, and the weights of criteria by name.
    counter : str, default="none"
        A `Counter` that sets the number of clusters, in place of the comparison of candidates.
    mixture : str, default="subspaces"
        The `MixtureModel` whose labels are a candidate where it holds, or "none".
    calibrate : bool, default=True
        Whether the memberships are replaced by ones that say how sure each label is, unless the
        label model is a hard one. No label changes.
    rounds : int, optional
        Outer rounds, between which the transform is learned. None takes the transform's default,
        or DTL-FSSC's if a stage is "auto".
    inner_rounds : int, default=1
        Passes of representation, affinity and labels in each outer round.
    n_components : int or str, optional
        How many features the transform gives: a number, or a multiple of the number of clusters,
        such as "10K". None leaves it to the transform.
    view : str, View, mapping or list of those, default="auto"
        The features in which the clusters are sought, such as "standard". Model selection chooses
        among a list, and with "auto" among the views that suit the data.
    encoder : str or callable, default="none"
        A pretrained model that describes photos or texts: "auto", a Hugging Face name or a folder.
        A callable gets lists of texts or of Pillow's images, and returns an array with a row for
        each.
    weighting : str, default="relevance"
        What learns a weight for each column. "relevance" drops irrelevant features.
    correction : str, default="batch_offsets"
        What removes the effect of `batches`. "none" ignores them.
    image_size : tuple of int or str, optional
        (height, width), (height, width, 3) or a text such as "28x28", if each sample is an image,
        stored row by row with a pixel's colours together.
    n_channels : int, optional
        Says that each sample is a series with this many channels, stored one after another. NaN
        ends a shorter series.
    precomputed : {"affinity", "distances"}, optional
        Says that X holds those between all samples. A new sample is a row against the fitted ones.
    missing : {"refuse", "fill", "auto"}, default="refuse"
        What to do about missing values (NaN). "fill" learns to fill them, in new samples too. So
        does "auto", except for wide data in which none is missing.
    strays : float or "auto", default=0.0
        The share of outliers, up to 0.5. They get the label -1, and stay out of the subspaces.
    min_cluster_size : int, optional
        Smaller groups are not clusters: they join one or, with `strays`, get -1. If None, a group
        of four samples is a cluster when it plainly stands apart.
    smoothing : float or "auto", default="auto"
        With `positions`, the σ in pixels with which neighbouring pixels are blended; 0 for none.
    center : bool or "auto", default="auto"
        Subtract the mean sample. "auto", here and in the next two, leaves it to the starts.
    lift : float or "auto", default="auto"
        If not 0, append this constant to each sample, which turns affine subspaces into linear
        ones.
    normalize : bool or "auto", default="auto"
        Scale samples and features to unit length.
    max_rank : int, str or None, default="auto"
        Work in this many principal directions: a number, or a multiple of the number of clusters,
        such as "15K". "auto" is max(100, 15K). None keeps the data's own coordinates.
    landmarks : int, "auto" or None, default="auto"
        Fit on this many samples, and predict the rest. "auto" takes at most 10,000, and None all.
    n_jobs : int, optional
        The number of threads; all cores by default. The result does not depend on it.
    device : {"auto", "cpu", "cuda", "mps"}, default="auto"
        Where PyTorch works; "auto" takes a GPU if there is one. It is not saved with the model.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        The source of all randomness. Pass an int for repeatable results.
    verbose : bool, default=False
        Show the progress of a fit on the error stream, or in the notebook.

    Attributes
    ----------
    labels_ : ndarray of int of shape (n_samples,)
        Each sample's cluster, from 0. An outlier has -1.
    memberships_ : ndarray of shape (n_samples, n_clusters_)
        Each sample's share in each cluster. Rows sum to 1.
    n_clusters_ : int
        The number of clusters in the result. After a `merge` their numbers have gaps. All that has
        an entry for each cluster then keeps one for each number.
    hierarchy_ : list of ndarray of shape (n_samples,)
        Nested labellings, broadest first: `labels_`, and every other level that the data shows.
    cluster_names_ : list of str or None
        The caller's names for the first clusters, from `known` or `rename`, with "" for none.
    cluster_sizes_ : ndarray of shape (n_clusters_,)
        The weight of all samples that each cluster has taken in, in the fit and in every update.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        Each cluster's mean in the input space. None in a model of an earlier release.
    exemplars_ : list of ndarray of int
        For each cluster, the rows of up to ten of its most typical samples, the best first.
    representation_ : ndarray or sparse array of shape (n_samples, n_samples), or None
        Z of the last round, or the winning candidate's. Rows are empty for samples that were only
        predicted. Like W, it is not saved.
    learned_ : Record or None
        What the loop's representation last returned beside Z. All but a slim model save it.
    affinity_ : ndarray or sparse array of shape (n_samples, n_samples), or None
        W of the last round, or the winning candidate's, with the same empty rows.
    subspaces_ : list of object
        For each cluster, its `dimension`, an orthonormal `basis` of shape (n_features, dimension),
        and a point of it, the `offset`, which is 0 unless it is affine. For up to 10 features, the
        unit rows of `normals` span what is orthogonal to it.
    residuals_ : ndarray of shape (n_samples,)
        Each sample's distance from its cluster's subspace, as a share of its length, or of the
        cluster's radius if the subspace is affine.
    outlier_scores_ : ndarray of shape (n_samples,)
        Higher where a sample fits no cluster.
    stability_ : float or None
        From 0 to 1, how far the fit can be trusted. Like the next two, it is None in a model of
        format 1, and without the plugin `search`.
    cluster_stability_ : ndarray of shape (n_clusters_,) or None
        The same for each cluster.
    verdict_ : {"high", "moderate", "low"} or None
        The stability in a word.
    mixture_ : dict or None
        If the samples lie near a few subspaces: their `dimensions`, whether they are `affine`, the
        `noise`, the share of outliers (`strays`), and all that in `words`.
    view_ : str
        The name of the view in which the clusters were found, or "none".
    choice_ : dict or None
        What won the search: the name of its `recipe`, its `view`, both in `words`, the `runner_up`,
        and under `pin` the settings that select it directly. It made the labels, or with a loop the
        first ones.
    chosen_starts_ : list of str
        The stages of the start that won.
    start_words_ : list of str
        That start in words.
    alternatives_ : list of dict
        Up to three clearly different groupings, best first: each with `labels`, `words`, the
        settings that `pin` it, and whether it `is_close` to the result in merit.
    cluster_count_scores_ : dict of int to float, or None
        If the number of clusters was estimated, the evidence for each number.
    cluster_count_rival_ : int or None
        A number of clusters that nearly tied with the chosen one.
    cluster_count_levels_ : list of int
        If the groups have several levels, their numbers of clusters, broadest first. Otherwise it
        is empty.
    mixed_clusters_ : list of dict
        Each `cluster` that holds separate groups, with the sizes of those `groups` if they are
        plain, and with none if it only seems to.
    deciding_feature_ : int or None
        The one feature that the clusters merely follow, if there is one: a column of X, or a
        position in `encoded_columns_` if that is not empty.
    label_next_ : ndarray of int
        The rows that it would help most to label, best first.
    fitted_rows_ : ndarray of int of shape (n_fitted,)
        The samples that the loop saw: all but copies, zeros and those that are not landmarks.
    history_ : ndarray of int of shape (n_steps, n_fitted)
        Their labels after the start, if there is one, and after each outer round. The last row is
        the result.
    encoded_columns_ : list of dict
        If X held more than numbers: each feature's `name`, `column`, `kind` and `factor`, and for
        one of two levels the `opposite`. A level that `is_private` is saved as a hash.
        Subspaces and `complete` are in these features.
    encoder_ : dict or None
        The `name` and `revision` of the pretrained encoder.
    feature_weights_ : ndarray of shape (n_features_in_,)
        From 0 to 1, how much each column of X counts in the clustering.
    batch_names_ : list of str or None
        The batches that the fit has seen.
    n_gaps_ : int
        How many missing values were filled.
    smoothing_ : float or None
        The σ in pixels with which a scene was blended.
    n_features_in_ : int
        The number of features in X.
    feature_names_in_ : ndarray of str of shape (n_features_in_,)
        Their names. It is defined only if they have any.

    See Also
    --------
    make : Build this estimator from a named recipe.
    solve : Run a recipe without building a model.
    load : Read a saved model.

    Examples
    --------
    Three subspaces of dimension 3, with 40 samples each:

    >>> import numpy as np
    >>> import subclust
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
    >>> model = subclust.SubspaceClustering(3, random_state=0).fit(X)
    >>> np.bincount(model.labels_).tolist()
    [40, 40, 40]
    >>> [subspace.dimension for subspace in model.subspaces_]
    [3, 3, 3]
    """

    n_clusters: int | str | range = "auto"
    _: KW_ONLY
    representation: StageChoice = "auto"
    affinity: StageChoice = "auto"
    labels: StageChoice = "auto"
    transform_learner: StageChoice = "auto"
    start: Any = "auto"
    selection: Mapping[str, float] | None = None
    counter: str = "none"
    mixture: str = "subspaces"
    calibrate: bool = True
    rounds: int | None = None
    inner_rounds: int = 1
    n_components: int | str | None = None
    view: StageChoice | Sequence[StageChoice] = "auto"
    encoder: str | PathLike[str] | Callable[..., ArrayLike] = "none"
    weighting: str = "relevance"
    correction: str = "batch_offsets"
    image_size: tuple[int, ...] | str | None = None
    n_channels: int | None = None
    precomputed: str | None = None
    missing: str = "refuse"
    strays: float | str = 0.0
    min_cluster_size: int | None = None
    smoothing: float | str = "auto"
    center: bool | str = "auto"
    lift: float | str = "auto"
    normalize: bool | str = "auto"
    max_rank: int | str | None = "auto"
    landmarks: int | str | None = "auto"
    n_jobs: int | None = None
    device: str = "auto"
    random_state: arguments.Seed = None
    verbose: bool = False

    labels_: np.ndarray = field(init=False)
    n_clusters_: int = field(init=False)

    @property
    def clusters_(self) -> "pd.DataFrame":
        """A DataFrame with a row for each cluster.

        It has the number (`cluster`), `name`, `size` and `stability`, and then the profile: the
        `typical_words` of texts or else what it is `set_apart_by`, a flat's `equation`, and each
        column's mean or each level's share.
        """
        check_is_fitted(self)
        return reporter("clusters_").cluster_table(self._fit)

    def fit(
        self,
        X: object,
        y: object = None,
        *,
        sample_weight: ArrayLike | None = None,
        together: Pairs | None = None,
        apart: Pairs | None = None,
        known: ArrayLike | None = None,
        cluster_names: Sequence[str] | None = None,
        positions: ArrayLike | None = None,
        batches: ArrayLike | None = None,
        feature_names: Sequence[str] | None = None,
        label_all: bool = True,
        observer: Observer | None = None,
    ) -> "SubspaceClustering":
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples, which are never changed. A memory map, an AnnData, and a Zarr or Dask array
            work too. A frame of pandas, polars or pyarrow, a structured array or a mapping of
            columns may also hold categories, yes and no, dates and free text. X may also be a list
            or Series of texts, a list of views with equally many rows, series of shape (n,
            channels, steps) or (n, steps, channels), or with an `encoder`, a list of images or of
            their paths.
        y : None
            Ignored. Labels that the fit may use go into `known`.
        sample_weight : array-like of shape (n_samples,), optional
            How many samples each row counts as. A row with 0 is labelled, but plays no part.
        together, apart : sequence of (int, int), optional
            Pairs of rows that must, or must not, share a cluster.
        known : array-like of shape (n_samples,), optional
            The class of some samples, which they keep. The rest have -1, None, NaN or "". Whole
            numbers are names too, unless all are below a given `n_clusters` or have
            `cluster_names`: then they are the clusters' numbers.
        cluster_names : sequence of str, optional
            What the clusters 0, 1, … of `known` are called.
        positions : array-like of int of shape (n_samples, 2), optional
            Each sample's row and column, if the samples are the pixels of one scene.
        batches : array-like of shape (n_samples,), optional
            A name or number for each sample. Differences between these groups are ignored.
        feature_names : sequence of str, optional
            The names of the columns, where X does not carry them.
        label_all : bool, default=True
            If False, the attributes cover `fitted_rows_` only. `describe_blocks` can then label the
            rest.
        observer : callable, optional
            Called as `observer(solver, objective, residual)` at each step of the loop's solvers.

        Returns
        -------
        self : SubspaceClustering
            The fitted estimator.

        Raises
        ------
        SubclustError
            If the input or a parameter is invalid.

        Warns
        -----
        SubclustWarning
            If the result is doubtful, as when the data shows no groups.

        Examples
        --------
        One known label in each subspace names the clusters:

        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> known = [None] * 120
        >>> known[0], known[40], known[80] = "ash", "elm", "oak"
        >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X, known=known)
        >>> [model.cluster_names_[label] for label in model.labels_[[39, 79, 119]]]
        ['ash', 'elm', 'oak']
        """
        request = self._request(
            sample_weight=sample_weight,
            together=together,
            apart=apart,
            known=known,
            cluster_names=cluster_names,
            positions=positions,
            batches=batches,
            feature_names=feature_names,
            observer=observer,
        )
        with self._progress(), self._threads():
            result = pipeline.fit(X, request, label_all=label_all)
        self._adopt(result)
        counts = arguments.cluster_counts(self.n_clusters)
        was_told = counts is not None and len(counts) == 1
        sentence = doubt(result, was_told, self.min_cluster_size)
        if sentence:
            warn(sentence)
        return self

    def partial_fit(
        self,
        X: object,
        y: object = None,
        *,
        sample_weight: ArrayLike | None = None,
        together: Pairs | None = None,
        apart: Pairs | None = None,
        known: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        batches: ArrayLike | None = None,
    ) -> "SubspaceClustering":
        """Update the model with more samples. The first call is a `fit`.

        Old clusters keep their numbers, names and members. Samples that fit none and form a group
        get the next number, as far as `n_clusters` allows, and the others -1. Afterwards `labels_`
        is for this X. If the call fails, as for samples in other units, the model is as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The new samples, in the form of the earlier ones.
        y : None
            Ignored.
        sample_weight, together, apart, known, positions, batches : array-like, optional
            As for `fit`.

        Returns
        -------
        self : SubspaceClustering
            The updated estimator.

        Examples
        --------
        A third subspace turns up after the first fit:

        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> model = subclust.make("ssc", random_state=0).partial_fit(X[:80])
        >>> model.n_clusters_
        2
        >>> model.partial_fit(X[80:]).n_clusters_
        3
        """
        side: dict[str, Any] = {
            "sample_weight": sample_weight,
            "together": together,
            "apart": apart,
            "known": known,
            "positions": positions,
            "batches": batches,
        }
        if not hasattr(self, "_fit"):
            return self.fit(X, **side)
        return self._adopt(self._revised(updated, X, side))

    def split(
        self, X: object, cluster: int | str, n_clusters: int | str = "auto", **side: Any
    ) -> "SubspaceClustering":
        """Divide one cluster by clustering its samples afresh.

        The largest part keeps the cluster's number, and the others get the next free ones. All
        other samples keep their clusters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Samples in the form that `fit` was given, usually the fitted ones.
        cluster : int or str
            The cluster's number or name.
        n_clusters : int or str, default="auto"
            The number of parts, or a range of them. With "auto", a cluster that shows no groups
            stays whole, with a warning.
        **side
            The `sample_weight`, `positions` and `batches` of X, as for `fit`.

        Returns
        -------
        SubspaceClustering
            A new fitted model, whose `labels_` are for X. This one is unchanged.

        Examples
        --------
        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> model = subclust.make("ssc", n_clusters=2, random_state=0).fit(X)
        >>> largest = np.bincount(model.labels_).argmax()
        >>> np.bincount(model.split(X, largest, n_clusters=2).labels_).tolist()
        [40, 40, 40]
        """
        check_is_fitted(self)
        return self.edit(X, split={naming.number_of(self._fit, cluster): n_clusters}, **side)

    def merge(self, X: object, clusters: Sequence[int | str], **side: Any) -> "SubspaceClustering":
        """Join several clusters into one.

        It gets the lowest of their numbers. The others are not used again, and all other clusters
        keep theirs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for `split`.
        clusters : sequence of int or str
            The numbers or names of two or more clusters.
        **side
            As for `split`.

        Returns
        -------
        SubspaceClustering
            A new fitted model, whose `labels_` are for X. This one is unchanged.

        Examples
        --------
        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X)
        >>> np.bincount(model.merge(X, [0, 2]).labels_).tolist()
        [80, 40]
        """
        return self.edit(X, merge=[clusters], **side)

    def edit(
        self,
        X: object,
        *,
        split: Mapping[int | str, int | str] | int | str | None = None,
        move: Mapping[int, int | str] | None = None,
        merge: Sequence[Sequence[int | str]] | Sequence[int | str] | None = None,
        rename: Mapping[int | str, str] | None = None,
        **side: ArrayLike,
    ) -> "SubspaceClustering":
        """Make several corrections in one step.

        A cluster goes by its number or name from before the edit. A new part goes by the number
        that it gets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for `split`.
        split : int, str or mapping, optional
            A cluster to divide, or the number of parts for each of several.
        move : mapping of int to int or str, optional
            The cluster in which each of these rows of X, and its copies, are to stay.
        merge : sequence, optional
            Clusters to join, or several such groups.
        rename : mapping of int or str to str, optional
            As for `rename`.
        **side
            As for `split`.

        Returns
        -------
        SubspaceClustering
            A new fitted model, whose `labels_` are for X. This one is unchanged.

        Examples
        --------
        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(4)])
        >>> model = subclust.make("ssc", n_clusters=4, random_state=0).fit(X)
        >>> model = model.edit(X, merge=[[0, 1], [2, 3]], rename={0: "left", 2: "right"})
        >>> model.clusters_[["name", "size"]].values.tolist()
        [['left', 80], ['right', 80]]
        """
        corrections = Edit(split=split, move=move, merge=merge, rename=rename)
        return self._edited(self._revised(partial(edited, edit=corrections), X, side))

    def rename(self, names: Mapping[int | str, str]) -> "SubspaceClustering":
        """Give clusters names of your own, in place. They last through updates and saving.

        Parameters
        ----------
        names : mapping of int or str to str
            The new name of each of these clusters. "" brings the automatic one back.

        Returns
        -------
        self : SubspaceClustering
            The estimator.

        Raises
        ------
        SubclustError
            If there is no such cluster, or two would have one name. Nothing is changed then.
        """
        check_is_fitted(self)
        return self._adopt(naming.renamed(self._fit, names))

    def predict(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> np.ndarray:
        """Assign each sample to one of the fitted clusters.

        A sample of the fit is recognised and keeps its label, unless the model is slim. A new one
        that fits no cluster gets -1. The likeliest cluster of that too leads in `predict_proba`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Samples in the form that `fit` was given. Named columns are matched by name, in any
            order and letter case, and those that the model does not use are ignored.
        positions : array-like of int of shape (n_samples, 2), optional
            Each pixel's row and column, if the model was fitted with `positions`.
        batches : array-like of shape (n_samples,), optional
            Each sample's batch. The effect of a new batch is estimated from its rows in X.

        Returns
        -------
        ndarray of int of shape (n_samples,)
            Each sample's cluster, or -1.

        Warns
        -----
        SubclustWarning
            If many samples fit no cluster.

        Examples
        --------
        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X[::2])
        >>> np.array_equal(model.predict(X[1::2]), model.labels_)
        True
        """
        return self.describe(X, positions, batches)["labels"]

    def predict_proba(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> np.ndarray:
        """Compute each sample's memberships in the fitted clusters.

        A sample of the fit is recognised and keeps its own, unless the model is slim.

        Parameters
        ----------
        X, positions, batches : array-like
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Non-negative rows that sum to 1.
        """
        return self.describe(X, positions, batches)["memberships"]

    def transform(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> np.ndarray:
        """Map samples to the features in which the clustering was done.

        Parameters
        ----------
        X, positions, batches : array-like
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The samples after the preparation, the view and the learned transform.
        """
        with self._threads():
            samples = self._checked(X)
            return self._fit.transform(samples, positions, self._heeded(batches))

    def fit_transform(self, X: object, y: object = None, **fit_params: Any) -> np.ndarray:
        """Cluster the rows of X, and map them to the features in which that was done.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples, as for `fit`.
        y : None
            Ignored.
        **fit_params
            The other arguments of `fit`. `positions` and `batches` go to `transform` too.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            As from `transform`.
        """
        self.fit(X, y, **fit_params)
        return self.transform(X, fit_params.get("positions"), fit_params.get("batches"))

    def residuals(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> np.ndarray:
        """Measure how far each sample lies from the subspace of its predicted cluster.

        Parameters
        ----------
        X, positions, batches : array-like
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The distance, as in `residuals_`.
        """
        return self.describe(X, positions, batches)["residuals"]

    def outlier_scores(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> np.ndarray:
        """Score how badly each sample fits the clusters.

        Parameters
        ----------
        X, positions, batches : array-like
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher where a sample fits no cluster, as in `outlier_scores_`.
        """
        return self.describe(X, positions, batches)["outlier_scores"]

    def describe(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> dict[str, np.ndarray]:
        """Compute labels, memberships, residuals and outlier scores in one pass.

        For a description of the clusters, see `summary`.

        Parameters
        ----------
        X, positions, batches : array-like
            As for `predict`.

        Returns
        -------
        dict of str to ndarray
            "labels", "residuals" and "outlier_scores" of shape (n_samples,), and "memberships" of
            shape (n_samples, n_clusters_).
        """
        with self._threads():
            samples = self._checked(X)
            return self._fit.describe(samples, positions, self._heeded(batches))

    def summary(
        self, X: object, positions: ArrayLike | None = None, batches: ArrayLike | None = None
    ) -> Any:
        """Summarise the findings, and what sets each cluster apart.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or Dataset
            The fitted samples, new ones, or the result of `subclust.read`.
        positions, batches : array-like, optional
            As for `predict`.

        Returns
        -------
        object
            It prints as text, and a notebook shows it as a card for each cluster. Its `clusters`
            are `clusters_`, with the columns that a `Dataset` has left out.
        """
        with self._threads():
            return shown.summary(*self._shown(X, positions, batches))

    def report(
        self,
        X: object,
        path: str | PathLike[str] = "report.html",
        positions: ArrayLike | None = None,
        batches: ArrayLike | None = None,
    ) -> Path:
        """Write the command line's report, a self-contained HTML page.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or Dataset
            The fitted samples, new ones, or the result of `subclust.read`.
        path : str or path-like, default="report.html"
            The file to write, or an existing folder for report.html.
        positions, batches : array-like, optional
            As for `predict`.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        with self._threads():
            data, result = self._shown(X, positions, batches)
            return shown.report(data, result, self.settings(), Path(path).expanduser())

    def score(
        self,
        X: object,
        y: object = None,
        positions: ArrayLike | None = None,
        batches: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Measure how well held-out samples reproduce the clusters, without true labels.

        X is clustered by itself with `n_clusters="auto"`, which takes a whole fit, and those groups
        are compared with the predicted ones. The score is the information that both labellings
        share, less what the predicted one has alone.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Held-out samples, in the form that `fit` was given.
        y : None
            Ignored.
        positions, batches : array-like, optional
            As for `predict`.
        sample_weight : array-like of shape (n_samples,), optional
            How much each sample counts in the comparison.

        Returns
        -------
        float
            Higher is better: 0 for one cluster, log K for K equal ones that recur exactly, and
            negative for clusters that X does not show.
        """
        predicted = self.predict_proba(X, positions, batches).argmax(axis=1)
        again = clone(self)
        weights = arguments.sample_weights(sample_weight, len(predicted))
        if self.n_clusters_ == 1:
            return 0.0
        if self._fit.labeller.preparation.of("encode") and self.precomputed:
            X = self.encode(X)
            again = again.set_params(precomputed=None, view="none")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SubclustWarning)
            again.set_params(n_clusters="auto", verbose=False)
            if is_first_labels(self.start):  # they are those of other samples
                again.set_params(start="auto")
            own = again.fit_predict(X, positions=positions, batches=batches)
        return reproduced_information(predicted, own, 1 if weights is None else weights)

    def describe_blocks(
        self, X: object, consume: Callable[[slice, Described], T], batches: ArrayLike | None = None
    ) -> list[T]:
        """Run `describe` block by block, for more samples than their results would leave room for.

        Under Dask, `consume` runs on the workers, so only what it returns passes through the
        client.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Samples in the form that `fit` was given. They may be larger than memory.
        consume : callable
            Called as `consume(rows, described)` for each block, perhaps from several threads.
            `rows` is a slice, and `described` is as from `describe`.
        batches : array-like of shape (n_samples,), optional
            Each sample's batch.

        Returns
        -------
        list
            What `consume` returned for each block, in order.
        """
        with self._threads():
            given = self._checked(X)
            labeller, samples = self._fit.prepared(given, None, self._heeded(batches))

            def work(rows: slice, block: Samples) -> T:
                return consume(rows, labeller.predicted(labeller.describe(block)))

            return map_samples("labelling the samples", work, samples)

    def encode(self, X: object) -> Matrix:
        """Convert samples, such as a table with categories, to the numbers that are clustered.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Samples in the form that `fit` was given.

        Returns
        -------
        array-like of shape (n_samples, n_encoded_features)
            The matrix, whose columns `encoded_columns_` describes. Missing values are not filled,
            and a plain matrix stays as it is.
        """
        check_is_fitted(self)
        return self._fit.encode(X)

    def complete(self, X: object) -> np.ndarray:
        """Fill in the missing values of samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Samples in the form that `fit` was given, with NaN for missing values.

        Returns
        -------
        ndarray of shape (n_samples, n_encoded_features)
            The result of `encode`, with its missing values filled. No observed value changes.

        Raises
        ------
        SubclustError
            If values are missing, and the model has not learned to fill them (see `missing`).
        """
        with self._threads():
            samples = self._checked(X)
            return self._fit.complete(samples.values) if samples.whole is None else samples.whole

    def save(self, path: str | PathLike[str], slim: bool = False) -> None:
        """Write the fitted model to one file, without pickle. `subclust.load` reads it.

        It holds what describes the clusters and each sample's results, but no sample, Z or W.

        Parameters
        ----------
        path : str or path-like
            The file to write, by convention with the suffix .npz. It is replaced only once the new
            one is complete.
        slim : bool, default=False
            Keep only what predicts. Such a model holds nothing for each sample, so its size does
            not grow with their number.

        Raises
        ------
        SubclustError
            If the model holds a stage or a map that no installed plugin registers, or if the file
            cannot be written.

        Warns
        -----
        SubclustWarning
            If the model cannot predict without some samples, as under a kernel, and so holds them.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np
        >>> import subclust
        >>> rng = np.random.default_rng(0)
        >>> X = np.vstack([rng.normal(size=(40, 3)) @ rng.normal(size=(3, 20)) for _ in range(3)])
        >>> model = subclust.make("ssc", n_clusters=3, random_state=0).fit(X)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.npz", slim=True)
        ...     slim = subclust.load(f"{folder}/model.npz")
        >>> slim.labels_.shape, slim.predict(X).shape
        ((0,), (120,))
        """
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        del parameters["device"]
        if not isinstance(self.random_state, Integral):
            parameters["random_state"] = None
        if isinstance(self.n_clusters, range):
            parameters["n_clusters"] = f"{self.n_clusters[0]}..{self.n_clusters[-1]}"
        parameters["image_size"] = arguments.image_shape(self.image_size)
        # Spelt out, so that later changes to a default or a recipe do not change this model.
        recipe = self._recipe()
        settings = to_settings(recipe) | {stage.group: stage for stage in recipe.stages}
        parameters |= {PARAMETER_OF[key]: value for key, value in settings.items()}
        if callable(recipe.encoder) and self._fit.encoder:  # the encoding has a word for it
            parameters["encoder"] = self._fit.encoder["name"]
        content = {"parameters": parameters, "fit": self._fit.slim() if slim else self._fit}
        storage.write(Path(path).expanduser(), content)

    def settings(self) -> dict[str, Any]:
        """Check the parameters, and return the recipe with every default spelt out.

        It needs no data, and so finds a mistake before a fit.

        Returns
        -------
        dict
            The keys of the recipe and `landmarks`, as plain values.

        Raises
        ------
        SubclustError
            If a parameter is invalid.
        """
        worker_count(self.n_jobs)
        arguments.cluster_counts(self.n_clusters)
        arguments.declared_kind(self.image_size, self.n_channels, self.precomputed)
        return {
            "landmarks": arguments.landmark_count(self.landmarks),
            **to_settings(self._recipe()),
        }

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the estimator's parameters.

        Parameters
        ----------
        deep : bool, default=True
            Also give those of the stages that are objects, under names such as `labels__barrier`.

        Returns
        -------
        dict
            The values by name.
        """
        parameters: dict[str, Any] = super().get_params(deep=False)
        if not deep:
            return parameters
        stages = {name: value for name, value in parameters.items() if isinstance(value, Stage)}
        for name, stage in stages.items():
            parameters |= {f"{name}__{key}": value for key, value in parameters_of(stage).items()}
        return parameters

    def set_params(self, **params: object) -> "SubspaceClustering":
        """Set parameters of the estimator and of its stages.

        Parameters
        ----------
        **params
            New values by name. A stage's parameter is named as in `labels__barrier`, and a key of
            `selection` likewise. `transform` is another name for `transform_learner`.

        Returns
        -------
        self : SubspaceClustering
            The estimator.

        Raises
        ------
        SubclustError
            If a name is unknown, or a stage refuses a value. Nothing is changed then.
        """
        known = self.get_params(deep=False)
        nested: dict[str, dict[str, object]] = {}
        for key, value in params.items():
            name, _, inner = key.partition("__")
            name = PARAMETER_OF.get(name, name)
            if name not in known or (inner and KEY_OF.get(name) not in NESTED):
                raise unknown_name("parameter", key, self.get_params())
            if inner:
                nested.setdefault(name, {})[inner] = value
            else:
                known[name] = value
        for name, changes in nested.items():
            known[name] = changed_part(KEY_OF[name], known[name], changes)
        for name, value in known.items():
            setattr(self, name, value)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        tags.input_tags.pairwise = self.precomputed in ("affinity", "distances")
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _recipe(self) -> Recipe:
        return build_recipe({key: getattr(self, name) for key, name in PARAMETER_OF.items()})

    def _request(self, **side: Any) -> Request:
        return Request(
            recipe=self._recipe(),
            n_clusters=self.n_clusters,
            image_size=self.image_size,
            n_channels=self.n_channels,
            precomputed=self.precomputed,
            landmarks=self.landmarks,
            random_state=self.random_state,
            start=self.start if is_first_labels(self.start) else None,
            **side,
        )

    def _revised(
        self,
        change: Callable[[Fit, object, Request], Fit],
        X: object,
        side: Mapping[str, object],
    ) -> Fit:
        """Carry out an update or an edit."""
        check_is_fitted(self)
        request = self._request(**side)
        request = attrs.evolve(request, start=None, batches=self._heeded(request.batches))
        with self._progress(), self._threads():
            return change(self._fit, X, request)

    def _edited(self, result: Fit) -> "SubspaceClustering":
        """Make a new model of an edit. A given count follows it, and a range widens to hold it."""
        model = clone(self)
        counts = arguments.cluster_counts(self.n_clusters)
        count = len(result.labeller.clusters)
        if counts is not None and len(counts) == 1:
            model.set_params(n_clusters=count)
        elif counts is not None:
            model.set_params(n_clusters=f"{min(counts[0], count)}..{max(counts[-1], count)}")
        return model._adopt(result)

    def _progress(self) -> AbstractContextManager[object]:
        return showing_progress("fit") if self.verbose else nullcontext()

    @contextmanager
    def _threads(self) -> Iterator[None]:
        count = worker_count(self.n_jobs)
        with use_threads(count), use_device(self.device, count):
            yield

    def _adopt(self, result: Fit) -> "SubspaceClustering":
        """Set the fitted attributes."""
        self._fit = result
        self.n_clusters_ = len(result.labeller.clusters)
        self.n_features_in_ = result.intake.n_features
        self.__dict__.pop("feature_names_in_", None)
        if result.feature_names is not None:
            self.feature_names_in_ = np.array(result.feature_names, dtype=object)
        self._n_features_out = result.labeller.predictor.n_features
        attributes = {name: getattr(result, name) for name in _FITTED}
        for name, value in (attributes | parameters_of(result.findings)).items():
            setattr(self, f"{name}_", value)
        return self

    def _checked(self, X: object) -> Samples:
        check_is_fitted(self)
        return self._fit.checked(X, self.missing)

    def _heeded(self, batches: ArrayLike | None) -> ArrayLike | None:
        """Return the batches, or None if the model is set to ignore them."""
        return None if self.correction == "none" and self._fit.batch_names is None else batches

    def _shown(
        self, X: object, positions: ArrayLike | None, batches: ArrayLike | None
    ) -> tuple[Dataset, Fit]:
        """Return X as a `Dataset`, and the fit with its results for those samples."""
        check_is_fitted(self)
        data = shown.as_dataset(X, self._fit, positions=positions, batches=batches)
        described = self.describe(data.table, data.positions, data.batches)
        return data, shown.about(self._fit, data, described)


def result_of(model: SubspaceClustering) -> Fit:
    """Return the model's `Fit`, for the layers above, which report on that."""
    return model._fit


def as_in_the_fit(model: SubspaceClustering) -> SubspaceClustering:
    """Return a copy that, like a fit, takes none of its samples for a new kind."""
    labeller = attrs.evolve(model._fit.labeller, census=None)
    return clone(model)._adopt(attrs.evolve(model._fit, labeller=labeller))


def request_of(model: SubspaceClustering, **side: Any) -> Request:
    return model._request(**side)
