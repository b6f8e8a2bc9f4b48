"""Files as other tools write them."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file

import subclust
from subclust import SubclustError
from subclust.toolkit import find

VALUES = np.random.default_rng(0).uniform(1, 2, (24, 5)).astype(np.float32)
COUNTS = sparse.csr_matrix(np.random.default_rng(0).poisson(1, (12, 30)))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def envi():
    return pytest.importorskip("spectral.io.envi")


@pytest.mark.parametrize("interleave", ["bip", "bsq"])
def test_envi_bad_bands_gains_and_border(envi, interleave, cli):
    cube = VALUES.reshape(4, 6, 5).copy()
    cube[0] = -9999
    header = {"bbl": [1, 0, 1, 1, 1], "data ignore value": -9999}
    header |= {"data gain values": [2] * 5, "data offset values": [0, 1, 2, 3, 4]}
    envi.save_image("scene.hdr", cube, metadata=header, interleave=interleave, ext=".hyspex")
    data = subclust.read("scene.hdr")
    assert np.allclose(data.samples, np.delete(2 * VALUES[6:] + np.arange(5), 1, axis=1))
    cli("scene.hdr", "n_clusters=2", "report=false", "output=out")
    assert np.array_equal(np.load("out/cluster_map.npy") < 0, cube[..., 0] < 0)
    cli("predict", "model=out/model.npz", "data.path=scene.hdr", "output=new")
    assert np.array_equal(np.load("out/cluster_map.npy"), np.load("new/cluster_map.npy"))


def test_an_earlier_model_gets_the_bands_that_it_was_fitted_on(envi, cli):
    stored = Path(__file__).parents[2] / "model/stored/released_0_2/cube.npz"
    width = subclust.load(stored).n_features_in_
    cube = np.random.default_rng(0).normal(size=(6, 6, width))
    header = {"bbl": [0] + [1] * (width - 1), "data gain values": [-3] * width}
    envi.save_image("scene.hdr", cube, metadata=header)
    cli("predict", f"model={stored}", "data.path=scene.hdr", "output=new")
    expected = subclust.load(stored).predict(cube.reshape(36, -1), np.argwhere(np.ones((6, 6))))
    assert np.array_equal(np.load("new/cluster_map.npy").ravel(), expected)


def test_an_envi_library(envi):
    names = [f"Rock {number}" for number in range(24)]
    envi.SpectralLibrary(VALUES, {"spectra names": names}).save("rocks")
    with open("rocks.sli", "ab") as file:
        file.write(bytes(7))
    data = subclust.read("rocks.hdr")
    assert np.array_equal(data.samples, VALUES) and data.ids == names


def test_every_level_of_a_parquet_index_is_part_of_the_id():
    index = pd.MultiIndex.from_product([["a", "b"], np.arange(12) / 2], names=["site", "depth"])
    pd.DataFrame(VALUES, index, [*"pqrst"]).to_parquet("two.parquet")
    data = subclust.read("two.parquet")
    assert np.array_equal(data.samples, VALUES) and data.ids[1] == "a/0.5"


def test_folders_of_parquet_parts():
    table = pa.table(dict(zip("pqrst", VALUES.T, strict=True)))
    parquet.write_to_dataset(table.append_column("day", [[1] * 12 + [2] * 12]), "hive", ["day"])
    Path("shards").mkdir()
    Path("shards/README.md").write_text("about")
    for part in range(12):
        parquet.write_table(table.slice(2 * part, 2), f"shards/train-{part}.parquet")
    for folder in ("hive", "shards"):
        assert np.array_equal(
            subclust.read(folder, ignore="day" * (folder == "hive") or None).samples, VALUES
        )


@pytest.mark.parametrize("ignore", [None, "tokens"])
def test_unusable_parquet_columns_are_named_and_a_tensor_gives_features(ignore):
    columns = {
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(VALUES),
        "tokens": [list(range(n)) for n in range(24)],
        "meta": pa.array([[("k", "v")]] * 24, pa.map_(pa.string(), pa.string())),
    }
    parquet.write_table(pa.table(columns), "odd.parquet")
    data = subclust.read("odd.parquet", ignore=ignore)
    assert np.array_equal(data.table, VALUES) and "of no use: 'tokens', 'meta'" in " ".join(
        data.notes
    )


def test_cell_rangers_outputs():
    cells, genes = [f"AC{i}-1" for i in range(12)], [f"G{j}" for j in range(30)]
    Path("run").mkdir()
    with gzip.open("run/matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, COUNTS.T)
    Path("run/barcodes.tsv.gz").write_bytes(gzip.compress("\n".join(cells).encode()))
    features = "".join(f"ENSG{gene}\t{gene}\tGene Expression\n" for gene in genes)
    Path("run/features.tsv.gz").write_bytes(gzip.compress(features.encode()))
    with h5py.File("run.h5", "w") as root:
        parts = {key: getattr(COUNTS, key) for key in ("data", "indices", "indptr")}
        parts |= {
            "shape": (30, 12),
            "barcodes": np.array(cells, "S"),
            "features/name": np.array(genes, "S"),
        }
        root.update({f"matrix/{key}": value for key, value in parts.items()})
    for path in ("run", "run/matrix.mtx.gz", "run.h5"):
        data = subclust.read(path)
        assert (data.samples != COUNTS).nnz == 0 and (data.ids, data.feature_names) == (
            cells,
            genes,
        )
    assert subclust.read("run/matrix.mtx.gz", samples="columns").samples.shape == (12, 30)


@pytest.mark.parametrize("zero_based", [True, False])
def test_svmlight_without_its_first_and_last_features(zero_based, cli):
    rng = np.random.default_rng(0)
    train = rng.poisson(np.where(np.arange(20) % 2 == np.arange(60)[:, None] % 2, 5, 0.1))
    new = train * (np.arange(20) % 19 > 0)
    for name, rows in (("train", train), ("new", new)):
        dump_svmlight_file(rows, np.arange(60) % 2, f"{name}.libsvm", zero_based=zero_based)
    cli("train.libsvm", "report=false", "output=out")
    cli("predict", "model=out/model.npz", "data.path=new.libsvm", "features=true", "output=new")
    assert np.allclose(np.load("new/features.npy"), subclust.load("out/model.npz").transform(new))


def test_svmlight_with_several_labels_a_row():
    dump_svmlight_file(COUNTS, np.ones((12, 3), int), "tags.libsvm", multilabel=True)
    data = subclust.read("tags.libsvm")
    assert (data.samples != COUNTS).nnz == 0 and data.labels is None


@pytest.mark.parametrize(
    ("field", "value"),
    [("real", "0.15D+01"), ("real", "+1.5"), ("integer", "1.5"), ("real", "15e-1")],
)
def test_matrix_market_values_are_not_cut(field, value):
    Path("m.mtx").write_text(
        f"%%MatrixMarket matrix coordinate {field} general\n% d\n3 2 2\n1 1 {value}\n3 2 2\n"
    )
    assert subclust.read("m.mtx").samples.toarray().tolist() == [[1.5, 0], [0, 0], [0, 2]]
    Path("m.mtx").write_text(Path("m.mtx").read_text().replace(value, "1,5"))
    with pytest.raises(SubclustError, match=r"Line 4 .* '1,5'"):
        subclust.read("m.mtx")


@pytest.fixture
def annotated():
    anndata = pytest.importorskip("anndata")
    names = pd.Index([f"cell{i}" for i in range(24)], dtype=object)
    return anndata.AnnData(
        sparse.csr_matrix(VALUES),
        obs=pd.DataFrame({"batch": pd.Categorical(["x", "y"] * 12)}, names),
        var=pd.DataFrame(index=pd.Index([*"pqrst"], dtype=object)),
        layers={"a.counts": 3 * VALUES, "counts": 2 * VALUES},
        obsm={"table": pd.DataFrame(VALUES[:, :2], names, ["u", "v"])},
    )


@pytest.mark.filterwarnings("ignore::UserWarning:anndata", "ignore::UserWarning:zarr")
@pytest.mark.parametrize("path", ["cells.h5ad", "cells.zarr"])
def test_anndata(annotated, path):
    getattr(annotated, f"write_{path[-4:]}")(path)
    data = subclust.read(path, batches="batch")
    assert np.array_equal(data.samples.toarray(), VALUES) and data.feature_names == [*"pqrst"]
    assert (data.ids[1], data.batches[1]) == ("cell1", "y")
    for variable, expected in (
        ("counts", 2 * VALUES),
        ("a.counts", 3 * VALUES),
        ("table", VALUES[:, :2]),
    ):
        assert np.array_equal(subclust.read(path, variable=variable).samples, expected)


def test_an_unknown_encoding_version_is_refused(annotated):
    annotated.write_h5ad("cells.h5ad")
    with h5py.File("cells.h5ad", "a") as root:
        root["X"].attrs["encoding-version"] = "9.0.0"
    with pytest.raises(subclust.SubclustError, match="unknown encoding version 9"):
        subclust.read("cells.h5ad")


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
def test_an_anndata_is_fitted_as_its_matrix(annotated):
    model = subclust.make(n_clusters=2, random_state=0).fit(annotated)
    assert model.feature_names_in_.tolist() == [*"pqrst"]
    assert np.array_equal(model.predict(annotated[:, ::-1]), model.labels_)
    assert "cell" in repr(model.summary(annotated))


def test_zarr_format_3_under_zarr_2(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("zarr"), "__version__", "2.18.7")
    Path("new.zarr").mkdir()
    Path("new.zarr/zarr.json").write_text('{"zarr_format": 3, "node_type": "array"}')
    with pytest.raises(SubclustError, match=r"format 3.* Upgrade"):
        subclust.read("new.zarr")


def test_an_earlier_model_gets_further_index_levels_as_features():
    model = subclust.load(Path(__file__).parents[2] / "model/stored/released_0_2/none.npz")
    index = pd.MultiIndex.from_product([["a", "b"], np.arange(12) / 2], names=["site", "depth"])
    pd.DataFrame(VALUES, index, [*"pqrst"]).to_parquet("two.parquet")
    data = find("data", "file")(path="two.parquet").load_for(model)
    assert data.feature_names == [*"pqrst", "depth"]
