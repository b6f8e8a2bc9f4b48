"""Model files of earlier formats, rewritten as the current one before they are read."""

from bisect import bisect
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy.spatial import KDTree

from .._assembly.registry import registry
from .._fitting.memory import Hashes, projection_axes, projections
from .._interfaces.data import Samples
from ..numerics._rows import fingerprints

Fields = dict[str, Any]

_PREFIX = "subclust-"
_NAMING = ("name", "counter", "mixture", "weighting", "correction")
# What an older model does not set keeps the behaviour that it had.
_PARAMETERS = {
    "counter": "eigengap",
    "mixture": "none",
    "calibrate": False,
    "view": "none",
    "weighting": "none",
}
# The weights of the built-in criteria were on another scale before format 5.
_RESCALED = ("agreement", "balance", "cut", "eigengap", "fine", "flats")
_DROPPED_SELECTION = ("rule", "voters", "repair", "coarse", *_RESCALED)
# Under format 4, a sample is the same within this share of its length, and that of the spread.
_ROUNDING = 1e-4
_SPREAD_SHARE = 1e-2
_PER_SAMPLE = ("memberships", "residuals", "representation", "affinity", "fitted_rows", "history")


@attrs.frozen
class Part:
    """A stage, map or record as the file has it, of any format. A `cls` overrules its name."""

    group: str
    name: str
    fields: Fields
    cls: type | None = None

    @classmethod
    def of(cls, node: Fields, fields: Fields) -> "Part":
        """Name it as its node does. Before format 4, the core's records had no group."""
        if "record" in node:
            return cls("record", node["record"], fields)
        return cls(node["group"], node["name"], fields)


@attrs.frozen(eq=False)
class Fingerprints:
    """Formats 1 to 3 know a fitted sample by a hash of its exact values. `seen` is sorted."""

    seen: np.ndarray

    def find(self, samples: Samples) -> np.ndarray:
        prints = fingerprints(samples.values)
        places = np.minimum(np.searchsorted(self.seen, prints), len(self.seen) - 1)
        return np.where(self.seen[places] == prints, places, -1)


@attrs.frozen(eq=False, slots=False)
class Sketches:
    """Format 4 knows a fitted sample by four projections, with the columns scaled by `factors`."""

    width: int
    factors: np.ndarray
    keys: np.ndarray
    batches: np.ndarray | None

    def find(self, samples: Samples) -> np.ndarray:
        tree, most = self._lookup
        keys = projections(samples.values, projection_axes(self.factors, self.width))
        reach = np.minimum(_ROUNDING * np.abs(keys).max(axis=1), most)
        points = self._points(keys, samples.batches, most)
        distances, nearest = tree.query(points, p=np.inf, distance_upper_bound=2 * most)
        return np.where(distances <= reach, nearest, -1)

    def shareable(self) -> Hashes:
        """Hash the projections, which in up to four columns are as good as the samples."""
        own = np.arange(len(self.keys))
        return Hashes.of_keys(self.keys, self.batches, own, self.factors, self.width)

    @cached_property
    def _lookup(self) -> tuple[KDTree, float]:
        spread = np.median(np.abs(self.keys - np.median(self.keys, axis=0)).max(axis=1))
        most = max(_SPREAD_SHARE * (spread or np.inf), 1e-13 * np.abs(self.keys).max())
        most = min(most, 2 * _ROUNDING * np.abs(self.keys).max() + 1e-100)
        return KDTree(self._points(self.keys, self.batches, most)), most

    def _points(self, keys: np.ndarray, batches: np.ndarray | None, reach: float) -> np.ndarray:
        """Append the batch as a coordinate, in steps that are out of reach."""
        if self.batches is None or batches is None:
            return np.column_stack([keys, np.zeros(len(keys))])
        return np.column_stack([keys, 4 * reach * batches])


def upgraded(content: Fields, model_format: int) -> Fields:
    """Rewrite the content of a file of this format as that of the current one."""
    if model_format < 4:
        content = _as_format_4(content, model_format)
    content = _with_plain_names(content)
    fit = content["fit"].fields
    exemplars = fit.pop("kept", None)
    if exemplars is not None:  # all that is still needed of them is their weight
        labels, weights = (exemplars.fields[key] for key in ("labels", "weights"))
        fit["sizes"] = np.bincount(labels + 1, weights, fit["memberships"].shape[1] + 1)[1:]
    return content | {"parameters": _with_one_judge(content["parameters"])}


def _with_plain_names(value: Any) -> Any:
    """Strip the prefix of built-in parts. A name without it may be that of a plugin's class."""
    if isinstance(value, list | tuple):
        return type(value)(map(_with_plain_names, value))
    if isinstance(value, dict):
        return {
            key: item.removeprefix(_PREFIX)
            if key in _NAMING and isinstance(item, str)
            else _with_plain_names(item)
            for key, item in value.items()
        }
    if not isinstance(value, Part):
        return value
    fields = {key: _with_plain_names(item) for key, item in value.fields.items()}
    theirs = registry().refused.get((value.group, value.name))
    if not (isinstance(theirs, type) and fields.keys() == attrs.fields_dict(theirs).keys()):
        theirs = None
    return Part(value.group, value.name.removeprefix(_PREFIX), fields, theirs)


def _with_one_judge(old: Fields) -> Fields:
    """Drop the settings of the blend of graphs, and of the search's other judges."""
    settings = {key: value for key, value in old.items() if key != "trust"}
    if settings.get("counter") in ("communities", "fine_communities"):
        settings["counter"] = "none"
    selection = settings.get("selection") or {}
    settings["selection"] = {k: v for k, v in selection.items() if k not in _DROPPED_SELECTION}
    settings["selection"].setdefault("modularity", 0.0)  # a criterion that no earlier release had
    affinity = settings.get("affinity")
    if isinstance(affinity, Part) and affinity.name == "symmetric":
        affinity.fields.pop("anchor", None)
    elif isinstance(affinity, dict) and affinity.get("name") == "symmetric":
        affinity.pop("anchor", None)
    transform = settings.get("transform_learner")
    if isinstance(transform, Part) and transform.name == "dtl":
        transform.fields["whitening"] = 0.0
    if isinstance(settings.get("view"), list):
        views = settings["view"]
        settings["view"] = ["none" if each == {"name": "identity"} else each for each in views]
    settings["start"] = [_with_one_judge(start) for start in settings.get("start") or ()]
    return settings


def _as_format_4(content: Fields, model_format: int) -> Fields:
    fit = content["fit"].fields
    parameters = _PARAMETERS | content["parameters"]
    predictor = fit["predictor"].fields
    memberships = fit["memberships"]
    first = predictor["subspaces"][0].fields
    intake = _core(
        "intake",
        kind=_kind(content, parameters),
        width=first.get("n_features") or len(first["basis"]),
        model_format=model_format,
        **{k: content.get(k) for k in ("n_features", "feature_names", "ranges", "batch_names")},
    )
    result = _core(
        "fit",
        intake=intake,
        labeller=_labeller(content, predictor),
        findings=_findings(fit, content.get("embedding")),
        labels=fit.get("labels", memberships.argmax(axis=1)),
        outlier_scores=fit.get("outlier_scores", fit["residuals"]),
        cluster_names=content.get("cluster_names"),
        n_gaps=fit.get("n_gaps", 0),
        **{key: fit[key] for key in _PER_SAMPLE},
    )
    return {"parameters": parameters, "fit": result}


def _core(name: str, /, **fields: Any) -> Part:
    return Part("core", name, fields)


def _own(group: str, name: str, /, **fields: Any) -> Part:
    return Part(group, _PREFIX + name, fields)


def _kind(content: Fields, parameters: Fields) -> Part:
    if parameters.get("image_size"):
        return _own("kind", "image", image_size=tuple(parameters["image_size"]))
    for name, key in (("series", "n_channels"), ("graph", "precomputed")):
        if content.get(key):
            return _own("kind", name, **{key: content[key]})
    if content.get("encoding"):
        types = {column.fields["kind"] for column in content["encoding"].fields["columns"]}
        return _own("kind", "text" if "text" in types else "table")
    return _own("kind", "matrix" if content["fit"].fields.get("smoothing") is None else "cube")


def _encodings(content: Fields) -> list[Part]:
    n_channels = content.get("n_channels")
    if n_channels:
        return [_own("map", "stacking", n_channels=n_channels, n_inputs=content["n_features"])]
    if content.get("embedding"):
        view = content["embedding"].fields
        kept = {"pairs": content["precomputed"], "n_inputs": content["n_features"]}
        kept |= {key: view[key] for key in ("words", "feature_map", "takes_sparse")}
        return [_own("map", "embedding", view=view["name"], **kept)]
    encoding = content.get("encoding")
    if not encoding:
        return []
    columns = []
    texts = []
    for old in (column.fields for column in encoding.fields["columns"]):
        name = old["name"]
        terms = old["terms"]
        topics = old["topics"]
        if topics is not None:
            own = {"words": terms, "rarities": old["rarities"], "topics": topics}
            texts.append(_own("record", "vocabulary", column=name, **own))
            terms = [f"topic {number + 1}" for number in range(len(topics))]
        columns.append(
            _own("record", "column", title=name, kind=old["kind"], terms=terms, is_coarse=True)
        )
    table = _own("map", "table", columns=columns, factors=encoding.fields["factors"])
    return [_own("map", "topics", texts=texts), table] if texts else [table]


def _preparation(content: Fields, predictor: Fields) -> Part:
    steps = [("encode", each) for each in _encodings(content)]
    width = content["fit"].fields.get("smoothing")
    if width is not None:
        steps.append(("smooth", _own("map", "smoothing", width=width)))
    filler = predictor.get("filler")
    if filler is not None:
        name = "imputation" if filler.name == "filler" else "interpolation"
        steps.append(("impute", _own("map", name, **filler.fields)))
    view = dict(predictor["view"].fields) if "view" in predictor else {}
    columns = view.pop("columns", None)
    basis = view.pop("basis", None)
    correction = view.pop("correction", None)
    if view.pop("greys", False):
        view["adapter"] = _own("map", "grey")
    if view.pop("padded_channels", None):
        view["adapter"] = _own("map", "padding")
    if content.get("embedding"):
        view |= {key: content["embedding"].fields[key] for key in ("name", "words")}
    steps.append(("view", _core("view", **view)))
    if basis is not None:
        steps.append(("project", _core("projection", basis=basis, columns=columns)))
    if correction is not None:
        steps.append(("correct", correction))
    frame = predictor["frame"].fields
    steps += [("frame", _core("frame", **frame)), ("transform", predictor["feature_map"])]
    if frame["normalize"]:
        steps.append(("transform", _core("unit_rows")))
    return _core("preparation", maps=steps)


def _labeller(content: Fields, old: Fields) -> Part:
    scale = dict(old["stray_scale"].fields) if old.get("stray_scale") else {}
    threshold = scale.pop("threshold", np.inf)
    posterior = old.get("posterior")
    # Format 1 calls the stored rows of a subspace its basis.
    subspaces = [
        _own("record", "subspace", stored=each.fields["basis"]) if "basis" in each.fields else each
        for each in old["subspaces"]
    ]
    predictor = _own(
        "record",
        "densities",
        densities=old["densities"],
        subspaces=subspaces,
        is_centred=old["frame"].fields["mean"] is not None,
        scale=_own("record", "outlier_scale", **scale) if scale else None,
        temperature=old.get("temperature", 1.0),
        doubts_zeros=bool(scale),
    )
    memory = _core(
        "memory",
        index=_core("fingerprints", seen=old["seen"]),
        memberships=old["memberships"],
        outlier_scores=old.get("outlier_scores"),
    )
    return _core(
        "labeller",
        preparation=_preparation(content, old),
        predictor=predictor,
        is_sparse=old.get("is_sparse", False),
        posterior=posterior and _own("map", "mixture_memberships", **posterior.fields),
        memory=memory if len(old["seen"]) else None,
        threshold=threshold,
    )


def _findings(fit: Fields, embedding: Part | None) -> Part:
    """Collect the findings, with those that formats 1 to 3 left to be worked out on loading."""
    others = (*_PER_SAMPLE, "predictor", "labels", "outlier_scores", "smoothing", "n_gaps")
    found = {key: value for key, value in fit.items() if key not in others}
    found.setdefault("start_words", found["chosen_starts"])
    if found.get("stability") is not None:
        found["verdict"] = ("low", "moderate", "high")[bisect((0.25, 0.7), found["stability"])]
    scores = found["cluster_count_scores"] or {}
    if len(scores) > 1:
        best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
        if scores[best] - scores[second] < 0.015 * abs(scores[best]):
            found["cluster_count_rival"] = second
    if embedding:
        found["deciding_feature"] = None
        found["choice"] = found["choice"] and _reworded(found["choice"], embedding.fields)
        found["alternatives"] = [_reworded(a, embedding.fields) for a in found["alternatives"]]
    return _core("findings", **found)


def _reworded(candidate: Fields, view: Fields) -> Fields:
    """Name a graph's embedding where the candidate's texts name the plain view."""
    names = {"none": view["name"], "view=none": f"view={view['name']}"}

    def named(text: str) -> str:
        words = text.replace("the samples as they are", view["words"]).split()
        return " ".join(names.get(word, word) for word in words)

    return {key: named(v) if isinstance(v, str) else v for key, v in candidate.items()}
