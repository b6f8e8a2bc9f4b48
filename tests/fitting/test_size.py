import tracemalloc

import numpy as np
import pytest

import subclust
from subclust import SubclustError
from subclust._data.benchmarks.synthetic import sample_union
from subclust._fitting import size as _size
from subclust._runs.scoring import clustering_error


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("algo", ["dtl_fssc", "fssc", "ensc", "ssc_omp", "dssc"])
def test_no_square_array_is_formed(algo):
    samples, truth = sample_union([2000] * 4, 40, 8, 0.05, np.random.default_rng(0))
    model = subclust.make(algo, n_clusters=4, random_state=0, n_jobs=1)
    assert peak_bytes(lambda: model.fit(samples)) < 4 * 8000**2
    assert clustering_error(truth, model.labels_) < 2


def test_landmarks_are_announced_and_a_memory_map_is_read_in_blocks(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(_size, "AUTO_LANDMARKS", 600)
    monkeypatch.setattr("subclust._fitting.blocks._BLOCK_VALUES", 50_000)
    samples, truth = sample_union([30_000, 30_000, 600], 100, 4, 0.1, np.random.default_rng(0))
    np.save(tmp_path / "big.npy", samples)
    mapped = np.load(tmp_path / "big.npy", mmap_mode="r")
    model = subclust.make(n_clusters=3, random_state=0, n_jobs=1)
    assert peak_bytes(lambda: model.fit(mapped)) < samples.nbytes / 2
    assert "600 landmarks of the 60,600" in caplog.text
    assert clustering_error(truth, model.labels_) < 0.1
    assert np.sum(truth[model.fitted_rows_] == 2) > 12, "a random draw would give about 6"


def test_the_switch_can_be_overridden(monkeypatch, union):
    monkeypatch.setattr(_size, "_LANDMARKS_PER_CLUSTER", 1)
    monkeypatch.setattr(_size, "AUTO_LANDMARKS", 40)
    for landmarks, fitted in (("auto", 40), (60, 60), (None, 90)):
        model = subclust.make("ssc", n_clusters=3, landmarks=landmarks).fit(union[0])
        assert len(model.fitted_rows_) == fitted


@pytest.mark.parametrize("algo", ["lrr", "nls3c", "lsr", "lsa", "scc", "dtl_fssc_paper"])
def test_a_dense_method_refuses_at_once(algo):
    samples = np.broadcast_to(np.ones(3), (2_000_000, 3))
    with pytest.raises(SubclustError, match=r"GB for 2,000,000 samples.*algo=dtl_fssc"):
        subclust.make(algo, n_clusters=2).fit(samples)
