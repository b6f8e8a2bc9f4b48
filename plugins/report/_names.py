"""Each cluster's keywords, and the short name that is made of them. Both are saved."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from subclust._internal import FEWEST_AVERAGED, Fit, track_names
from subclust.numerics import Matrix, as_dense
from subclust.toolkit import as_matrix, take_rows

from ._contrasts import NUMBER, Contrast, Moments, largest
from ._equations import flats
from ._findings import feature_name

# Without names, the columns of wider data are not worth a word, nor a place in a table.
NARROW = 30
_KEYWORDS = 6
_LONGEST_NAME = 40
# A name has so many words of texts, or else so many other keywords.
_NAMING_WORDS = 3
_NAMING_KEYWORDS = 2
# A word describes a cluster, and not its samples, if so many of its texts and this share hold it.
_FEWEST_TEXTS = 5
_LEAST_SHARE = 0.05
# In deviations of all tracks' starts: a shift that is a motion, and a start off the middle.
_MOVING = 0.05
_ASIDE = 0.4


def named(
    fit: Fit, X: object, rows: np.ndarray, values: Matrix, labels: np.ndarray, wanted: list[int]
) -> Fit:
    """Name the `wanted` clusters, from some `rows` of X and their labels."""
    found = keywords_of(fit, X, rows, values, labels, fit.cluster_sizes, fit.cluster_centers)
    keywords = dict(enumerate(fit.keywords or ())) | {number: found[number] for number in wanted}
    names = dict(enumerate(fit.automatic_names or ())) | dict.fromkeys(wanted, "")
    equations = {flat["cluster"]: flat["equations"] for flat in flats(fit) or ()}
    usual = _NAMING_WORDS if has_texts(fit) or _has_nodes(fit) else _NAMING_KEYWORDS
    for number in wanted:
        if np.count_nonzero(labels == number) < FEWEST_AVERAGED:  # it waits for more members
            continue
        rivals = [words for k, words in keywords.items() if k != number]
        name = _name(found[number], usual, rivals, equations.get(number, ())) or f"cluster {number}"
        is_taken = name in fit.given_names or name in names.values()
        names[number] = f"{name} ({number})" if is_taken else name
    numbers = range(fit.n_clusters)
    return attrs.evolve(
        fit,
        keywords=[keywords.get(k, []) for k in numbers],
        automatic_names=[names.get(k, "") for k in numbers],
    )


def _has_nodes(fit: Fit) -> bool:
    """Return whether the columns are a graph's named nodes, which its model holds in any case."""
    return getattr(fit.kind, "precomputed", None) == "affinity" and bool(fit.feature_names)


def has_texts(fit: Fit) -> bool:
    return any(each["kind"] == "text" for each in fit.encoded_columns)


def _name(
    keywords: Sequence[str],
    usual: int,
    rivals: Sequence[Sequence[str]],
    equations: Sequence[Mapping[str, Any]],
) -> str:
    """Return a short equation, or else the `usual` number of keywords, or else "".

    If other clusters have all of those among their keywords, one that they lack is added.
    """
    if len(equations) == 1 and len(equations[0]["text"]) <= _LONGEST_NAME:
        return equations[0]["text"]
    chosen = list(keywords[:usual])
    shared = {word for rival in rivals if {*chosen} <= {*rival} for word in rival}
    if shared:
        chosen += [word for word in keywords if word not in shared][:1]
    while len(chosen) > 1 and len(", ".join(chosen)) > _LONGEST_NAME:
        del chosen[-2 if shared else -1]
    name = ", ".join(chosen)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


@np.errstate(over="ignore", invalid="ignore")  # values too large to square get no keywords
def keywords_of(
    fit: Fit,
    X: object,
    rows: np.ndarray,
    values: Matrix,
    labels: np.ndarray,
    sizes: np.ndarray,
    centres: Matrix | None = None,
) -> list[list[str]]:
    """Find what sets each cluster apart. One without members here is compared by its centre."""
    counts = np.bincount(labels, minlength=len(sizes))
    if _has_nodes(fit):
        return _best_connected(fit, take_rows(as_matrix(X), rows), labels, counts)
    features = fit.encoded_columns
    names = fit.plain_names
    if names and names == track_names(len(names)):
        return _motions(as_dense(values), labels, counts)
    cues = fit.kind.cues(X, rows, values, features)
    if cues is not None:
        words, measures = cues
        moments = Moments.of(measures, labels, sizes * (counts > 0))
    elif not names and (fit.intake.width > NARROW or fit.findings.mixture):
        # "feature 39" says nothing of an embedding, and a mean nothing of a flat.
        return [[] for _ in sizes]
    elif centres is None:
        moments = Moments.of(values, labels, sizes * (counts > 0), features)
    else:
        moments = Moments.of(values, labels, sizes, features)
        moments.means[counts == 0] = as_dense(centres[np.flatnonzero(counts == 0)])

    def of(cluster: int) -> list[str]:
        if counts[cluster] < FEWEST_AVERAGED or not moments.sizes[cluster]:
            return []
        if cues is None:
            phrases = (_phrase(names, features, c) for c in moments.contrasts(cluster, _KEYWORDS))
            return [*filter(None, phrases), *_places(features, moments.means[cluster])]
        if sparse.issparse(measures):
            return [words[j] for j in _common_words(moments, cluster, counts[cluster])]
        contrasts = moments.contrasts(cluster, 2 * _KEYWORDS)  # each has its opposite
        return [words[c.feature] for c in contrasts if c.ratio is None and c.own > c.other]

    return [of(cluster)[:_KEYWORDS] for cluster in range(len(sizes))]


def _best_connected(
    fit: Fit, links: Matrix, labels: np.ndarray, counts: np.ndarray
) -> list[list[str]]:
    """Return for each cluster the nodes to which its members have the most `links`."""
    nodes = [f"node {name}" if name.isdecimal() else name for name in fit.feature_names or ()]
    found = []
    for cluster, count in enumerate(counts):
        totals = np.ravel(links[np.flatnonzero(labels == cluster)].sum(axis=0))
        best = largest(totals, 0, _KEYWORDS) if count >= FEWEST_AVERAGED else []
        found.append([nodes[j] for j in best])
    return found


def _motions(tracks: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> list[list[str]]:
    """Return which way each cluster moves in the image, and where it starts."""
    firsts = tracks[:, :2]
    places = firsts - firsts.mean(axis=0)
    shifts = tracks[:, -2:] - firsts
    spread = firsts.std(axis=0).mean()
    found: list[list[str]] = [[] for _ in counts]
    for cluster in np.flatnonzero(counts >= FEWEST_AVERAGED):
        ways = _sides(shifts[labels == cluster].mean(axis=0), _MOVING * spread, ("up", "down"))
        sides = _sides(places[labels == cluster].mean(axis=0), _ASIDE * spread, ("top", "bottom"))
        motion = f"moving {' and '.join(ways)}" if ways else "staying in place"
        found[cluster] = [motion, f"from the {' '.join(sides) or 'middle'}"]
    return found


def _sides(vector: np.ndarray, least: float, vertical: tuple[str, str]) -> list[str]:
    """Return where a vector points, along the axes that matter. In an image, y runs downwards."""
    x, y = vector
    least = max(least, np.abs(vector).max() / 2)
    words = [(y, vertical), (x, ("left", "right"))]
    return [pair[int(part > 0)] for part, pair in words if abs(part) >= least]


def _common_words(moments: Moments, cluster: int, n_texts: int) -> list[int]:
    """Return the words whose share of a cluster's texts most exceeds that of the others'."""
    shares = moments.means[cluster]
    is_common = shares > max(_LEAST_SHARE, (_FEWEST_TEXTS - 0.5) / n_texts)
    return largest(is_common * (shares - moments.rest(cluster)[0]), 1e-9, _KEYWORDS)


def _phrase(
    names: list[str] | None, features: Sequence[Mapping[str, Any]], contrast: Contrast
) -> str:
    """Put a contrast in a few words, or in none if they would tell of single samples."""
    feature = features[contrast.feature] if features else NUMBER
    name = feature_name(names, contrast.feature)
    is_higher = contrast.own > contrast.other
    if feature.get("is_private"):
        return ""
    if contrast.ratio is not None:
        return f"varying {name}"
    if feature["kind"] == "category":
        return name if is_higher else feature.get("opposite", f"not {name}")
    if feature["kind"] == "date":
        return f"{name} {'late' if is_higher else 'early'}"
    return f"{'high' if is_higher else 'low'} {name}"


def _places(features: Sequence[Mapping[str, Any]], mean: np.ndarray) -> list[str]:
    return [
        f"near {north:.1f}°, {east:.1f}°" for north, east in degrees(features, mean[None])[1][0]
    ]


def degrees(
    features: Sequence[Mapping[str, Any]], means: np.ndarray
) -> tuple[list[list[str]], np.ndarray]:
    """Return the pairs of columns that hold places, and each mean's latitudes and longitudes."""
    axes = {
        axis: [j for j, e in enumerate(features) if e["kind"] == "place" and e["name"][-1] == axis]
        for axis in "zxy"
    }
    z, x, y = (means[:, places] for places in axes.values())
    pairs = zip(axes["z"], axes["x"], strict=True)
    names = [[features[north]["column"], features[east]["column"]] for north, east in pairs]
    return names, np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=2))
