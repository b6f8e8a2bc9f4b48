"""
The paper's run
===============

DTL-FSSC and SSC on draws of five classes of Binary Alphadigits, which is downloaded on first use.
With ``trials=200``, these are two cells of the paper's table. In a shell, the command is
``subclust -m algo=ssc,dtl_fssc data=bad n_clusters=5 trials=10``.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

command = [sys.executable, "-m", "subclust", "-m", "algo=ssc,dtl_fssc", "data=bad"]
with tempfile.TemporaryDirectory() as folder:
    keys = ["n_clusters=5", "trials=10", "n_jobs=1", "output=paper"]
    run = subprocess.run(command + keys, cwd=folder, capture_output=True, text=True)
    print(run.stderr if run.returncode else run.stdout)  # offline, it says where to get the data
    if not run.returncode:
        plt.figure(figsize=(7, 2), layout="constrained")
        plt.imshow(plt.imread(Path(folder, "paper/comparison.png")))
        plt.axis("off")
plt.show()
