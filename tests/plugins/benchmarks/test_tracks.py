import numpy as np
import pytest
from scipy.io import savemat

from subclust import SubclustError
from subclust_plugins.benchmarks.hopkins import Hopkins
from subclust_plugins.benchmarks.street_scenes import StreetScenes


def test_hidden_points_follow_the_seed(tmp_path):
    (tmp_path / "car").mkdir()
    tracks = np.random.default_rng(0).normal(size=(3, 20, 10))
    savemat(tmp_path / "car/car_truth.mat", {"x": tracks, "s": [1, 2] * 10})

    def run(seed, hidden=0.3):
        return [trial() for trial in Hopkins(str(tmp_path), hidden=hidden).trials(2, 2, seed)]

    (first, second), whole = run(0), run(0, hidden=0)[0]
    gaps = np.isnan(first.samples)
    assert gaps.mean() == 0.3 and np.array_equal(gaps[:, ::2], gaps[:, 1::2]) and first.first_gap
    np.testing.assert_array_equal(first.samples[~gaps], whole.samples[~gaps])
    others = [run(0)[0], second, run(1)[0]]
    assert [np.array_equal(gaps, np.isnan(o.samples)) for o in others] == [True, False, False]


def test_street_scenes_are_picked_by_their_motions(tmp_path):
    source = StreetScenes(str(tmp_path))
    with pytest.raises(SubclustError, match=r"data\.path"):
        source.trials(None, 1, 0)
    for name, motions in (("a", 2), ("b", 4)):
        np.savez(tmp_path / name, X=np.where(np.eye(8, 6, 2), np.nan, 1), y=np.arange(8) % motions)
    assert [trial().name for trial in source.trials(None, 1, 0)] == ["a", "b"]
    (trial,) = source.trials(4, 1, 0)
    assert trial().first_gap == "In b, point 1 is not seen in frame 2."
