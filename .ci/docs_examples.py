"""Run the docs' `sh` and `python` blocks, each page in an empty folder."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
RUNNERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}

for page in sorted(DOCS.glob("*.md")):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DOCS / "examples", folder, dirs_exist_ok=True)
        for language, code in blocks:
            print(f"--- {page.name}\n{code}", flush=True)
            subprocess.run([*RUNNERS[language], code], cwd=folder, check=True)
