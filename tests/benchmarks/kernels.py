"""Time whole default fits with each of our kernels, and with a library's call in its place.

    python tests/benchmarks/kernels.py [--repeats 3] [set ...]

A kernel stays only while some fits take a fifth longer without it. The times are the process's CPU
seconds with n_jobs=1, and the variants take turns, so other work on the machine matters little.
Another kernel rounds differently, which can send the search another way: the ratios are rough.

The sets are pendigits, tdt2, palm and usps from SUBCLUST_DATA, or a generated union without that
folder. Two kernels that only some fits use follow, each on such a fit. The ℓ1 solver has a
benchmark of its own, coding.py.
"""

import argparse
import os
import sys
import time
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize
from sklearn.cluster import KMeans

import subclust
from subclust.numerics import _kmeans, _linalg, _screening, _spectral
from subclust_plugins import lsr
from subclust_plugins.benchmarks.images import UspsDigits
from subclust_plugins.benchmarks.synthetic import sample_union
from subclust_plugins.series import _convolutions

DATA = Path(os.environ.get("SUBCLUST_DATA", ""))


def kmeans_by_sklearn(points, n_clusters, rng, restarts=10, own=_kmeans.kmeans_labels, **start):
    if start.get("pieces", 1) > 1 or start.get("memberships") is not None:
        return own(points, n_clusters, rng, restarts, **start)  # it has no such initialisation
    model = KMeans(n_clusters, n_init=restarts, random_state=rng.integers(2**31))
    labels = model.fit_predict(points).astype(int)
    return _kmeans.fill_empty_clusters(labels, np.zeros((len(points), n_clusters)))


def strongest_by_numpy(products, first_row, signed, values, columns):
    count = values.shape[1]
    keys = -products if signed else -np.abs(products)
    np.fill_diagonal(keys[:, first_row:], np.inf)
    found = np.argpartition(keys, count, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(keys, found, axis=1), axis=1)
    columns[:] = np.take_along_axis(found, order, axis=1)
    values[:] = np.take_along_axis(products, columns, axis=1)


def spectrum_by_lapack(tall):
    _, values, right = linalg.svd(tall, full_matrices=False, check_finite=False)
    kept = values > 1e-6 * values.max(initial=0)
    return values[kept], right[kept].T


def pool_by_numpy(series, margin, lengths, taps, dilations, thresholds, _, shares):
    """For series of equal length."""
    n_parts = shares.shape[3]
    for k, step in enumerate(dilations):
        overlap = 4 * step if n_parts == 1 else 0
        size = lengths[0] + 2 * overlap
        first = margin - overlap - 4 * step
        windows = sliding_window_view(series[..., first : first + size + 8 * step], size, axis=2)
        responses = np.einsum("ct,ictp->ip", taps[k], windows[:, :, ::step])
        edges = size * np.arange(n_parts + 1) // n_parts
        for p, part in enumerate(np.split(responses, edges[1:-1], axis=1)):
            counts = np.count_nonzero(part[:, None] > thresholds[k, :, None], axis=2)
            shares[:, k, :, p] = counts / part.shape[1]


def balance_by_lbfgs(starts, columns, values, shifts):
    rows = np.repeat(np.arange(len(shifts)), np.diff(starts))

    def dual(a):
        links = np.maximum(values + a[rows] + a[columns], 0)
        loops = np.maximum(2 * a, 0)
        cost = (links @ links + loops @ loops) / 4 - a.sum()
        return cost, np.bincount(rows, links, len(a)) + loops - 1

    options = {"gtol": 1e-3, "ftol": 0}
    shifts[:] = optimize.minimize(dual, shifts, jac=True, method="L-BFGS-B", options=options).x


SWAPS = {
    "k-means": (_kmeans.kmeans_labels, kmeans_by_sklearn),
    "largest products": (_screening.pick_strongest, strongest_by_numpy),
    "block eigensolver": (_spectral._by_filtering, lambda *_: None),
    "SVD by the Gram matrix": (_linalg._gram_spectrum, spectrum_by_lapack),
}


def swapped(ours, theirs):
    """A context in which every module of ours that imported a function has the other."""
    patches = ExitStack()
    for name, module in list(sys.modules.items()):
        if name.startswith("subclust") and vars(module).get(ours.__name__) is ours:
            patches.enter_context(mock.patch.object(module, ours.__name__, theirs))
    return patches


def load(name):
    if name == "union":
        return sample_union([500] * 10, 200, 8, 1.2, np.random.default_rng(0))[:2]
    if name == "usps":
        usps = UspsDigits().load()
        return usps.samples, usps.labels
    arrays = np.load(DATA / "suite" / f"{name}.npz")
    return arrays["X"], arrays["y"]


def seconds(samples, n_clusters, **keys):
    began = time.process_time()
    subclust.make(n_clusters=n_clusters, random_state=0, n_jobs=1, **keys).fit(samples)
    return time.process_time() - began


def one_round(samples, n_clusters):
    """The seconds of a fit as it is, and then with each swap."""
    times = [seconds(samples, n_clusters)]
    for ours, theirs in SWAPS.values():
        with swapped(ours, theirs):
            times.append(seconds(samples, n_clusters))
    return times


def special_kernels(name, repeats):
    rng = np.random.default_rng(0)
    phases = np.outer(2 + np.arange(1000) % 4, np.arange(3000) / 50)
    series = np.sin(phases) + rng.normal(0, 0.3, phases.shape)
    samples, labels = load(name)

    def dssc():
        began = time.process_time()
        subclust.solve(samples, len(np.unique(labels)), "dssc", random_state=0, n_jobs=1)
        return time.process_time() - began

    cases = {
        "convolutions, on 1,000 series of 3,000 steps": (
            partial(seconds, series, 4, n_channels=1),
            (_convolutions._pool, pool_by_numpy),
        ),
        f"balancing of a graph, in dssc on {name}": (dssc, (lsr._balance, balance_by_lbfgs)),
    }
    for title, (fit, swap) in cases.items():
        own = min(fit() for _ in range(repeats + 1))
        with swapped(*swap):
            other = min(fit() for _ in range(repeats))
        print(f"without our {title}: {other / own:.2f} times {own:.2f} s", flush=True)


def main():
    sets = ["pendigits", "tdt2", "palm", "usps"] if (DATA / "suite").is_dir() else ["union"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=sets)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seconds(load("union")[0][::10], "auto")  # loads the plugins and the kernels
    print("| data | K | seconds | " + " | ".join(f"without our {name}" for name in SWAPS) + " |")
    print("| --- " * (3 + len(SWAPS)) + "|")
    for name in options.sets:
        samples, labels = load(name)
        for n_clusters in (len(np.unique(labels)), "auto"):
            rounds = [one_round(samples, n_clusters) for _ in range(options.repeats)]
            own, *others = np.min(rounds, axis=0)
            ratios = " | ".join(f"{other / own:.2f}" for other in others)
            print(f"| {name} | {n_clusters} | {own:.2f} | {ratios} |", flush=True)
    special_kernels(options.sets[0], options.repeats)


if __name__ == "__main__":
    main()
