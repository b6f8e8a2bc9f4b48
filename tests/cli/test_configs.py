"""The user's config folder, Hydra's flags, and help."""

import json
from pathlib import Path

import pytest
import yaml

SMALL = ("data=synthetic", "data.n_samples=60", "n_clusters=2", "report=false", "n_jobs=1")


@pytest.fixture
def write(cli):
    def write(name, text):
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)

    return write


def config(folder="out"):
    return json.loads(Path(folder, "result.json").read_text())["config"]


def test_own_recipes_come_first_and_build_on_each_other(cli, write):
    write("algo/ssc.yaml", "base: ssc\nrepresentation: {alpha: 7e0}\n")
    write("algo/looser.yaml", "base: ssc\naffinity: {mass: 0.9}\n")
    write("algo/listed.yaml", "defaults: [lsr, _self_]\nrepresentation: {gamma: 3}\n")
    write("data/tiny.yaml", "name: synthetic\nn_features: 12\n")
    printed = cli("--config-dir", "mine", "algo=ssc", *SMALL, "output=out")
    assert "not the installed recipe" in printed.err
    assert config()["representation"]["alpha"] == 7
    cli("--config-dir=mine", "-m", "algo=looser,listed", *SMALL, "data=tiny", "output=out")
    assert config("out/0")["representation"]["alpha"] == 7
    assert config("out/0")["data"]["n_features"] == 12
    assert config("out/1")["representation"]["gamma"] == 3
    assert "representation.alpha=7" in cli("list", "looser", "-cd", "mine").out


@pytest.mark.parametrize(
    "text",
    [
        "base: ssc\n representation: {alpha: 7\n",
        "base: ssc\nbase: lrr\n",
        "- ssc\n",
        "ssc\n",
        "",
        "base: [ssc]\n",
        "base: broken\n",
        "bsae: ssc\n",
        "base: ssc\nstart: 3\n",
        "base: ssc\nlabels: [1]\n",
        "defaults: [absent]\n",
    ],
)
def test_a_broken_recipe_is_named_in_one_line(cli, write, text):
    write("algo/broken.yaml", text)
    err = cli("--config-dir", "mine", "algo=broken", *SMALL, code=2).err
    assert "broken.yaml" in err and "\n" not in err.strip()


def test_a_file_that_is_not_read_is_pointed_out(cli, write):
    write("algo/ssc.yml", "base: lrr\n")
    assert "ssc.yml is not read" in cli("-cd", "mine", "algo=ssc", "--cfg", "job").err


def test_cfg_job_is_what_runs(cli):
    arguments = ("algo=ensc", "n_clusters=2", "report=false", "output=out")
    shown = yaml.safe_load(cli(*arguments, "--cfg", "job").out)
    assert not Path("out").exists()
    cli(*arguments)
    assert shown["preset"] == "digits"
    assert config().items() <= shown.items()
    part = cli(*arguments, "-c", "job", "-p", "representation").out
    assert yaml.safe_load(part) == config()["representation"]
    assert {"hydra", "preset"} <= yaml.safe_load(cli(*arguments, "--cfg=all").out).keys()


@pytest.mark.parametrize("sweep", [False, True])
def test_chdir_leaves_paths_as_typed(cli, union, sweep):
    Path("mine.csv").write_text("\n".join(",".join(map(str, row)) for row in union[0]))
    arguments = ("algo=kmeans", "data.path=mine.csv", "n_clusters=3", "output=out", "report=false")
    cli(*["-m"] * sweep, *arguments, "hydra.job.chdir=true")
    assert Path("out", "0" * sweep, "labels.csv").exists()


@pytest.mark.parametrize("command", ["predict", "compare", "experiment", "list"])
def test_each_command_has_its_own_help(cli, command):
    assert cli(command, "--help").out.startswith(f"subclust {command}:")
    assert f"\n  {command} " in cli("--help").out


def test_one_part_in_full(cli, install_plugin):
    install_plugin(
        "import attrs, subclust\n"
        "@attrs.frozen\n"
        "class Mine(subclust.Affinity):\n"
        '    """First line.\n\n    More on it."""\n'
        '    name, reference = "mine", "The paper on it, 2020."\n'
        "    width: float = 0.5\n"
        "    def connect(self, state): ...\n"
        "@subclust.hookimpl\n"
        "def subclust_stages(): return [Mine]\n"
    )
    shown = cli("list", "mine").out
    assert all(part in shown for part in ("More on it", "affinity.width=0.5", "The paper on it"))
    assert "algo=ssc [" in (both := cli("list", "ssc").out) and "representation=ssc [" in both
    assert "representation=ssc [" not in cli("list", "algo=ssc").out
    assert "did you mean 'fuzzy'" in cli("list", "fuzy", code=2).err
