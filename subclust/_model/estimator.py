"""The scikit-learn estimator."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
    clone,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from .._assembly.recipe import KEYS, Recipe
from .._assembly.settings import build_recipe, changed_part, to_settings
from .._errors import SubclustWarning, unknown_name, warn
from .._fitting import revision
from .._fitting.intake import Request
from .._fitting.labeller import Labeller
from .._fitting.labelling import map_samples
from .._fitting.pipeline import fit
from .._fitting.result import Fit
from .._input import arguments
from .._input.columns import match_columns
from .._interfaces.component import parameters_of
from .._interfaces.samples import Samples
from .._interfaces.stages import INTERFACES, Stage
from .._parallel import worker_count
from .._progress import showing_progress
from .._report import shown
from .._report.record import reporter
from ..numerics._partitions import reproduced_information
from ..numerics._threads import use_threads
from . import storage

# scikit-learn keeps each parameter in an attribute of its name, and `transform` is a method.
PARAMETER_OF = {key: key for key in KEYS} | {"transform": "transform_learner"}
KEY_OF = {parameter: key for key, parameter in PARAMETER_OF.items()}
_HIDDEN = ("intake", "labeller", "findings", "other_levels", "kept", "typical", "is_revised")
# The members of a `Fit` that are attributes, beside all of its findings.
_FITTED = (
    *(name for name in attrs.fields_dict(Fit) if name not in _HIDDEN),
    *("n_clusters", "hierarchy", "subspaces", "view", "batch_names", "smoothing"),
    *("encoder", "encoded_columns", "feature_weights", "exemplars"),
)

Consumer = Callable[[slice, dict[str, np.ndarray]], Any]


class SubspaceClustering(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """Start with `subclust.make()`, which builds this estimator from the default recipe or another.

    Built directly, it runs only the four stages that it is given, with no view and no race.

    Each stage is a stage object, a name, a mapping such as `{"name": "fuzzy", "barrier": 0.1}`,
    or None. `set_params(labels__barrier=0.1)` reaches a stage's parameters.

    Parameters
    ----------
    n_clusters : int, "auto", or a range such as "5..20"
    representation, affinity, labels, transform_learner : stage
    start : str, mapping, list of those, or None
        Recipes that supply the first memberships.
    selection : mapping, optional
        How several starts are ranked.
    counter : str
        What estimates the number of clusters.
    mixture : str
        The model that counts and judges the clusters where it holds, or "none".
    trust : str
        What judges the clusters where it does not.
    calibrate : bool
        Whether fuzzy memberships are replaced by ones that say how sure each label is.
    rounds : int, optional
        Outer rounds; the transform is learned between them. None takes the transform's default.
    inner_rounds : int
        Passes of representation, affinity and labels in each outer round.
    n_components : int, str such as "10K", or None
        How many features the transform gives.
    view : "none", "auto", a view, or a list of candidates
        The space in which the clusters are sought.
    encoder : "none", "auto", a Hugging Face name, a folder, or a callable
        A pretrained model that describes photos or texts. A callable gets lists of texts or of
        Pillow's images, and returns an array with a row for each.
    weighting : str
        What learns a weight for each column, or "none".
    correction : str
        What removes the effect of `batches`; "none" ignores them.
    image_size : (height, width) or (height, width, 3), optional
        If each sample is an image, stored row by row with a pixel's colours together.
    n_channels : int, optional
        If each sample is a series; in a row, channel after channel. NaN ends a shorter one.
    precomputed : {"affinity", "distances"}, optional
        If X holds those between all samples. A new sample is a row against the fitted ones.
    missing : {"refuse", "fill", "auto"}
        What to do about NaN. "auto" fills too, but leaves wide data that has no gaps as it is.
    strays : float or "auto"
        The share of samples to label -1 and keep out of the subspaces.
    min_cluster_size : int, optional
        Smaller groups are no clusters: they join one, or with `strays` get -1. If None, a group of
        four samples is a cluster when it plainly stands apart.
    smoothing : float or "auto"
        With `positions`, the σ in pixels with which neighbours are blended.
    center : bool or "auto"
        Subtract the mean sample. "auto" here and in the next two leaves it to the starts.
    lift : float or "auto"
        Append this constant to each sample, which turns affine flats into subspaces.
    normalize : bool or "auto"
        Scale samples and features to unit length.
    max_rank : int, str such as "15K", "auto" or None
        Work in this many principal directions. "auto" is max(100, 15K); None does not rotate.
    landmarks : int, "auto" or None
        Fit on this many samples and predict the rest. "auto" takes at most 10,000.
    n_jobs : int, optional
        Threads; all cores by default. The result does not depend on it.
    verbose : bool
        Show the progress of a fit on the error stream, or in the notebook.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    labels_ : array of shape (n_samples,)
        A stray has -1.
    hierarchy_ : list of arrays of shape (n_samples,)
        Nested labellings, broadest first: `labels_`, and every other level that is real.
    memberships_ : array of shape (n_samples, n_clusters_)
    n_clusters_, n_features_in_ : int
    cluster_names_ : list of str, or None
        The known classes that the first clusters stand for.
    cluster_centers_ : array of shape (n_clusters_, n_features)
        Each cluster's mean in the input space. None in a model of an earlier release.
    exemplars_ : list of arrays
        For each cluster, the rows of up to ten of its most typical samples, the best first.
    representation_, affinity_ : array or sparse array of shape (n_samples, n_samples), or None
        Z and W of the last round. Rows are empty for samples that were only predicted.
    subspaces_ : list of objects with `basis`, of shape (n_features, dimension), and `dimension`
    residuals_ : array of shape (n_samples,)
        Each sample's distance from its cluster's subspace, as a share of its length.
    outlier_scores_ : array of shape (n_samples,)
        Higher where a sample fits no cluster.
    stability_, cluster_stability_, verdict_ : float, array of shape (n_clusters_,), str
        From 0 to 1, how far the fit and each cluster can be trusted; "high", "moderate" or "low".
        None in a model of format 1.
    encoded_columns_ : list of dict
        If X held more than numbers: each feature's `name`, `column`, `kind` and `factor`, and
        for one of two levels the `opposite`. Subspaces and `complete` are in these features.
    encoder_ : dict or None
        The `name` and `revision` of the encoder.
    mixture_ : dict or None
        If the samples lie near a few subspaces: their `dimensions`, whether they are `affine`, the
        `noise`, the share of `strays`, and all that in `words`.
    feature_weights_ : array of shape (n_features,)
        From 0 to 1, how much each column of X counts in the clustering.
    batch_names_ : list of str, or None
    view_ : str
    choice_ : dict or None
        If candidates competed: the winner in `words`, the `runner_up`, and the keys that `pin` it.
    label_next_ : array
        The rows that it would help most to label, best first.
    fitted_rows_ : array of shape (n_fitted,)
        The samples that the loop saw: all but copies, zeros and those that are not landmarks.
    history_ : array of shape (n_steps, n_fitted)
        Their labels after the start, if there is one, and after each outer round. The last
        row is the result, in which small groups may have been set apart.
    chosen_starts_, start_words_ : list of str
        The starts that gave the first memberships, best first.
    cluster_count_scores_ : dict or None
        With n_clusters="auto", the evidence for each number of clusters.
    cluster_count_rival_ : int or None
        A count that nearly tied with the chosen one.
    cluster_count_levels_ : list of int
        If the groups have several levels, their counts, broadest first. Otherwise it is empty.
    mixed_clusters_ : list of dict
        Each `cluster` that holds separate groups, with the sizes of those `groups` if they are
        plain, and with none if it only seems to.
    alternatives_ : list of dict
        Up to three clearly different groupings, best first: each with `labels`, `words`, the keys
        that `pin` it, and whether it `is_close` to the result in merit.
    deciding_feature_ : int or None
        The column of X that the clusters merely follow, if there is one.
    n_gaps_ : int
        How many values were filled.
    smoothing_ : float or None
        The σ in pixels with which a cube was blended.
    """

    labels_: np.ndarray
    n_clusters_: int

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        representation: Any = "weighted_l1",
        affinity: Any = "symmetric",
        labels: Any = "binary",
        transform_learner: Any = "identity",
        start: Any = None,
        selection: Mapping[str, Any] | None = None,
        counter: str = "communities",
        mixture: str = "subspaces",
        trust: str = "consensus",
        calibrate: bool = False,
        rounds: int | None = None,
        inner_rounds: int = 1,
        n_components: int | str | None = None,
        view: Any = "none",
        encoder: Any = "none",
        weighting: str = "none",
        correction: str = "batch_offsets",
        image_size: tuple[int, ...] | str | None = None,
        n_channels: int | None = None,
        precomputed: str | None = None,
        missing: str = "refuse",
        strays: float | str = 0.0,
        min_cluster_size: int | None = None,
        smoothing: float | str = "auto",
        center: bool | str = False,
        lift: float | str = 0.0,
        normalize: bool | str = True,
        max_rank: int | str | None = "auto",
        landmarks: int | str | None = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.representation = representation
        self.affinity = affinity
        self.labels = labels
        self.transform_learner = transform_learner
        self.start = start
        self.selection = selection
        self.counter = counter
        self.mixture = mixture
        self.trust = trust
        self.calibrate = calibrate
        self.rounds = rounds
        self.inner_rounds = inner_rounds
        self.n_components = n_components
        self.view = view
        self.encoder = encoder
        self.weighting = weighting
        self.correction = correction
        self.image_size = image_size
        self.n_channels = n_channels
        self.precomputed = precomputed
        self.missing = missing
        self.strays = strays
        self.min_cluster_size = min_cluster_size
        self.smoothing = smoothing
        self.center = center
        self.lift = lift
        self.normalize = normalize
        self.max_rank = max_rank
        self.landmarks = landmarks
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        together: Any = None,
        apart: Any = None,
        known: Any = None,
        cluster_names: Sequence[str] | None = None,
        positions: Any = None,
        batches: Any = None,
        feature_names: Sequence[str] | None = None,
        label_all: bool = True,
        observer: Callable[[str, float, float], None] | None = None,
    ) -> "SubspaceClustering":
        """Cluster the rows of X.

        Parameters
        ----------
        X : array, memory map, sparse matrix, DataFrame, AnnData, Zarr or Dask array
            Of shape (n_samples, n_features). A pandas or polars DataFrame, or a mapping of
            columns by name, may also hold categories, yes and no, dates and free text.
            X may also be a list or Series of texts, a list of views with equally many rows,
            series of shape (n, channels, steps) or (n, steps, channels), or with an `encoder`,
            a list of images or of their paths.
        y : ignored
        sample_weight : array of shape (n_samples,), optional
            A row counts as that many. One with 0 is labelled, but plays no part.
        together, apart : sequence of pairs of int, optional
            Rows that must, or must not, share a cluster.
        known : array of shape (n_samples,), optional
            A cluster's name or number for some samples, which they keep. The rest have -1, None,
            NaN or "".
        cluster_names : sequence of str, optional
            What the clusters 0, 1, … of `known` are called.
        positions : integer array of shape (n_samples, 2), optional
            Each sample's row and column, if the samples are the pixels of one scene.
        batches : array of shape (n_samples,), optional
            A name or number for each sample. Differences between these groups are ignored.
        feature_names : sequence of str, optional
            The names of the columns, where X does not carry them.
        label_all : bool
            If False, the attributes cover `fitted_rows_` only; `describe_blocks` does the rest.
        observer : callable, optional
            Called as `observer(solver, objective, residual)` at each step of the loop's solvers.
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
        with showing_progress("fit") if self.verbose else nullcontext(), self._threads():
            self._adopt(fit(X, request, label_all))
        counts = arguments.cluster_counts(self.n_clusters)
        was_told = counts is not None and len(counts) == 1
        if sentence := reporter().warning(self._fit, was_told, self.min_cluster_size):
            warn(sentence)
        return self

    def partial_fit(
        self,
        X: Any,
        y: Any = None,
        *,
        sample_weight: Any = None,
        together: Any = None,
        apart: Any = None,
        known: Any = None,
        positions: Any = None,
        batches: Any = None,
    ) -> "SubspaceClustering":
        """Learn from more samples. The arguments are those of `fit`, which the first call is.

        Old clusters keep their numbers and names. Samples that fit none and form a group get the
        next number, as far as `n_clusters` allows. Afterwards `labels_` is for this X. If the call
        fails, the model is as it was.
        """
        side = {"sample_weight": sample_weight, "together": together, "apart": apart}
        side |= {"known": known, "positions": positions, "batches": batches}
        if not hasattr(self, "_fit"):
            return self.fit(X, **side)
        return self._adopt(self._revised(revision.updated, X, side))

    def split(
        self, X: Any, cluster: int | str, n_clusters: int | str = "auto", **side: Any
    ) -> "SubspaceClustering":
        """A new model in which this cluster's samples are clustered afresh.

        The largest part keeps the number, the others get the next ones, and all other samples keep
        their clusters. `side` takes the `sample_weight`, `positions` and `batches` of X.
        """
        change = partial(revision.split, cluster=cluster)
        return self._edited(self._revised(change, X, side, n_clusters=n_clusters))

    def merge(self, X: Any, clusters: Sequence[int | str], **side: Any) -> "SubspaceClustering":
        """A new model in which these clusters are one, under the lowest of their numbers.

        All other samples keep their clusters, whose numbers close up. `side` is as for `split`.
        """
        return self._edited(self._revised(partial(revision.merged, clusters=clusters), X, side))

    def predict(self, X: Any, positions: Any = None, batches: Any = None) -> np.ndarray:
        """The cluster of each row of X, of shape (n_samples,); -1 for a stray."""
        return self.describe(X, positions, batches)["labels"]

    def predict_proba(self, X: Any, positions: Any = None, batches: Any = None) -> np.ndarray:
        """Memberships of shape (n_samples, n_clusters_). A fitted sample keeps its own."""
        return self.describe(X, positions, batches)["memberships"]

    def transform(self, X: Any, positions: Any = None, batches: Any = None) -> np.ndarray:
        """The features in which clustering was done, of shape (n_samples, n_components)."""
        with self._threads():
            matrix = self._checked(X)
            return self._fit.transform(matrix, positions, self._heeded(batches))

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> np.ndarray:
        """`fit` with these arguments, and then `transform`."""
        self.fit(X, y, **fit_params)
        return self.transform(X, fit_params.get("positions"), fit_params.get("batches"))

    def residuals(self, X: Any, positions: Any = None, batches: Any = None) -> np.ndarray:
        """As `residuals_`, for the rows of X and their predicted clusters."""
        return self.describe(X, positions, batches)["residuals"]

    def outlier_scores(self, X: Any, positions: Any = None, batches: Any = None) -> np.ndarray:
        """As `outlier_scores_`, for the rows of X."""
        return self.describe(X, positions, batches)["outlier_scores"]

    def describe(self, X: Any, positions: Any = None, batches: Any = None) -> dict[str, np.ndarray]:
        """The `labels`, `memberships`, `residuals` and `outlier_scores` of X, in one pass.

        For a description of the clusters, see `summary`.
        """
        with self._threads():
            matrix = self._checked(X)
            return self._fit.describe(matrix, positions, self._heeded(batches))

    def summary(self, X: Any, positions: Any = None, batches: Any = None) -> Any:
        """The findings, and what sets each cluster of X apart: text, or cards in a notebook.

        X is the fitted samples, new ones, or a `Dataset` from `subclust.read`.
        """
        with self._threads():
            return shown.summary(*self._shown(X, positions, batches))

    def report(
        self,
        X: Any,
        path: str | PathLike[str] = "report.html",
        positions: Any = None,
        batches: Any = None,
    ) -> Path:
        """Write the command line's report on X, which is as for `summary`, and return its path."""
        with self._threads():
            data, result = self._shown(X, positions, batches)
            return shown.report(data, result, self.settings(), Path(path).expanduser())

    def score(
        self,
        X: Any,
        y: Any = None,
        positions: Any = None,
        batches: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """How far the groups that held-out samples form by themselves are the predicted ones.

        They are clustered with `n_clusters="auto"`, which takes a fit. The score is the information
        that both labellings share, less what the predicted one has alone: 0 for one cluster, log K
        for K equal ones that recur exactly, and negative for clusters that X does not show. `y` is
        ignored, and `sample_weight` says how much each sample counts in the comparison.
        """
        predicted, again = self.predict(X, positions, batches), clone(self)
        weights = arguments.sample_weights(sample_weight, len(predicted))
        if self.n_clusters_ == 1:
            return 0.0
        if self._fit.labeller.preparation.of("encode") and self.precomputed:
            X, again = self.encode(X), again.set_params(precomputed=None, view="none")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SubclustWarning)
            again.set_params(n_clusters="auto", verbose=False)
            own = again.fit_predict(X, positions=positions, batches=batches)
        return reproduced_information(predicted, own, 1 if weights is None else weights)

    def describe_blocks(self, X: Any, consume: Consumer, batches: Any = None) -> list[Any]:
        """Call `consume(rows, described)` on each block where it is computed; list the results.

        `rows` is a slice and `described` is as from `describe`. Under Dask this happens on the
        workers, so only what `consume` returns passes through the client.
        """
        with self._threads():
            matrix = self._checked(X)
            labeller, samples = self._fit.prepared(matrix, None, self._heeded(batches))
            work = partial(_consume_block, labeller, consume)
            return map_samples("labelling the samples", work, samples)

    def encode(self, X: Any) -> Any:
        """X as the matrix of numbers that is clustered; `encoded_columns_` says what that holds."""
        check_is_fitted(self)
        return self._fit.encode(X)

    def complete(self, X: Any) -> np.ndarray:
        """The samples with their gaps filled. No observed value changes."""
        with self._threads():
            matrix = self._checked(X)
            return self._fit.complete(matrix)

    def save(self, path: str | PathLike[str], slim: bool = False) -> None:
        """Write the fitted model to one file, without pickle; `subclust.load` reads it.

        A `slim` model only predicts: it holds nothing for each sample, so its size does not grow.
        """
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        if not isinstance(self.random_state, Integral):
            parameters["random_state"] = None
        if isinstance(counts := self.n_clusters, range):
            parameters["n_clusters"] = f"{counts[0]}..{counts[-1]}"
        parameters["image_size"] = arguments.image_shape(self.image_size)
        # Spelt out, so that later changes to a default or a recipe do not change this model.
        recipe = self._recipe()
        settings = to_settings(recipe) | {stage.group: stage for stage in recipe.stages}
        parameters |= {PARAMETER_OF[key]: value for key, value in settings.items()}
        if callable(recipe.encoder):  # the encoding has a word for it
            parameters["encoder"] = self._fit.encoder["name"]
        content = {"parameters": parameters, "fit": self._fit.slim() if slim else self._fit}
        storage.write(Path(path).expanduser(), content)

    def settings(self) -> dict[str, Any]:
        """The recipe and `landmarks` as plain values, with every default spelt out.

        It checks every parameter, and so finds a mistake without any data.
        """
        worker_count(self.n_jobs)
        arguments.cluster_counts(self.n_clusters)
        arguments.declared_kind(self.image_size, self.n_channels, self.precomputed)
        return {
            "landmarks": arguments.landmark_count(self.landmarks),
            **to_settings(self._recipe()),
        }

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; with `deep`, those of stage objects too, as `labels__barrier`."""
        parameters: dict[str, Any] = super().get_params(deep=False)
        for name, value in list(parameters.items()) if deep else ():
            if isinstance(value, Stage):
                parameters |= {f"{name}__{k}": v for k, v in parameters_of(value).items()}
        return parameters

    def set_params(self, **params: Any) -> "SubspaceClustering":
        """Set parameters, and those of stages as `labels__barrier`."""
        known = self.get_params(deep=False)
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, _, inner = key.partition("__")
            name = PARAMETER_OF.get(name, name)
            if name not in known or (inner and KEY_OF.get(name) not in (*INTERFACES, "selection")):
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        tags.input_tags.pairwise = self.precomputed in ("affinity", "distances")
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _recipe(self) -> Recipe:
        return build_recipe({key: getattr(self, name) for key, name in PARAMETER_OF.items()})

    def _request(self, **side: Any) -> Request:
        own = ("n_clusters", "image_size", "n_channels", "precomputed", "landmarks", "random_state")
        return Request(recipe=self._recipe(), **{key: getattr(self, key) for key in own}, **side)

    def _revised(self, change: Any, X: Any, side: dict[str, Any], **changes: Any) -> Fit:
        self._check_names(X)
        request = self._request(**side | {"batches": self._heeded(side.get("batches"))})
        with showing_progress("fit") if self.verbose else nullcontext(), self._threads():
            return change(self._fit, X, attrs.evolve(request, **changes))

    def _edited(self, result: Fit) -> "SubspaceClustering":
        """A count that was given follows the edit, and a range widens to hold it."""
        counts, count = arguments.cluster_counts(self.n_clusters), result.n_clusters
        wider = counts and f"{min(counts[0], count)}..{max(counts[-1], count)}"
        n_clusters = "auto" if counts is None else count if len(counts) == 1 else wider
        return clone(self).set_params(n_clusters=n_clusters)._adopt(result)

    def _threads(self) -> Any:
        return use_threads(worker_count(self.n_jobs))

    def _adopt(self, result: Fit) -> "SubspaceClustering":
        self._fit, self.n_features_in_ = result, result.intake.n_features
        self.__dict__.pop("feature_names_in_", None)
        if (names := result.intake.feature_names) is not None:
            self.feature_names_in_ = np.array(names, dtype=object)
        self._n_features_out = result.labeller.predictor.n_features
        attributes = {name: getattr(result, name) for name in _FITTED}
        for name, value in (attributes | parameters_of(result.findings)).items():
            setattr(self, f"{name}_", value)
        return self

    def _check_names(self, X: Any) -> None:
        check_is_fitted(self)
        names = [*map(str, getattr(X, "columns", ()))]
        if names and not (self._fit.encoded_columns or self.n_channels):
            match_columns(names, names)  # each once
            validate_data(self, X, skip_check_array=True, reset=False, ensure_2d=False)

    def _checked(self, X: Any) -> Any:
        self._check_names(X)
        return self._fit.checked(X, self.missing)

    def _heeded(self, batches: Any) -> Any:
        return None if self.correction == "none" and self._fit.batch_names is None else batches

    def _shown(self, X: Any, positions: Any, batches: Any) -> tuple[Any, Fit]:
        """X as a `Dataset`, and the fit with its results for those samples."""
        check_is_fitted(self)
        data = shown.as_dataset(X, self._fit, positions=positions, batches=batches)
        described = self.describe(data.table, data.positions, data.batches)
        return data, shown.about(self._fit, described)


def _consume_block(labeller: Labeller, consume: Consumer, rows: slice, block: Samples) -> Any:
    return consume(rows, labeller.noticing(labeller.describe(block)))


def result_of(model: SubspaceClustering) -> Fit:
    """For the layers above, which report on a fit and not on its estimator."""
    return model._fit


def request_of(model: SubspaceClustering, **side: Any) -> Request:
    return model._request(**side)
