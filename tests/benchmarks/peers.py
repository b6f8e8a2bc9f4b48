"""What a user of each kind of data would run instead. Each peer is told all that we are told.

It needs tslearn, and harmonypy, which is under the GPL and so is no dependency: install both.
"""

import numpy as np
import pandas as pd
from sklearn.cluster import HDBSCAN, AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize, scale

import subclust
from subclust._report.scoring import clustering_error

COMPONENTS = 50
ON_A_GRAPH = ("cells", "images", "texts")


def usual_features(kind, samples):
    if kind == "raw_text":
        words = TfidfVectorizer(min_df=2, sublinear_tf=True, stop_words="english")
        return words.fit_transform(samples["text"]).toarray()
    if kind == "mixed":
        numbers = samples.select_dtypes("number")
        levels = pd.get_dummies(samples.drop(columns=numbers.columns).fillna("?").astype(str))
        return np.hstack(
            [((numbers - numbers.mean()) / numbers.std()).fillna(0), levels.to_numpy(float)]
        )
    if kind == "texts":
        return TfidfTransformer().fit_transform(np.log1p(samples)).toarray()
    are_counts = samples.min() >= 0 and 2 * np.count_nonzero(samples) < samples.size
    are_counts |= kind == "batches" and samples.min() >= 0 and np.all(samples % 1 == 0)
    if kind in ("cells", "batches") and are_counts:
        return np.log1p(np.median(samples.sum(axis=1)) * normalize(samples, "l1"))
    return scale(samples) if kind in ("tables", "cells", "batches") else samples


def harmonised(features, batches, seed):
    import harmonypy

    groups = pd.DataFrame({"batch": batches.astype(str)})
    run = harmonypy.run_harmony(features, groups, "batch", verbose=False, random_state=seed)
    corrected = np.asarray(run.Z_corr)
    return corrected if len(corrected) == len(features) else corrected.T


def k_shape(model, samples):
    from tslearn.clustering import KShape

    series = scale(samples.reshape(len(samples) * model.n_channels, -1), axis=1)
    series = series.reshape(len(samples), model.n_channels, -1).transpose(0, 2, 1)
    return KShape(model.n_clusters, max_iter=30, random_state=model.random_state).fit_predict(
        series
    )


def dense_groups(features, **options):
    """HDBSCAN's clusters, with its leftovers in the nearest."""
    found = HDBSCAN(copy=True, **options).fit_predict(features)
    placed = (found >= 0) | (found.max() < 0)
    return KNeighborsClassifier(1).fit(features[placed], found[placed]).predict(features)


def spaces(model, samples, kind, batches):
    """The usual features of this kind, and those of the view that we choose."""
    count, seed = model.n_clusters, model.random_state

    def leading(features):
        size = min(*features.shape, max(COMPONENTS, count))
        return PCA(size, random_state=seed).fit_transform(features)

    same = {
        key: getattr(model, key) for key in ("image_size", "n_channels", "precomputed", "missing")
    }
    view = model.fit(samples, batches=batches).view_
    plain = {"normalize": False, "max_rank": None, "view": view, "random_state": seed}
    viewer = subclust.make("kmeans", n_clusters=count, **same, **plain)
    found = {"ours": leading(viewer.fit_transform(samples, batches=batches))}
    if kind != "graphs":
        usual = leading(usual_features(kind, samples))
        usual = normalize(usual) if kind == "raw_text" else usual
        found["usual"] = usual if batches is None else harmonised(usual, batches, seed)
    return found


def compared(model, samples, truth, kind, batches):
    """Errors when told K, of which `best` is picked with the true labels; and HDBSCAN's index."""
    count, seed, found = model.n_clusters, model.random_state, {}
    methods = {
        "k-means": KMeans(count, n_init=5, random_state=seed),
        "spectral": SpectralClustering(count, affinity="nearest_neighbors", random_state=seed),
        "Ward": AgglomerativeClustering(count),
    }
    features = spaces(model, samples, kind, batches)
    for space, values in features.items():
        found |= {(space, name): method.fit_predict(values) for name, method in methods.items()}
    if kind == "graphs":
        method = SpectralClustering(count, affinity="precomputed", random_state=seed)
        found["own"] = method.fit_predict(samples.toarray())
    elif kind == "series":
        found["own"] = k_shape(model, samples)
    errors = {name: clustering_error(truth, labels) for name, labels in found.items()}
    usual = "ours" if kind == "images" else "usual", "spectral" if kind in ON_A_GRAPH else "k-means"
    return {
        "usual": errors.get("own", errors.get(usual)),
        "same_view": errors["ours", "k-means"],
        "best": min(errors.values()),
        "ari_hdbscan": adjusted_rand_score(truth, dense_groups(features["ours"])),
    }
