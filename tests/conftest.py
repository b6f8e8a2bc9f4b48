import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from subclust import State
from subclust._assembly.registry import registry
from subclust._cli.main import main
from subclust_plugins.benchmarks.synthetic import sample_union

os.environ["SUBCLUST_OFFLINE"] = "1"

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def union():
    """90 slightly noisy samples on three subspaces of dimension 3, and their labels."""
    return sample_union([30, 30, 30], 20, 3, 0.02, np.random.default_rng(0))


@pytest.fixture(scope="session")
def state_of():
    def build(samples, n_clusters=2, **pieces):
        rng = np.random.default_rng(0)
        return State(samples=samples, features=samples, n_clusters=n_clusters, rng=rng, **pieces)

    return build


@pytest.fixture
def real_data():
    """Skip unless the named benchmark file is in SUBCLUST_DATA."""

    def require(name):
        folder = os.environ.get("SUBCLUST_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"{name} is not in SUBCLUST_DATA")
        return Path(folder) / name

    return require


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["subclust"])

    def run(*arguments, code=0):
        returned = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert returned == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def spawn(tmp_path, monkeypatch):
    """Start Python processes in an empty folder; they are ended with the test."""
    processes = []
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)  # they may import from that folder

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def install_plugin(tmp_path, monkeypatch):
    """Make source code an installed plugin for the length of a test, and return its module."""

    def install(source):
        info = tmp_path / "site" / "guest-1.0.dist-info"
        info.mkdir(parents=True)
        (info.parent / "guest_plugin.py").write_text(source, "utf-8")
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: guest\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[subclust]\nguest = guest_plugin\n")
        monkeypatch.syspath_prepend(info.parent)
        registry.cache_clear()
        return importlib.import_module("guest_plugin")

    yield install
    sys.modules.pop("guest_plugin", None)
    registry.cache_clear()
