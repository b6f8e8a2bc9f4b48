"""Time whole fits, and plot time and memory against N. Each size runs in a process of its own.

python tests/benchmarks/fits.py [plot.png]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import subclust
from subclust._data.benchmarks.synthetic import Synthetic
from subclust._runs.job import build_data
from subclust._runs.scoring import clustering_error

SIZES = (1_000, 3_000, 10_000, 20_000, 30_000, 100_000, 300_000, 1_000_000)
NOISE = 1.2  # enough to leave errors, so that sizes can be told apart


def peak_gigabytes():
    """Linux's high-water mark, which unlike getrusage does not inherit the parent's."""
    (line,) = [row for row in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in row]
    return int(line.split()[1]) * 1024 / 1e9


def measure(algo, data, n_clusters, trials):
    """Median seconds, peak memory and mean error, once the kernels are loaded."""
    subclust.make("auto", n_clusters=2).fit(Synthetic(60).load().samples)
    if data.endswith(".npy"):
        draws = [subclust.Dataset(np.load(data, mmap_mode="r"), np.load(data + ".labels.npy"))]
    else:
        draws = [trial() for trial in build_data(data).trials(n_clusters, trials, 0)]
    preset = data if data in ("bad", "eyb", "usps") and algo != "default" else None
    model = subclust.make(algo.replace("default", "dtl_fssc"), preset=preset, random_state=0)
    seconds, errors = [], []
    for draw in draws:
        began = time.perf_counter()
        model.set_params(n_clusters=n_clusters).fit(draw.samples)
        seconds.append(time.perf_counter() - began)
        errors.append(clustering_error(draw.labels, model.labels_))
    return np.median(seconds), peak_gigabytes(), np.mean(errors)


def report(title, *arguments):
    command = [sys.executable, __file__, "--measure", json.dumps(arguments)]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print("| {} | {:.2f} | {:.2f} | {:.2f} |".format(title, *figures), flush=True)
    return figures


def time_command(folder, *arguments):
    began = time.perf_counter()
    command = [sys.executable, "-m", "subclust", *arguments]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    print(f"| `python -m subclust {' '.join(arguments)}` | {time.perf_counter() - began:.2f} | | |")


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, values, title in zip(figure.subplots(1, 2), rows, ("seconds", "GB"), strict=False):
        axes.semilogx(SIZES[:4], values[:4], "o-", label="all samples")
        axes.semilogx(SIZES[4:], values[4:], "s-", label="5,000 landmarks")
        axes.set(xlabel="samples", ylabel=title, ylim=(0, None))
    axes.legend()
    figure.savefig(path, dpi=100)


def main(path="scaling.png"):
    print("| fit | seconds | peak GB | error (%) |\n| --- | --- | --- | --- |")
    for algo in ("dtl_fssc", "default", "auto"):
        report(f"Alphadigits, K=5, {algo}", algo, "bad", 5, 15)
        report(f"Yale B, K=10, {algo}", algo, "eyb", 10, 5)
        report(f"USPS, {algo}", algo, "usps", 10, 1)
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for size in SIZES:
            data, file = Synthetic(size, noise=NOISE).trials(10, 1, 0)[0](), f"{folder}/x.npy"
            np.save(file, data.samples)
            np.save(file + ".labels.npy", data.labels)
            rows.append(report(f"synthetic, N={size:,}", "dtl_fssc", file, 10, 1))
        time_command(folder, "data.path=x.npy", "n_clusters=10")
        time_command(folder, "--help")
        time_command(folder)
    plot(np.transpose(rows), path)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*json.loads(sys.argv[2]))))
    else:
        main(*sys.argv[1:])
