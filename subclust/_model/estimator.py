"""The scikit-learn estimator."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from .._assembly.recipe import KEYS, Recipe
from .._assembly.settings import build_recipe, build_stage, merge, resolve, to_settings
from .._errors import SubclustError, unknown_name
from .._fitting.blocks import map_blocks
from .._fitting.pipeline import Fit, fit
from .._interfaces.component import build, parameters_of, plain
from .._interfaces.stages import INTERFACES, Stage
from .._parallel import worker_count
from ..numerics._threads import use_threads
from . import storage
from .input import as_matrix

# scikit-learn keeps each parameter in an attribute of its name, and `transform` is a method.
_PARAMETER_OF = {key: key for key in KEYS} | {"transform": "transform_learner"}
_KEY_OF = {parameter: key for key, parameter in _PARAMETER_OF.items()}


class SubspaceClustering(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """Subspace clustering by a choice of four stages. `subclust.make` builds one from a recipe.

    Each stage is a stage object, a name, a mapping such as `{"name": "fuzzy", "barrier": 0.1}`,
    or None. `set_params(labels__barrier=0.1)` reaches a stage's parameters.

    Parameters
    ----------
    n_clusters : int or "auto"
    representation, affinity, labels, transform_learner : stage
    start : str, mapping, list of those, or None
        Recipes that supply the first memberships.
    selection : mapping, optional
        How several starts are ranked.
    counter : str
        What estimates the number of clusters.
    rounds : int, optional
        Outer rounds; the transform is learned between them. None takes the transform's default.
    inner_rounds : int
        Passes of representation, affinity and labels in each outer round.
    n_components : int, str such as "10K", or None
        How many features the transform gives.
    center : bool
        Subtract the mean sample.
    lift : float
        Append this constant to each sample, which turns affine flats into subspaces.
    normalize : bool
        Scale samples and features to unit length.
    max_rank : int, str such as "15K", "auto" or None
        Work in this many principal directions. "auto" is max(100, 15K); None does not rotate.
    landmarks : int, "auto" or None
        Fit on this many samples and predict the rest. "auto" takes 5,000 of more than 20,000.
    n_jobs : int, optional
        Threads; all cores by default. The result does not depend on it.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    labels_ : array of shape (n_samples,)
    memberships_ : array of shape (n_samples, n_clusters_)
    n_clusters_ : int
    representation_, affinity_ : array or sparse array of shape (n_samples, n_samples), or None
        Z and W of the last round. Rows are empty for samples that were only predicted.
    subspaces_ : list of objects with `basis`, of shape (n_features, dimension), and `dimension`
    residuals_ : array of shape (n_samples,)
        Each sample's distance from its cluster's subspace, as a share of its length.
    fitted_rows_ : array of shape (n_fitted,)
        The samples that the loop saw: all but copies, zeros and those that are not landmarks.
    history_ : array of shape (n_steps, n_fitted)
        Their labels after the start, if there is one, and after each outer round.
    chosen_starts_ : list of str
        The starts that gave the first memberships, best first.
    cluster_count_scores_ : dict or None
        With n_clusters="auto", the evidence for each number of clusters.
    """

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
        counter: str = "eigengap",
        rounds: int | None = None,
        inner_rounds: int = 1,
        n_components: int | str | None = None,
        center: bool = False,
        lift: float = 0.0,
        normalize: bool = True,
        max_rank: int | str | None = "auto",
        landmarks: int | str | None = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.representation = representation
        self.affinity = affinity
        self.labels = labels
        self.transform_learner = transform_learner
        self.start = start
        self.selection = selection
        self.counter = counter
        self.rounds = rounds
        self.inner_rounds = inner_rounds
        self.n_components = n_components
        self.center = center
        self.lift = lift
        self.normalize = normalize
        self.max_rank = max_rank
        self.landmarks = landmarks
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        feature_names: Sequence[str] | None = None,
        observer: Callable[[str, float, float], None] | None = None,
    ) -> "SubspaceClustering":
        """Cluster the rows of X.

        Parameters
        ----------
        X : array, memory map, sparse matrix or DataFrame of shape (n_samples, n_features)
        y : ignored
        feature_names : sequence of str, optional
            The names of the columns, where X does not carry them.
        observer : callable, optional
            Called as `observer(solver, objective, residual)` at each step of the loop's solvers.
        """
        recipe, (n_clusters, landmarks) = self._recipe(), self._counts()
        matrix, rng = as_matrix(X), _generator(self.random_state)
        with use_threads(worker_count(self.n_jobs)):
            result = fit(recipe, matrix, n_clusters, landmarks, rng, observer)
        validate_data(self, X if hasattr(X, "columns") else matrix, skip_check_array=True)
        if feature_names is not None:
            self.feature_names_in_ = np.array(feature_names, dtype=object)
        return self._adopt(result)

    def predict(self, X: Any) -> np.ndarray:
        """The cluster of each row of X, of shape (n_samples,)."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Memberships of shape (n_samples, n_clusters_). A fitted sample keeps its own."""
        check_is_fitted(self)
        return self._map(self._fit.predictor.assign, X)

    def transform(self, X: Any) -> np.ndarray:
        """The features in which clustering was done, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        return self._map(self._fit.predictor.features, X)

    def residuals(self, X: Any) -> np.ndarray:
        """As `residuals_`, for the rows of X and their predicted clusters."""
        check_is_fitted(self)
        predictor = self._fit.predictor
        return self._map(lambda x: predictor.residuals(x, predictor.assign(x).argmax(axis=1)), X)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to one file, without pickle; `subclust.load` reads it."""
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        if not isinstance(self.random_state, Integral):
            parameters["random_state"] = None
        # Spelt out, so that later changes to a default or a recipe do not change this model.
        recipe = self._recipe()
        settings = to_settings(recipe) | {stage.group: stage for stage in recipe.stages}
        parameters |= {_PARAMETER_OF[key]: value for key, value in settings.items()}
        names = getattr(self, "feature_names_in_", None)
        content = {
            "parameters": parameters,
            "fit": self._fit,
            "n_features": self.n_features_in_,
            "feature_names": None if names is None else list(names),
        }
        storage.write(Path(path).expanduser(), content)

    def settings(self) -> dict[str, Any]:
        """The recipe and `landmarks` as plain values, with every default spelt out.

        It checks every parameter, and so finds a mistake without any data.
        """
        worker_count(self.n_jobs)
        return {"landmarks": self._counts()[1], **to_settings(self._recipe())}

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
            name = _PARAMETER_OF.get(name, name)
            if name not in known or (inner and _KEY_OF.get(name) not in (*INTERFACES, "selection")):
                raise unknown_name("parameter", key, self.get_params())
            if inner:
                nested.setdefault(name, {})[inner] = value
            else:
                known[name] = value
        for name, changes in nested.items():
            known[name] = _changed(_KEY_OF[name], known[name], changes)
        for name, value in known.items():
            setattr(self, name, value)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _recipe(self) -> Recipe:
        return build_recipe({key: getattr(self, name) for key, name in _PARAMETER_OF.items()})

    def _counts(self) -> tuple[int | None, int | str | None]:
        """`n_clusters`, None for "auto", and `landmarks`."""
        n_clusters, landmarks = plain(self.n_clusters), plain(self.landmarks)
        if n_clusters != "auto" and not (type(n_clusters) is int and n_clusters >= 1):
            raise SubclustError(
                f"n_clusters must be a whole number from 1 up, or auto, not {n_clusters!r}."
            )
        landmarks = None if landmarks == "none" else landmarks
        if landmarks not in ("auto", None) and not (type(landmarks) is int and landmarks >= 2):
            raise SubclustError(
                f"landmarks must be a whole number from 2 up, auto or none, not {landmarks!r}."
            )
        return None if n_clusters == "auto" else n_clusters, landmarks

    def _adopt(self, result: Fit) -> "SubspaceClustering":
        self._fit = result
        self._n_features_out = len(result.predictor.densities[0].mean)
        self.memberships_ = result.memberships
        self.labels_ = result.memberships.argmax(axis=1)
        self.n_clusters_ = result.memberships.shape[1]
        self.representation_ = result.representation
        self.affinity_ = result.affinity
        self.subspaces_ = result.predictor.subspaces
        self.residuals_ = result.residuals
        self.fitted_rows_ = result.fitted_rows
        self.history_ = result.history
        self.chosen_starts_ = result.chosen_starts
        self.cluster_count_scores_ = result.cluster_count_scores
        return self

    def _map(self, function: Callable[[np.ndarray], np.ndarray], X: Any) -> np.ndarray:
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True, reset=False, ensure_2d=False)
        matrix = as_matrix(X)
        if matrix.shape[1] != self.n_features_in_:
            raise SubclustError(
                f"X has {matrix.shape[1]} features, but SubspaceClustering is expecting "
                f"{self.n_features_in_} features as input: give the columns it was fitted on."
            )
        with use_threads(worker_count(self.n_jobs)):
            return map_blocks(lambda block: (function(block),), matrix)[0]


def _changed(key: str, current: Any, changes: dict[str, Any]) -> Any:
    if key == "selection":
        return {**(current or {}), **changes}
    stage = build_stage(key, current)
    if stage is None:
        return build_stage(key, changes)
    return build(type(stage), parameters_of(stage) | changes)


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise SubclustError(
            f"random_state must be a whole number from 0 up, or None, not {random_state!r}."
        ) from None


def make(
    algo: str | Mapping[str, Any] = "dtl_fssc", *, preset: str | None = None, **params: Any
) -> SubspaceClustering:
    """An estimator for a named recipe.

    Parameters
    ----------
    algo : str or mapping
        The recipe's name, as in `algo=` on the command line, or its keys.
    preset : str, optional
        Use the settings tuned for this benchmark set, as `data=` does on the command line.
    **params
        Any parameter of `SubspaceClustering`, with `transform` for `transform_learner`, and stage
        parameters as `labels__barrier=0.1`.
    """
    changes = {_KEY_OF[name]: params.pop(name) for name in list(params) if name in _KEY_OF}
    if "transform" in params:
        changes["transform"] = params.pop("transform")
    return _from_settings(merge(resolve(algo, preset), changes), preset).set_params(**params)


def _from_settings(settings: Mapping[str, Any], preset: str | None) -> SubspaceClustering:
    recipe = build_recipe(settings, preset)
    values = to_settings(recipe) | {group: getattr(recipe, group) for group in INTERFACES}
    values["start"] = _with_preset(settings.get("start"), preset)
    return SubspaceClustering(**{_PARAMETER_OF[key]: value for key, value in values.items()})


def _with_preset(start: Any, preset: str | None) -> Any:
    """Starts as settings of their own, since the estimator knows no preset."""
    if isinstance(start, list | tuple):
        return [_with_preset(each, preset) for each in start]
    if start is None or start == "none":
        return None
    settings = deepcopy(resolve(start, preset))
    if "start" in settings:
        settings["start"] = _with_preset(settings["start"], preset)
    return settings


def load(path: str | PathLike[str]) -> SubspaceClustering:
    """Read a model that `SubspaceClustering.save` wrote. Only registered stages are built."""
    content = storage.read(Path(path).expanduser())
    model = SubspaceClustering().set_params(**content["parameters"])
    model.n_features_in_ = content["n_features"]
    if content["feature_names"] is not None:
        model.feature_names_in_ = np.array(content["feature_names"], dtype=object)
    return model._adopt(content["fit"])
