"""MNIST, Fashion-MNIST, ORL, COIL-20 and OpenML, from small stand-ins on a loopback server."""

import functools
import gzip
import hashlib
import http.server
import io
import json
import threading
import urllib.request
import zipfile
from urllib.parse import urlsplit

import attrs
import numpy as np
import pytest
from PIL import Image

import subclust
from subclust import SubclustError
from subclust._report.scoring import clustering_error
from subclust_plugins.benchmarks import images
from subclust_plugins.benchmarks.openml import OpenMl

ARFF = b"""@relation toy
@attribute size numeric
@attribute colour {red,blue}
@attribute class {a,b}
@data
1.5,red,a
?,blue,b
3,red,b
"""


class Files(http.server.BaseHTTPRequestHandler):
    def __init__(self, files, *arguments):
        self.files = files
        super().__init__(*arguments)

    def do_GET(self):
        found = [content for part, content in self.files.items() if part in self.path]
        self.send_response(200 if found else 412)
        self.end_headers()
        self.wfile.write(b"".join(found))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SUBCLUST_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def server(folder, monkeypatch):
    """An address, and the content that it serves by a part of the path."""
    files = {}
    monkeypatch.delenv("SUBCLUST_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Files, files)) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/", files
        running.shutdown()


def idx(array):
    header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
    return gzip.compress(header + array.astype(np.uint8).tobytes())


@pytest.mark.parametrize("source", [images.Mnist, images.FashionMnist])
def test_idx_parts_are_downloaded_checked_and_kept(source, server, monkeypatch):
    address, files = server
    monkeypatch.setattr(source, "mirrors", (address,))
    pixels = np.random.default_rng(0).integers(256, size=(5, 28, 28))
    md5 = {}
    for part, prefix, rows in (("train", "train", [0, 1, 2]), ("test", "t10k", [3, 4])):
        pair = {f"{prefix}-images": idx(pixels[rows]), f"{prefix}-labels": idx(np.array(rows))}
        files |= pair
        md5[part] = [hashlib.md5(content).hexdigest() for content in pair.values()]
    with monkeypatch.context() as patch:
        patch.setattr("subclust_plugins.benchmarks.folder._RETRIES", 0)
        with pytest.raises(SubclustError, match="checksum"):
            source().load()
    monkeypatch.setattr(source, "md5", md5)
    assert np.array_equal(source(part="all").load().samples, pixels.reshape(5, -1))
    monkeypatch.setenv("SUBCLUST_OFFLINE", "1")
    assert source().load().labels.tolist() == [3, 4]


def test_the_test_digits_stand_for_nothing_else(folder):
    folder.mkdir()
    np.savez(folder / "mnist_test.npz", X=np.ones((4, 28, 28)), y=[0, 0, 1, 1])
    data = images.Mnist().load()
    assert (data.name, data.samples.shape) == ("mnist test", (4, 784))
    others = [images.Mnist(part="all"), images.FashionMnist(), images.OrlFaces(), images.Coil()]
    for source in [*others, OpenMl(id=554)]:
        with pytest.raises(SubclustError, match="not in the data folder and SUBCLUST_OFFLINE"):
            source.load()


@pytest.mark.parametrize(
    ("source", "constant", "pattern"),
    [
        (images.OrlFaces, "ORL", "s{}/{}.pgm"),
        (images.Coil, "COIL", "coil-20-proc/obj{}__{}.png"),
    ],
)
def test_archives_of_images(source, constant, pattern, server, monkeypatch):
    address, files = server
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("README", "no image")
        for label, number in ((10, 1), (2, 10), (2, 9)):
            name = pattern.format(label, number)
            with archive.open(name, "w") as file:
                image = Image.new("L", (92, 112), label + number)
                image.save(file, "PNG" if name.endswith("png") else "PPM")
    files["set.zip"] = packed.getvalue()
    digest = hashlib.sha256(packed.getvalue()).hexdigest()
    local = attrs.evolve(
        getattr(images, constant), addresses=[address + "set.zip"], checksum=digest
    )
    monkeypatch.setattr(images, constant, local)
    data = source().load()
    assert data.labels.tolist() == [2, 2, 10]
    assert np.array_equal(data.samples, np.repeat([[11], [12], [11]], 32 * 32, axis=1))


@pytest.mark.parametrize("key", [7, "toy"])
def test_openml_by_number_or_name(key, server, monkeypatch):
    address, files = server
    about = {"did": 7, "id": "7", "name": "toy", "version": 1, "status": "active", "format": "ARFF"}
    about |= {"file_id": "7", "url": f"{address}data/v1/download/7", "description": ""}
    about["md5_checksum"] = hashlib.md5(ARFF).hexdigest()
    flags = {"is_ignore": "false", "is_row_identifier": "false", "number_of_missing_values": "0"}
    columns = [("size", "numeric", "false"), ("colour", "nominal", "false")]
    features = [
        {"index": str(index), "name": name, "data_type": kind, "is_target": is_target, **flags}
        for index, (name, kind, is_target) in enumerate([*columns, ("class", "nominal", "true")])
    ]
    answers = {
        "data_name/toy": {"data": {"dataset": [about]}},
        "json/data/7": {"data_set_description": about},
        "features/7": {"data_features": {"feature": features}},
        "qualities/7": {"data_qualities": {"quality": []}},
    }
    files |= {part: json.dumps(answer).encode() for part, answer in answers.items()}
    files["download/7"] = ARFF

    def on_loopback(request, **options):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return direct.open(address + urlsplit(request.full_url).path)

    monkeypatch.setattr("sklearn.datasets._openml.urlopen", on_loopback)
    fetched = OpenMl(id=key).load()
    with pytest.raises(SubclustError, match="set 8 is not in the data folder and the download"):
        OpenMl(id=8).load()
    monkeypatch.setenv("SUBCLUST_OFFLINE", "1")
    for data in (fetched, OpenMl(id=key).load()):
        assert data.labels.tolist() == ["a", "b", "b"]
        assert np.array_equal(
            data.samples, [[1.5, 0, 1], [np.nan, 1, 0], [3, 0, 1]], equal_nan=True
        )


@pytest.mark.parametrize("key", [None, "../iris"])
def test_openml_needs_an_id(key):
    with pytest.raises(SubclustError, match="the number or the name of a set"):
        OpenMl(id=key).load()


def test_scattering_serves_matching_pursuit_on_real_digits(real_data):
    real_data("mnist_test.npz")
    data = images.Mnist(n_samples=600).load()
    state = subclust.solve(
        data.samples, 10, "ssc_omp", preset="mnist", image_size=(28, 28), random_state=0
    )
    assert clustering_error(data.labels, state.labels) < 30
