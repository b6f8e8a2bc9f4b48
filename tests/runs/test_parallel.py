import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from subclust import SubclustWarning
from subclust._parallel import dask_is_active, task, worker_count
from subclust._runs.fit import _own_warnings
from subclust._runs.trials import on_cluster
from subclust.numerics._threads import thread_map, use_threads


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_fits_give_blas_its_threads_back():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with use_threads(1):
            first_in.set()
            second_in.wait()
        first_out.set()

    def set_limits(limits):  # from a thread that ends, and so keeps no claim on them
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, limits).result()

    original = threadpool_info()
    set_limits({"blas": 2})
    before = blas_threads()
    threading.Thread(target=first).start()
    first_in.wait()
    with use_threads(1):
        second_in.set()
        first_out.wait()
        during = blas_threads()
    after = blas_threads()
    set_limits(original)
    assert (during, after) == ({1}, before)


def test_ctrl_c_drops_queued_pieces_and_does_not_wait_for_running_ones():
    begun, steps, release, ended = [], [], threading.Event(), threading.Semaphore(0)

    def piece(number):
        begun.append(number)
        if number == 1:
            time.sleep(0.5)  # Python misses a signal that comes just as it begins to wait
            os.kill(os.getpid(), signal.SIGINT)
        try:
            assert release.wait(30)
            thread_map(steps.append, range(5))
        finally:
            ended.release()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), use_threads(2):
        thread_map(piece, range(100))
    signal.signal(signal.SIGINT, earlier)
    assert not ended.acquire(blocking=False)
    release.set()
    assert ended.acquire(timeout=30) and ended.acquire(timeout=30)
    assert (sorted(begun), steps) == ([0, 1], [])


def test_no_n_jobs_follows_joblib(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    assert worker_count(None) == 8
    for configured, expected in ((1, 1), (3, 3), (-2, 7)):
        with joblib.parallel_config(n_jobs=configured):
            assert (worker_count(None), worker_count(5)) == (expected, 5)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_fit_inside_a_parallel_loop_takes_one_thread(backend):
    calls = [joblib.delayed(worker_count)(n_jobs) for n_jobs in (None, 3)]
    assert joblib.Parallel(2, backend=backend)(calls) == [1, 3]


def test_trials_in_threads_each_keep_their_warnings():
    together = threading.Barrier(3)

    def trial(number):
        with _own_warnings() as heard, use_threads(2):
            together.wait()
            texts = ["shared", f"own {number}"]
            thread_map(lambda text: warnings.warn(text, SubclustWarning, stacklevel=1), texts)
            together.wait()
        return heard

    shown = warnings.showwarning
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(trial, range(3))) == [{"shared", f"own {n}"} for n in range(3)]
    assert warnings.showwarning is shown


def test_a_cluster_of_one_thread_gets_the_work():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}

    def where():
        return distributed.get_worker().name, dask_is_active(), worker_count(None)

    cluster = distributed.LocalCluster(processes=False, protocol="tcp", host="127.0.0.1", **options)
    with cluster, on_cluster(cluster.scheduler_address):
        assert dask_is_active()
        assert joblib.Parallel(-1)([task(where), task(where)]) == [(0, False, 1)] * 2
