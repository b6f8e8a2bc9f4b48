"""Run the docs' `sh` and `python` blocks, each page in an empty folder, two pages at a time."""

import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
RUNNERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}


def blocks_of(page: Path) -> list[tuple[str, str]]:
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def passes(page: Path) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DOCS / "examples", folder, dirs_exist_ok=True)
        for language, code in blocks_of(page):
            command = [*RUNNERS[language], code]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            print(f"--- {page.name}\n{code}{done.stderr}{done.stdout}", flush=True)
            if done.returncode:
                return False
    return True


pages = sorted(DOCS.rglob("*.md"))
# A page that installs a plugin would change the others' environment under them.
installing = [page for page in pages if any("pip install" in code for _, code in blocks_of(page))]
others = [page for page in pages if page not in installing]
with ThreadPoolExecutor(2) as pool:
    passed = dict(zip(others, pool.map(passes, others), strict=True))
passed |= {page: passes(page) for page in installing}
if failed := [page.name for page, good in passed.items() if not good]:
    sys.exit(f"Examples failed in {', '.join(failed)}")
