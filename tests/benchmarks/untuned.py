"""The default recipe, with no preset, on a folder of labelled sets.

    python tests/benchmarks/untuned.py <folder> told|peers|count|known|strays [algo] [transform]

A set is an .npz with X, y and, for images, image_size. Sets run side by side, one on each core.
"""

import sys
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
from scipy.stats import spearmanr
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import normalize, scale
from sklearn.semi_supervised import LabelSpreading

import subclust
from subclust._runs.scoring import clustering_error

KNOWN_PER_CLASS = 3
STRAY_SHARE = 0.02
MOST_CLASSES, MOST_SAMPLES = 10, 1000
PEER_COMPONENTS = 50
CLEAR_LEAD = 10


def told(model, samples, truth, _):
    labels = model.fit_predict(samples)
    index = adjusted_rand_score(truth, labels)
    return {"error": clustering_error(truth, labels), "ari": index, "stability": model.stability_}


def peers(model, samples, truth, _):
    """Three of scikit-learn's methods on two scalings of the samples, or four of counts."""
    scalings = [samples, scale(samples)]
    if (samples >= 0).all() and 2 * np.count_nonzero(samples) < samples.size:
        scalings.append(TfidfTransformer().fit_transform(np.log1p(samples)).toarray())
        scalings.append(np.log1p(np.median(samples.sum(axis=1)) * normalize(samples, "l1")))
    n_clusters = model.n_clusters
    reducer = PCA(min(*samples.shape, max(PEER_COMPONENTS, n_clusters)), random_state=0)
    methods = (
        KMeans(n_clusters, n_init=10, random_state=0),
        SpectralClustering(n_clusters, affinity="nearest_neighbors", random_state=0),
        AgglomerativeClustering(n_clusters),
    )
    errors = [
        clustering_error(truth, method.fit_predict(features))
        for features in map(reducer.fit_transform, scalings)
        for method in methods
    ]
    own, best = clustering_error(truth, model.fit_predict(samples)), min(errors)
    figures = {"error": own, "k-means": errors[0], "spectral": errors[1], "best": best}
    return figures | {"far_behind": own > best + CLEAR_LEAD}


def count(model, samples, truth, _):
    labels = model.set_params(n_clusters="auto").fit_predict(samples)
    found = {"classes": truth.max() + 1, "clusters": model.n_clusters_}
    return found | {"ari": adjusted_rand_score(truth, labels)}


def known(model, samples, truth, rng):
    """Errors on the samples that were not known; the peer's is the better of two preparations."""
    given = np.full(len(truth), -1)
    for each in range(truth.max() + 1):
        given[rng.permutation(np.flatnonzero(truth == each))[:KNOWN_PER_CLASS]] = each
    rest, peer = given < 0, LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=100)
    spread = [peer.fit(each, given).transduction_ for each in (samples, scale(samples))]
    return {
        "error": clustering_error(truth[rest], model.fit_predict(samples, known=given)[rest]),
        "LabelSpreading": min(clustering_error(truth[rest], each[rest]) for each in spread),
    }


def strays(model, samples, truth, rng):
    """Areas under the ROC curve, with a few samples of the classes that were left out."""
    classes = rng.permutation(truth.max() + 1)
    if len(classes) < 3:
        return None
    kept = np.isin(truth, classes[: (n_clusters := min(MOST_CLASSES, 2 * len(classes) // 3))])
    regular = rng.permutation(np.flatnonzero(kept))[:MOST_SAMPLES]
    odd = rng.permutation(np.flatnonzero(~kept))[: max(4, int(STRAY_SHARE * len(regular)))]
    rows = rng.permutation(np.append(regular, odd))
    model.set_params(n_clusters=n_clusters).fit(samples[rows])
    scores = {
        "outlier_scores_": model.outlier_scores_,
        "residuals_": model.residuals_,
        "LocalOutlierFactor": -LocalOutlierFactor().fit(samples[rows]).negative_outlier_factor_,
    }
    return {name: roc_auc_score(~kept[rows], each) for name, each in scores.items()}


def measure(path, task, algo="dtl_fssc", transform=None):
    warnings.simplefilter("ignore")
    data = np.load(path)
    truth = np.unique(data["y"], return_inverse=True)[1]
    options = {"image_size": data.get("image_size")} | (
        {"transform": transform} if transform else {}
    )
    model = subclust.make(algo, n_clusters=truth.max() + 1, random_state=0, n_jobs=1, **options)
    began = time.perf_counter()
    figures = task(model, data["X"].astype(float), truth, np.random.default_rng(0))
    kind = "images" if "image_size" in data else "others"
    return path.stem, kind, figures and figures | {"seconds": time.perf_counter() - began}


def main(folder, task, *recipe):
    task = {each.__name__: each for each in (told, peers, count, known, strays)}[task]
    jobs = (joblib.delayed(measure)(p, task, *recipe) for p in sorted(Path(folder).glob("*.npz")))
    rows = []
    for name, kind, figures in joblib.Parallel(-1, return_as="generator")(jobs):
        if figures:
            rows.append((kind, figures))
            print(
                f"{name:20}", *(f"{key} {value:.3f}" for key, value in figures.items()), flush=True
            )
    for kinds in (["images"], ["others"], ["images", "others"]):
        if chosen := [figures for kind, figures in rows if kind in kinds]:
            columns = {key: [each[key] for each in chosen] for key in chosen[0]}
            means = (f"{key} {np.mean(values):.3f}" for key, values in columns.items())
            print(f"mean of {len(chosen)} ({' and '.join(kinds)}):", *means)
    if task is told:
        print(f"rank correlation {spearmanr(columns['stability'], columns['ari']).statistic:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
