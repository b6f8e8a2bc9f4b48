"""Time the reading of CSV files of several shapes, as a ratio to pandas in the same run.

python tests/benchmarks/reading.py [megabytes]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from subclust_plugins.files.source import FileData

# The number of columns, what pandas is told, and what subclust is told.
FILES = {
    "50 columns": (50, {}, {}),
    "17 digits": (50, {"float_format": "%.17g"}, {}),
    "8 columns": (8, {}, {}),
    "20,000 columns": (20_000, {}, {}),
    "semicolons, decimal commas": (50, {"sep": ";", "decimal": ","}, {}),
    "5% missing, quoted text": (50, {"quoting": 2}, {}),
    "samples in 500 columns": (500, {}, {"samples": "columns"}),
}


def write(file, megabytes, width, style):
    """One block of rows over and over, each row with an id of its own."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(max(40, 100_000 // width), width))
    values = values if "float_format" in style else values.round(5)
    if "quoting" in style:
        values[rng.random(values.shape) < 0.05] = np.nan
    frame = pd.DataFrame(values).add_prefix("f")
    header, *rows = frame.to_csv(index=False, **style).splitlines()
    start = ('"s{}"' if "quoting" in style else "s{}") + style.get("sep", ",")
    with file.open("w") as stream:
        stream.write(f"id{start[-1]}{header}\n")
        for number in range(
            int(megabytes * 1e6 / (len(start) + 4 + np.mean(list(map(len, rows)))))
        ):
            stream.write(start.format(number) + rows[number % len(rows)] + "\n")


def seconds(read, *arguments, **options):
    """The quickest of three tries, by the clock and in processor time."""
    times = []
    for _ in range(3):
        began = time.perf_counter(), time.process_time()
        read(*arguments, **options)
        times.append(np.subtract((time.perf_counter(), time.process_time()), began))
    return np.min(times, axis=0)


def main(megabytes=200):
    print("| file | pandas (s) | subclust (s) | ratio | in processor time | at 4 times the size |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        for title, (width, style, options) in FILES.items():
            load = FileData(path=file, **options).load
            # Wide files grow in width, the others in length.
            write(file, float(megabytes) / 4, width // (4 if width > 1000 else 1), style)
            quarter = seconds(load)
            write(file, float(megabytes), width, style)
            ours = seconds(load)
            theirs = seconds(
                pd.read_csv, file, **{k: style[k] for k in style if k in ("sep", "decimal")}
            )
            ratio, growth = ours / theirs, ours[1] / quarter[1]
            figures = f"{theirs[0]:.1f} | {ours[0]:.1f} | {ratio[0]:.2f} | {ratio[1]:.2f}"
            print(f"| {title} | {figures} | {growth:.1f}× |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
