import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import subclust
from subclust_plugins.report import sheets

SOURCE = """
import attrs, subclust

@attrs.frozen
class Given(subclust.DataSource):
    name = "given"

    def load(self):
        return DATA

@subclust.hookimpl
def subclust_datasets():
    return [Given]
"""


@pytest.fixture
def run_on(cli, install_plugin, monkeypatch):
    monkeypatch.setattr(sheets, "_BLOCK_CELLS", 30)

    def run(data, *keys):
        install_plugin(SOURCE).DATA = data
        cli("data=given", "algo=lsr", "report=false", "n_jobs=1", "output=out", *keys)
        return subclust.load("out/model.npz")

    return run


def rows_of(name):
    with open(Path("out", name), encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_every_cell_reads_back_across_blocks(run_on, union):
    samples, truth = union
    ids = ["a,b", 'say "x"', "two\nlines", "", "é", "\udcff", " =1", *map(str, range(83))]
    scored = np.arange(90) > 0
    model = run_on(subclust.Dataset(samples, truth / 2, ids=ids, scored=scored), "labels=fuzzy")
    header, *rows = rows_of("labels.csv")
    assert header[:4] == ["id", "true_label", "cluster", "membership_0"]
    assert [row[0] for row in rows] == [*ids[:5], r"\udcff", "' =1", *ids[7:]]
    assert [row[1] for row in rows] == ["", *map(str, truth[1:] / 2)]
    results = [model.labels_, model.memberships_, model.residuals_, model.outlier_scores_]
    written = np.array([row[2:8] for row in rows], float)
    assert np.abs(written - np.column_stack(results)).max() < 5.1e-10


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
def test_an_outlier_is_wrong_however_few_the_samples_are(cli):
    truth = np.arange(150) % 5
    samples = np.random.default_rng(0).normal(size=(150, 5)) + 12 * np.eye(5)[truth]
    subclust.make("kmeans", n_clusters=5, random_state=0).fit(samples, known=truth).save("m.npz")
    np.savez("new.npz", X=np.vstack([samples[[4, 9]], -9 * samples[:2]]), y=[1, 1, 2, 2])
    said = cli("predict", "model=m.npz", "new.npz", "data.labels=y", "output=out").out
    assert [row[1] for row in rows_of("labels.csv")[1:]] == ["4", "4", "-1", "-1"]
    assert "true labels: 50.00%" in said


def test_observed_values_read_back_exactly(run_on, union):
    samples = union[0] * np.geomspace(1e-3, 1e3, 20)
    samples[0, 0] = np.nan
    names = ["=a", "b,c", *(f"f{j}" for j in range(18))]
    run_on(subclust.Dataset(samples, feature_names=names), "n_clusters=3", "missing=fill")
    assert rows_of("filled.csv")[0][:2] == ["'=a", "b,c"]
    filled = pd.read_csv("out/filled.csv", float_precision="round_trip").to_numpy()
    assert np.isfinite(filled[0, 0])
    assert filled.ravel()[1:].tolist() == samples.ravel()[1:].tolist()
