"""Irrelevant features in real tables, and batches beside harmonypy.

    python tests/benchmarks/troubles.py padded <tables.npz …>
    python tests/benchmarks/troubles.py batches <sets.npz …>

Each file has X and y, and for `batches` also `batch`. harmonypy is under the GPL, and so is no
dependency: install it yourself.
"""

import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize

import subclust
from subclust._report.scoring import clustering_error

COPIES, COMPONENTS = 10, 30


def ours(samples, truth, batches=None, **settings):
    model = subclust.make(n_clusters=len(set(truth)), random_state=0, n_jobs=1, **settings)
    return clustering_error(truth, model.fit_predict(samples, batches=batches))


def padded(data):
    samples, truth, rng = data["X"], data["y"], np.random.default_rng(0)
    wide = np.hstack([samples, *(rng.permuted(samples, axis=0) for _ in range(COPIES))])
    unweighted = ours(wide, truth, weighting="none")
    return {"clean": ours(samples, truth), "padded": ours(wide, truth), "unweighted": unweighted}


def batches(data):
    import harmonypy

    samples, truth, batch = data["X"].astype(float), data["y"], data["batch"]
    prepared = samples
    if data["X"].dtype.kind == "u":  # counts
        prepared = np.log1p(np.median(samples.sum(axis=1)) * normalize(samples, "l1"))
    leading = PCA(COMPONENTS, random_state=0).fit_transform(prepared)
    groups = pd.DataFrame({"batch": batch.astype(str)})
    harmonised = np.asarray(harmonypy.run_harmony(leading, groups, "batch", verbose=False).Z_corr)
    harmonised = harmonised if len(harmonised) == len(truth) else harmonised.T
    centroids = KMeans(len(set(truth)), n_init=10, random_state=0).fit_predict(harmonised)
    return {
        "without": ours(samples, truth),
        "with batches": ours(samples, truth, batch),
        "harmonypy, k-means": clustering_error(truth, centroids),
        "harmonypy, ours": ours(harmonised, truth),
    }


def measure(task, path):
    warnings.simplefilter("ignore")
    return pd.Series(task(np.load(path)), name=Path(path).stem)


if __name__ == "__main__":
    chosen = {"padded": padded, "batches": batches}[sys.argv[1]]
    table = pd.DataFrame(
        joblib.Parallel(-1)(joblib.delayed(measure)(chosen, p) for p in sys.argv[2:])
    )
    table.loc["mean"] = table.mean()
    print(table.round(1).to_string())
