import subprocess

import numpy as np
import pytest

from subclust._cli import first_run
from subclust.numerics import sparse_codes
from subclust.numerics._active_set import _solve_one_by_one, awaits_compilation


def test_the_helper_compiles_the_very_solver_that_fits_use(union):
    exec(first_run._COMPILE)
    sparse_codes(union[0], 0.1, memberships=np.eye(3)[union[1]], beta=0.1, affine=True)
    assert len(_solve_one_by_one.signatures) == 1
    assert not awaits_compilation()


def test_the_helper_ends_with_the_command(monkeypatch):
    started = []

    def start(*arguments, popen=subprocess.Popen, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(first_run, "_COMPILE", "import time; time.sleep(100)")
    monkeypatch.setattr(first_run, "awaits_compilation", lambda: True)
    monkeypatch.setattr(first_run.joblib, "cpu_count", lambda: 2)
    with pytest.raises(KeyboardInterrupt), first_run.compiling_ahead():
        raise KeyboardInterrupt
    assert [helper.returncode not in (None, 0) for helper in started] == [True]
