"""
Fuzzy against binary labels
===========================

Do fuzzy labels help? Both label models run on the same draws of three digits.
``everywhere=true`` makes the swap in the starts too. An interval that holds 0 means that these
draws cannot tell the two apart. With ``data=bad n_clusters=5 trials=200``, this is the paper's
ablation.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

command = [sys.executable, "-m", "subclust", "-m", "labels=fuzzy,binary", "everywhere=true"]
with tempfile.TemporaryDirectory() as folder:
    keys = ["n_clusters=3", "trials=6", "n_jobs=1", "output=ablation"]
    run = subprocess.run(command + keys, cwd=folder, capture_output=True, text=True, check=True)
    print(run.stdout)
    plt.figure(figsize=(7, 2), layout="constrained")
    plt.imshow(plt.imread(Path(folder, "ablation/comparison.png")))
    plt.axis("off")
plt.show()
