"""`tune` and `curve`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import subclust
from subclust._assembly.registry import registry
from subclust._runs.job import build_job

DRAWS = ("data=synthetic", "data.n_samples=60", "n_clusters=2", "n_jobs=1")
# Its labels are right only where `level` is within a factor of 3 of 50.
PEAKED = """
import attrs, numpy as np, subclust

@attrs.frozen
class Peaked(subclust.LabelModel):
    name = "peaked"
    needs = ("affinity",)

    level: float = subclust.parameter(1.0, above=0, tune=(0.1, 1000))

    def assign(self, state):
        labels = subclust.numerics.spectral_labels(state.affinity, state.n_clusters, state.rng)
        labels[: int(4 * max(0, abs(np.log(self.level / 50)) - 1.1))] ^= 1
        return np.eye(state.n_clusters)[labels]

@subclust.hookimpl
def subclust_stages():
    return [Peaked]

@subclust.hookimpl
def subclust_recipes():
    return {"peaked": {"base": "tsc", "affinity": {"n_neighbors": 6}, "labels": "peaked"}}
"""


def cells(folder):
    return {path: path.read_text() for path in Path(folder, "runs").glob("*/result.json")}


def test_a_plugin_is_tuned_on_other_draws_and_its_preset_applies(cli, install_plugin):
    install_plugin(PEAKED)
    command = ("tune", "algo=peaked,ssc_omp", *DRAWS, "trials=2", "output=mine")
    cli(*command, "budget=4")
    first = cells("mine")
    printed = cli(*command, "budget=9").out
    assert first.items() <= cells("mine").items()
    assert {json.loads(text)["config"]["seed"] for text in cells("mine").values()} == {1000, 1001}
    tried = [pd.read_csv(path) for path in Path("mine/tuning").iterdir()]
    assert [np.sum(each["seed"] == 1000) for each in tried] == [18, 18]

    preset = yaml.safe_load(Path("mine/preset/synthetic.yaml").read_text())
    level = preset["peaked"]["labels"]["level"]
    assert 10 < level < 250 and f"labels.level={level}" in printed and "ssc_omp" in preset
    assert subclust.make("peaked", **preset["peaked"]).labels.level == level
    cli("compare", "algo=peaked,lsr", *DRAWS, "trials=2", "-cd", "mine", "output=out")
    results = pd.read_csv("out/results.csv").groupby("algo").first()
    assert results["tuned_on"].to_dict() == {"peaked": "other draws", "lsr": "none"}
    assert results["error"]["peaked"] < 5
    for keys, expected in (((), level), (("labels.level=2",), 2), (("preset=none",), 1)):
        shown = cli("algo=peaked", *DRAWS, "-cd", "mine", *keys, "--cfg", "job").out
        assert yaml.safe_load(shown)["labels"]["level"] == expected


def test_a_winner_by_luck_does_not_replace_the_recipe(cli, install_plugin):
    # Other levels are better on the one draw of the search, and worse on all later ones.
    lucky = """
SEEN = []

def mistakes(level, state):
    SEEN.append(state.affinity.sum())
    return 20 * ((level == 1) == (SEEN[-1] == SEEN[0]))
"""
    rule = "int(4 * max(0, abs(np.log(self.level / 50)) - 1.1))"
    install_plugin(PEAKED.replace(rule, "mistakes(self.level, state)") + lucky)
    keys = (
        "affinity.n_neighbors=6",
        "labels.level=interval(2,9)",
        "trials=1",
        "budget=4",
        "output=mine",
    )
    cli("tune", "algo=peaked", *DRAWS, *keys)
    tried = pd.read_csv("mine/tuning/synthetic_peaked.csv").query("seed == 1000")
    assert tried["error"].min() < tried["error"].iloc[0]
    assert "labels" not in yaml.safe_load(Path("mine/preset/synthetic.yaml").read_text())["peaked"]


def test_a_set_with_no_draws_is_marked_and_typed_keys_are_kept(cli, union):
    np.savez("set.npz", X=union[0], y=union[1])
    keys = ("algo=lsr", "data.path=set.npz", "representation.gamma=interval(0.1,9)", "center=true")
    assert "tuned on itself" in cli("tune", *keys, "budget=3", "output=mine").out
    text = Path("mine/preset/set.yaml").read_text()
    assert "on itself" in text and yaml.safe_load(text)["lsr"]["center"]
    assert pd.read_csv("mine/tuning/set_lsr.csv")["representation.gamma"][1:].between(0.1, 9).all()
    assert "‡" in cli("compare", *keys[:2], "-cd", "mine", "output=out").out


@pytest.mark.parametrize("algo", sorted(registry().groups["algo"].keys() - {"auto"}))
@pytest.mark.parametrize("preset", ["none", "hopkins155", "eyb"])
def test_every_recipe_has_ranges_that_its_stages_take(algo, preset):
    job = build_job({"algo": algo, "data": "synthetic", "preset": preset})
    assert job.ranges
    for key, each in job.ranges.items():
        for value in each.options or [each.rounded(end, 9) for end in (each.low, each.high)]:
            job.model.set_params(**{key.replace(".", "__"): value})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tune algo=ssc budget=0", "budget must be a whole number"),
        ("tune algo=ssc budget=many", "budget must be a whole number"),
        ("tune algo=ssc seed=0", "at least 1000"),
        ("tune algo=ssc,nothing", "nothing"),
        ("tune algo=ssc representation.alfa=interval(1,2)", "alfa"),
        ("tune algo=ssc representation.alpha=interval(5,2)", "is no range"),
        ("tune algo=ssc representation.alpha=interval(-1,2)", "must be above 0"),
        ("tune algo=ssc measure=sparsity", "no best value"),
        ("tune algo=auto", "No parameter"),
        ("curve algo=ssc", "one or two other keys"),
        ("curve algo=ssc data.noize=1,2", "noize"),
        ("curve algo=ssc data.noise=1,-2", "at least 0"),
        ("curve algo=ssc data.noise=1,2 measure=eror", "eror"),
    ],
)
def test_a_mistake_is_refused_before_any_work(cli, arguments, words):
    assert words in cli(*arguments.split(), *DRAWS, "output=out", code=2).err
    assert not Path("out").exists()


def test_a_curve_has_each_points_mean_and_band_and_resumes(cli):
    command = ("curve", "algo=lsr,kmeans", *DRAWS, "data.noise=0.1,2", "bare=true", "output=out")
    cli(*command, "measure=error,connectivity")
    points = pd.read_csv("out/curve.csv").set_index(["algo", "data.noise"])
    trials = pd.read_csv("out/results.csv").query("algo == 'lsr' and `data.noise` == 2")["error"]
    interval = stats.ttest_1samp(trials, 0).confidence_interval()
    found = points.loc[("lsr", 2), ["error", "error_low", "error_high"]]
    assert found.tolist() == pytest.approx([trials.mean(), *interval])
    assert points["error"]["lsr", 0.1] == 0 and points["connectivity"]["kmeans"].isna().all()
    assert Path("out/curve.pdf").read_bytes().startswith(b"%PDF")
    before = cells("out")
    cli(*command, "measure=seconds")
    assert cells("out") == before


def test_two_keys_give_a_heat_map(cli):
    keys = ("data.dimension=2,20", "representation.n_atoms=2,9,4")
    cli("curve", "algo=ssc_omp", *DRAWS, *keys, "trials=1", "bare=true", "output=out")
    results = pd.read_csv("out/results.csv")
    ax = subclust.plot.heat_map(results, ("data.dimension", "representation.n_atoms"), "sparsity")
    assert np.array_equal(ax.images[0].get_array(), [[2, 9, 4], [2, 9, 4]])
    assert len(pd.read_csv("out/curve.csv")) == 6


@pytest.mark.parametrize(("classes", "expected"), [([3, 5], False), ([3, 5, 8], True)])
def test_fixed_classes_have_draws_only_if_fewer_are_taken(classes, expected):
    data = {"name": "digits", "classes": classes}
    job = build_job({"algo": "lsr", "data": data, "n_clusters": 2})
    assert job.has_draws(job.loaders()) is expected


def test_stability_can_be_tuned(cli):
    cli("tune", "algo=lsr", *DRAWS, "trials=1", "budget=2", "measure=stability", "output=mine")
    assert pd.read_csv("mine/tuning/synthetic_lsr.csv")["stability"].notna().all()
