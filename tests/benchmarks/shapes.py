"""The default, not told K, on generated shapes whose groups are plain or absent.

    python tests/benchmarks/shapes.py [--seeds 1000 1001]

It prints how many draws are wrong (an adjusted Rand index under 0.9), how many of those are called
stable, and how often a mixture of subspaces is said to hold where there is none.
"""

import argparse
import warnings
from collections import Counter

import joblib
import numpy as np
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

import subclust


def blobs(rng, centres, spreads=1.0, size=100):
    return [rng.normal(centre, spreads, (size, len(centre))) for centre in centres]


def parts(make, rng, **options):
    points, truth = make(500, random_state=rng.integers(2**31), **options)
    return [points[truth == 0], points[truth == 1]]


def lifted(rng, groups, width, noise):
    axes = np.linalg.qr(rng.normal(size=(width, groups[0].shape[1])))[0].T
    return [each @ axes + rng.normal(0, noise, (len(each), width)) for each in groups]


def flat(rng, size, dimension, width, noise):
    return lifted(rng, [rng.normal(size=(size, dimension))], width, noise)[0]


def helix(rng):
    turns = rng.uniform(0, 12, 500)
    return [np.column_stack([np.cos(turns), np.sin(turns), turns / 4])]


def families(rng):
    broad = 40 * rng.normal(size=(3, 6))
    return blobs(rng, np.repeat(broad, 3, axis=0) + 6 * rng.normal(size=(9, 6)), size=60)


# Each gives a list of groups. Those whose name says "subspaces" are unions of them.
SHAPES = {
    "normal noise": lambda r: [r.normal(size=(300, 20))],
    "skewed noise": lambda r: [r.exponential(size=(300, 8))],
    "a square": lambda r: [r.random((400, 2))],
    "a thin square": lambda r: lifted(r, [r.random((400, 2))], 12, 0.01),
    "a helix": lambda r: lifted(r, helix(r), 12, 0.01),
    "one subspace": lambda r: [flat(r, 300, 4, 30, 0.02)],
    "ratings": lambda r: [r.integers(1, 6, (400, 4)) * 1.0],
    "counts": lambda r: [r.poisson(2, (400, 5)) * 1.0],
    "blobs": lambda r: blobs(r, 9 * np.eye(5)),
    "two blobs in noise": lambda r: blobs(r, 4.5 * np.eye(2, 60), size=200),
    "many blobs": lambda r: blobs(r, 4 * r.normal(size=(15, 12)), size=40),
    "families": families,
    "long blobs": lambda r: blobs(r, 15 * r.normal(size=(3, 12)), [3, 2, *[0.2] * 10]),
    "a grid": lambda r: blobs(r, 9 * np.argwhere(np.ones((3, 3))), size=60),
    "groups in counts": lambda r: [r.poisson(1 + 14 * row, (150, 4)) * 1.0 for row in np.eye(3, 4)],
    "moons": lambda r: parts(make_moons, r, noise=0.05),
    "rings": lambda r: parts(make_circles, r, noise=0.04, factor=0.45),
    "thin rings": lambda r: lifted(r, parts(make_circles, r, noise=0.03, factor=0.4), 10, 0.01),
    "parallel lines": lambda r: [r.uniform([0, y], [10, y + 0.1], (200, 2)) for y in range(3)],
    "subspaces, dense": lambda r: [flat(r, 400, 2, 12, 0.005) for _ in range(3)],
    "subspaces, noisy": lambda r: [flat(r, 150, 4, 30, 0.2) for _ in range(4)],
    "subspaces, unlike noise": lambda r: [flat(r, 150, 3, 20, n) for n in (0.01, 0.05, 0.2)],
    "subspaces and a blob": lambda r: [
        *(flat(r, 200, 3, 20, 0.02) for _ in range(2)),
        r.normal(1, np.geomspace(0.05, 0.5, 20), (150, 20)),
    ],
}


def measure(name, seed):
    warnings.simplefilter("ignore")
    groups = SHAPES[name](np.random.default_rng(seed))
    truth = np.repeat(range(len(groups)), [len(each) for each in groups])
    model = subclust.make(random_state=seed, n_jobs=1).fit(np.vstack(groups))
    is_wrong = adjusted_rand_score(truth, model.labels_) < 0.9
    return {
        "wrong": is_wrong,
        "sure and wrong": is_wrong and model.verdict_ == "high",
        "false mixture": model.mixture_ is not None and "subspaces" not in name,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(4))
    seeds = parser.parse_args().seeds
    draws = [(name, seed) for name in SHAPES for seed in seeds]
    found = joblib.Parallel(-1)(joblib.delayed(measure)(*each) for each in draws)
    for key in found[0]:
        names = Counter(name for (name, _), each in zip(draws, found, strict=True) if each[key])
        print(f"{key}: {names.total()} of {len(draws)}", dict(names))


if __name__ == "__main__":
    main()
