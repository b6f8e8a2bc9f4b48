import subprocess
import sys

import pytest

from subclust._data.files.source import FileData
from subclust._errors import SubclustError

TABLE = "a,b,label\n" + "0.5,1.5,x\n2.5,3.5,y\n4.5,5.5,z\n" * 2


@pytest.mark.parametrize("name", ["my data (1) [é].csv", "数据.TXT", "no extension"])
def test_paths_as_people_type_them(tmp_path, monkeypatch, name):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / name).write_text(TABLE)
    assert FileData(path=f"~/{name}").load().name == name


def test_a_missing_file_comes_with_the_nearest_match(tmp_path):
    (tmp_path / "mine.csv").write_text(TABLE)
    with pytest.raises(SubclustError, match=r"does not exist.*Did you mean .*mine\.csv"):
        FileData(path=tmp_path / "Mien.csv").load()


def test_every_trial_is_the_whole_file(tmp_path):
    (tmp_path / "mine.csv").write_text(TABLE)
    trials = FileData(path=tmp_path / "mine.csv").trials(n_classes=2, count=3, seed=0)
    assert [trial().samples.shape for trial in trials] == [(6, 2)] * 3


@pytest.mark.parametrize("suffix", [".xlsx", ".npy", ".npz", ".mat", ".xls", ".pkl", ".png"])
def test_a_file_in_another_format_is_refused(tmp_path, suffix):
    (tmp_path / f"mine{suffix}").write_text(TABLE * 9)
    with pytest.raises(SubclustError, match="cannot be read"):
        FileData(path=tmp_path / f"mine{suffix}").load()


@pytest.mark.parametrize(
    "options",
    [{"path": None}, {"header": 0}, {"delimiter": "ab"}, {"image_size": "big"}, {"samples": "up"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(SubclustError, match=f"data.{next(iter(options))}"):
        FileData(**options).load()


def test_importing_loads_no_reader_library():
    script = (
        "import sys, subclust._data.plugin;"
        "sys.exit(bool({'h5py', 'openpyxl', 'PIL', 'scipy.io', 'pandas'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
