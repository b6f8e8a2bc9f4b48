import functools
import hashlib
import http.server
import threading
import zipfile

import attrs
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import subclust
from subclust import SubclustError
from subclust._report.scoring import clustering_error
from subclust_plugins.benchmarks.hopkins import Hopkins
from subclust_plugins.benchmarks.images import (
    ALPHADIGITS,
    Alphadigits,
    Digits,
    UspsDigits,
    YaleFaces,
)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SUBCLUST_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A distribution whose first address is dead and whose second has the file, on loopback."""
    (tmp_path / "set.mat").write_bytes(b"content")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.delenv("SUBCLUST_OFFLINE")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        addresses = [f"http://127.0.0.1:{server.server_port}/{n}" for n in ("gone", "set.mat")]
        digest = hashlib.sha256(b"content").hexdigest()
        yield attrs.evolve(ALPHADIGITS, addresses=addresses, checksum=digest)
        server.shutdown()


def test_a_download_is_checked_and_kept(served, empty_folder):
    with pytest.raises(SubclustError, match="checksum"):
        attrs.evolve(served, checksum="0" * 64).locate(None)
    assert not list(empty_folder.iterdir())
    assert served.locate(None) == empty_folder / "binaryalphadigs.mat"
    assert served.locate(None).read_bytes() == b"content"


def test_offline_forbids_the_download(served, empty_folder, monkeypatch):
    monkeypatch.setenv("SUBCLUST_OFFLINE", "1")
    with pytest.raises(SubclustError, match="SUBCLUST_OFFLINE"):
        served.locate(None)


@pytest.mark.parametrize("source", [Alphadigits, YaleFaces, UspsDigits, Hopkins])
def test_a_missing_set_says_where_to_get_and_put_it(source, empty_folder):
    with pytest.raises(SubclustError, match=r"Get it from http.* save it as") as error:
        source().trials(None, 1, 0)
    assert str(empty_folder) in str(error.value)


@pytest.mark.parametrize("source", [Alphadigits, YaleFaces, UspsDigits, Hopkins])
def test_a_damaged_set_is_named(source, tmp_path):
    (tmp_path / "broken").write_bytes(b"<html>")
    with pytest.raises(SubclustError, match="fresh copy"):
        source(path=str(tmp_path / "broken")).trials(None, 1, 0)


def test_hopkins_from_the_folder_or_the_zip_without_strays(tmp_path):
    tracks = np.arange(3 * 10 * 4).reshape(3, 10, 4)
    files = {"a/a_truth.mat": 2, "a/Copy of a_truth.mat": 2, "b/b_truth.mat": 3, "c/c_truth.mat": 5}
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        for name, motions in files.items():
            path = tmp_path / "unpacked" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            savemat(path, {"x": tracks, "s": np.arange(10) % motions + 1})
            archive.write(path, f"Hopkins155/{name}")
    for place in ("unpacked", "packed.zip"):
        source = Hopkins(path=str(tmp_path / place))
        assert [trial().name for trial in source.trials(None, 1, 0)] == ["a", "b"]
        assert source.trials(3, 1, 0)[0]().samples[0, :4].tolist() == [0, 40, 1, 41]


def test_draws_depend_on_the_seed_and_the_trial_alone():
    def names(count, seed):
        return [trial().name for trial in Digits().trials(3, count, seed)]

    assert names(3, 0) == names(6, 0)[:3] != names(3, 1)
    with pytest.raises(SubclustError, match="has 10 classes"):
        Digits().trials(11, 1, 0)


def test_real_faces_match_the_fields_own_matrix(real_data):
    real_data("CroppedYale.zip")
    known = loadmat(real_data("samples/yaleb10.mat"), simplify_cells=True)["obj"]["X"]
    faces = YaleFaces().load()
    assert np.unique(faces.labels, return_counts=True)[1].tolist() == [64] * 38
    ours = {face.reshape(48, 42).T.tobytes() for face in faces.samples}
    assert all(np.rint(255 * face).astype(np.uint8).tobytes() in ours for face in known.T)


def test_real_usps(real_data):
    real_data("USPS.mat")
    digits = UspsDigits().load()
    assert digits.samples.shape == (9298, 256)
    assert len(np.unique(digits.labels)) == 10


@pytest.mark.parametrize(
    ("source", "file", "n_clusters", "published"),
    [
        (Alphadigits(), "binaryalphadigs.mat", 3, 8.40),
        (YaleFaces(), "CroppedYale.zip", 3, 1.93),
        (Hopkins(), "Hopkins155.zip", 3, 4.20),
    ],
)
def test_presets_beat_the_paper_on_real_data(source, file, n_clusters, published, real_data):
    real_data(file)
    model = subclust.make(preset=source.name, n_clusters=n_clusters, random_state=0)
    draws = [trial() for trial in source.trials(n_clusters, 60, 0)[:60]]
    errors = [clustering_error(draw.labels, model.fit_predict(draw.samples)) for draw in draws]
    assert np.mean(errors) < published
