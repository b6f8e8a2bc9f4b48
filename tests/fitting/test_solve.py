"""`solve` and `bare=true`: the method, and nothing else."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import subclust
from subclust import SubclustError
from subclust._report.scoring import clustering_error
from subclust.numerics import as_dense


@pytest.mark.parametrize(
    "options",
    [
        {"algo": "ssc", "representation__alpha": 10},
        {"algo": "dtl_fssc", "labels": "binary", "labels__restarts": 2},
        {"algo": "dtl_fssc", "preset": "bad", "selection__fine": 2},
        {"algo": "auto", "start": ["ssc", "lsr"], "mixture": "none"},
        {"algo": "lrr", "transform": "pca", "n_components": "3K"},
    ],
)
def test_it_is_the_fit_without_its_description(options, union):
    state = subclust.solve(union[0], 3, random_state=0, **options)
    model = subclust.make(n_clusters=3, random_state=0, **options).fit(union[0])
    assert np.array_equal(state.labels, model.labels_)
    assert np.allclose(as_dense(state.representation), as_dense(model.representation_))
    assert np.allclose(as_dense(state.affinity), as_dense(model.affinity_))
    assert np.allclose(state.features, model.transform(union[0]))


def test_nothing_else_runs(union, caplog):
    with caplog.at_level("INFO", "subclust.progress"):
        subclust.solve(union[0], 3, "ssc")
    assert set(caplog.messages) == {"checking the samples", "clustering", "refining the clusters"}


def test_copies_and_zeros_have_rows_too(union):
    samples = np.vstack([np.zeros(20), union[0], union[0][:2]])
    state = subclust.solve(samples, 3, "ssc", random_state=0)
    assert state.representation.shape == state.affinity.shape == (93, 93)
    assert len(state.samples) == len(state.features) == len(state.rows) == 93
    assert np.allclose(state.memberships[0], 1 / 3) and not state.features[0].any()
    for piece in (state.memberships, state.features, as_dense(state.representation)):
        assert np.array_equal(piece[91:], piece[1:3])
    assert clustering_error(union[1], state.labels[1:91]) == 0
    assert np.allclose(state.representation @ state.features, state.features, atol=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"landmarks": 50}, "landmarks needs a predictor"),
        ({"strays": 0.1}, "strays needs a predictor"),
        ({"round": 2}, "did you mean 'rounds'"),
        ({"labels__barier": 1}, "did you mean 'barrier'"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message, union):
    with pytest.raises(SubclustError, match=message):
        subclust.solve(union[0], 3, **options)


def test_a_bare_run_has_errors_and_times_and_no_description(cli):
    results = {}
    for bare in ("true", "false"):
        cli("algo=ssc", "data=synthetic", "data.noise=0.9", f"bare={bare}", f"output={bare}")
        (results[bare],) = json.loads(Path(bare, "result.json").read_text())["runs"]
    bare, whole = results.values()
    assert bare.keys() == whole.keys()
    assert bare["error"] == whole["error"] > 0 < bare["seconds"]
    assert bare["stability"] is bare["findings"] is None
    assert sorted(file.name for file in Path("true").iterdir()) == ["labels.csv", "result.json"]
    clusters = (
        [row["cluster"] for row in csv.DictReader(Path(f, "labels.csv").read_text().split())]
        for f in results
    )
    assert next(clusters) == next(clusters)
    assert "mean error" in cli("data=synthetic", "bare=true", "trials=2", "n_jobs=1").out
