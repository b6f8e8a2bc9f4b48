import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

import subclust
from subclust import SubclustError
from subclust.toolkit import find

TABLE = "a,b,label\n" + "0.5,1.5,x\n2.5,3.5,y\n4.5,5.5,z\n" * 2


@pytest.mark.parametrize("name", ["my data (1) [é].csv", "数据.TXT", "no extension"])
def test_paths_as_people_type_them(tmp_path, monkeypatch, name):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / name).write_text(TABLE)
    assert subclust.read(f"~/{name}").name == name


def test_a_missing_file_comes_with_the_nearest_match(tmp_path):
    (tmp_path / "mine.csv").write_text(TABLE)
    with pytest.raises(SubclustError, match=r"does not exist.*Did you mean .*mine\.csv"):
        subclust.read(tmp_path / "Mien.csv")


def test_every_trial_is_the_whole_file(tmp_path):
    (tmp_path / "mine.csv").write_text(TABLE)
    trials = find("data", "file")(path=tmp_path / "mine.csv").trials(n_classes=2, count=3, seed=0)
    assert [trial().samples.shape for trial in trials] == [(6, 2)] * 3


@pytest.mark.parametrize("suffix", [".xlsx", ".npy", ".npz", ".mat", ".xls", ".pkl", ".png"])
def test_a_file_in_another_format_is_refused(tmp_path, suffix):
    (tmp_path / f"mine{suffix}").write_bytes(bytes(range(256)))
    with pytest.raises(SubclustError, match="cannot be read"):
        subclust.read(tmp_path / f"mine{suffix}")


@pytest.mark.parametrize(
    "options",
    [{"path": " "}, {"header": 0}, {"delimiter": "ab"}, {"image_size": "big"}, {"samples": "up"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(SubclustError, match=f"data.{next(iter(options))}"):
        subclust.read(**{"path": ""} | options)


@pytest.mark.parametrize("text", ["<html>\n1 2\n3 4\n", "# Created by Octave\n1 2\n3 4\n"])
def test_other_text_is_not_taken_for_a_table(tmp_path, text):
    (tmp_path / "mine.txt").write_text(text)
    with pytest.raises(SubclustError, match="cannot be read"):
        subclust.read(tmp_path / "mine.txt")


EXTRAS = Path(__file__).parents[3] / "docs/examples/subclust-example/subclust_extras.py"


def test_a_plugins_format_gets_roles_gaps_and_decompression(tmp_path, install_plugin):
    install_plugin(EXTRAS.read_text("utf-8"))
    rows = [{"id": f"s{n}", "a": n / 7, "b": n / 9, "label": "xy"[n % 2]} for n in range(8)]
    del rows[2]["b"]
    text = "\n".join(map(json.dumps, rows))
    (tmp_path / "mine.jsonl.gz").write_bytes(gzip.compress(text.encode()))
    data = subclust.read(tmp_path / "mine.jsonl.gz")
    assert (data.ids[7], data.labels[7], data.samples[7].tolist()) == ("s7", "y", [1, 7 / 9])
    assert "row 3, column 3 ('b') is empty" in data.first_gap


def test_importing_loads_no_reader_library():
    script = (
        "import sys, subclust_plugins.files;"
        "heavy = {'h5py', 'openpyxl', 'PIL', 'scipy.io', 'pyarrow.parquet', 'zarr'};"
        "sys.exit(bool(heavy & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("role", ["known", "batches", "weights"])
def test_an_option_that_would_have_no_effect_is_refused(tmp_path, role):
    (tmp_path / "one.txt").write_text("the parcel came late")
    with pytest.raises(SubclustError, match=f"data.{role} does not apply"):
        subclust.read(tmp_path, **{role: "other.csv"})
