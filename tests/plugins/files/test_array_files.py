import os
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import subclust
from subclust import SubclustError

X = np.random.default_rng(0).normal(size=(12, 5))
Y = np.array([1, 2, 3] * 4)
ONE_HOT = np.eye(3)[Y - 1]
IMAGES = np.random.default_rng(0).integers(0, 256, (12, 4, 3), dtype=np.uint8)


def cells(*contents):
    array = np.empty(len(contents), dtype=object)
    for index, content in enumerate(contents):
        array[index] = content
    return array


@pytest.fixture
def load(tmp_path):
    def load(suffix, content, **options):
        file = tmp_path / f"mine{suffix}"
        if suffix == ".npy":
            np.save(file, content)
        elif suffix == ".npz":
            np.savez(file, **content)
        else:
            savemat(file, content)
        return subclust.read(file, **options)

    return load


def test_npy_stays_on_disk(tmp_path):
    values = np.full((200_000, 32), 0.5, dtype=np.float32)
    values[-1, 5] = np.inf  # for the estimator to find: the reader does not scan
    np.save(tmp_path / "big.npy", values)
    subclust.read(tmp_path / "big.npy")  # imports do not count
    tracemalloc.start()
    samples = subclust.read(tmp_path / "big.npy").samples
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert isinstance(samples, np.memmap) and not samples.flags.writeable
    assert peak < samples.nbytes / 5


def test_npy_with_a_counter_and_labels(load):
    table = np.column_stack([range(12), X, Y])
    with pytest.raises(SubclustError, match=r"data\.labels=7"):
        load(".npy", table)
    data = load(".npy", table, labels=7)
    np.testing.assert_array_equal(data.samples, X)
    assert isinstance(data.samples, np.memmap)
    assert (data.labels.tolist(), data.ids[10]) == (Y.tolist(), "10")


def test_npy_of_records(load):
    data = load(".npy", np.rec.fromarrays([*X.T, Y], names="a,b,c,d,e,label"))
    np.testing.assert_array_equal(data.samples, X)
    assert data.labels.tolist() == list(map(str, Y))


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        (".npy", IMAGES),
        (".npy", IMAGES[..., None]),
        (".mat", {"faces": np.moveaxis(IMAGES, 0, -1), "gnd": Y}),
        (".mat", {"faces": np.moveaxis(IMAGES, 0, -1)}),
    ],
)
def test_three_axes_are_images(load, suffix, content):
    data = load(suffix, content)
    np.testing.assert_array_equal(data.samples, IMAGES.reshape(12, 12))
    assert data.image_shape == (4, 3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("samples", ["rows", "columns"])
def test_nan_is_located_in_the_stored_array(load, order, samples):
    bad = X.copy(order)
    bad[7, 2] = np.nan
    assert "row 8, column 3 (counted from 1) is NaN" in load(".npy", bad, samples=samples).first_gap
    bad[9, 1] = -np.inf
    with pytest.raises(SubclustError, match=r"row 10, column 2 .* infinite"):
        load(".npy", bad, samples=samples)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "content",
    [
        {"X": X, "y": Y},
        {"arr_0": X, "arr_1": Y},
        {"fea": X.T, "gnd": Y.astype(float)[:, None], "k": 3},
        {"A": X, "B": ONE_HOT},
        {"Y": X.T, "Label": 2 * ONE_HOT.T - 1},
    ],
)
def test_samples_and_labels_are_found(load, suffix, content):
    data = load(suffix, content)
    np.testing.assert_array_equal(data.samples, X)
    np.testing.assert_array_equal(data.labels, Y)
    unlabelled = load(suffix, content, labels="none")
    np.testing.assert_array_equal(unlabelled.samples, X)
    assert unlabelled.labels is None


def test_struct_with_text_labels_and_ids(load):
    names, labels = [f"{n:03}" for n in range(12)], ["ox", "horse"] * 6
    data = load(".mat", {"set": {"X": X.T, "labels": labels, "names": cells(*names)}})
    np.testing.assert_array_equal(data.samples, X)
    assert (data.ids, data.labels.tolist()) == (names, labels)


@pytest.mark.parametrize("variable", ["X.2", "x{2}", 2])
def test_a_cell_gives_all_of_its_views_or_the_chosen_one(load, variable):
    content = {"X": cells(X[:, :2], X), "Y": Y}
    for found, view in zip(load(".mat", content).table, (X[:, :2], X), strict=True):
        np.testing.assert_array_equal(found, view)
    np.testing.assert_array_equal(load(".mat", content, variable=variable).samples, X)


@pytest.mark.parametrize("grid", [(3, 4), (4, 3), (1, 12), (12, 1)])
@pytest.mark.parametrize("labels_in_grid", [True, False])
def test_cells_of_images_are_counted_down_the_columns(load, grid, labels_in_grid):
    gnd = Y.reshape(grid, order="F") if labels_in_grid else Y
    data = load(".mat", {"pics": cells(*IMAGES).reshape(grid, order="F"), "gnd": gnd})
    np.testing.assert_array_equal(data.samples, IMAGES.reshape(12, 12))
    assert (data.labels.tolist(), data.image_shape) == (Y.tolist(), (4, 3))


def test_a_grid_of_cells_needs_no_labels(load):
    data = load(".mat", {"pics": cells(*IMAGES[:4]).reshape((2, 2), order="F")})
    np.testing.assert_array_equal(data.samples, IMAGES[:4].reshape(4, 12))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_variables_with_partial_and_known_labels_and_an_image_size(load, suffix):
    seeds = np.where(np.arange(12) < 3, Y, -1)
    content = {"X": X[:, :4], "y": np.where(Y == 2, np.nan, Y), "image_size": [2, 2]}
    assert load(suffix, content).known is None
    data = load(suffix, content | {"seeds": seeds}, known="seeds")
    assert data.known.tolist() == ["1", "2", "3"] + [""] * 9
    assert (data.scored.tolist(), data.image_shape) == ((Y != 2).tolist(), (2, 2))
    np.testing.assert_array_equal(data.labels[data.scored], Y[Y != 2])


@pytest.mark.parametrize("title", ["", "label\n"])
def test_labels_in_a_file_of_their_own(load, tmp_path, title):
    (tmp_path / "truth.txt").write_text(title + "ox\nsea horse\n" * 6)
    assert load(".npy", X, labels="truth.txt").labels.tolist() == ["ox", "sea horse"] * 6
    np.save(tmp_path / "truth.npy", Y)
    data = load(".npy", X.T, labels=str(tmp_path / "truth.npy"))
    np.testing.assert_array_equal(data.samples, X)


def test_sparse_stays_sparse(load, tmp_path):
    sparse.save_npz(tmp_path / "sparse.npz", sparse.coo_matrix(X))
    from_mat = load(".mat", {"X": sparse.csc_matrix(X.T), "Y": sparse.csc_matrix(ONE_HOT)})
    for data in (from_mat, subclust.read(tmp_path / "sparse.npz")):
        assert data.samples.format == "csr"
        np.testing.assert_array_equal(data.samples.toarray(), X)
    np.testing.assert_array_equal(from_mat.labels, Y)


def test_version_7_3(tmp_path):
    matrix = sparse.csc_matrix(X)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as root:
        root["#refs#/a"] = X.T
        root["s/views"] = np.array([[root["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        root["S/data"], root["S/ir"], root["S/jc"] = matrix.data, matrix.indices, matrix.indptr
        root["S"].attrs["MATLAB_sparse"] = 12
        root["gnd"] = (Y + 96).astype(np.uint16)[None]
        root["gnd"].attrs["MATLAB_class"] = np.bytes_("char")
    dense = subclust.read(tmp_path / "new.mat", variable="views")
    np.testing.assert_array_equal(dense.samples, X)
    assert dense.labels.tolist() == list("abc" * 4)
    samples = subclust.read(tmp_path / "new.mat", variable="S").samples
    np.testing.assert_array_equal(samples.toarray(), X)


@pytest.mark.parametrize(
    ("suffix", "content", "options", "message"),
    [
        (".npy", X.astype(object), {}, "pickled"),
        (".npz", {"X": X.astype(object)}, {}, "pickled"),
        (".npz", {"X": X, "y": Y.astype(object)}, {"labels": "y"}, "pickled"),
        (".npy", X[0], {}, "not a matrix"),
        (".npy", X[:0], {}, "not a matrix"),
        (".npy", X * 1j, {}, "complex"),
        (".npy", X, {"image_size": "2x2"}, "4 pixels"),
        (".npz", {"y": Y}, {}, "no matrix"),
        (".mat", {"X": X.T}, {}, "data.samples=columns for 12"),
        (".mat", {"X": X, "gnd": Y[:-1]}, {}, "one value for each sample"),
        (".mat", {"X": X, "gnd": Y, "labels": np.sort(Y)}, {}, "data.labels=gnd"),
        (".mat", {"X": X}, {"labels": "gnd"}, r"Choose from X \(12×5\)"),
        (".mat", {"X": sparse.csc_matrix([[1, 0], [0, 1], [np.inf, 2]])}, {}, "row 3, column 1"),
    ],
)
def test_mistakes_are_named(load, suffix, content, options, message):
    with pytest.raises(SubclustError, match=message):
        load(suffix, content, **options)


@pytest.mark.parametrize(
    ("suffix", "content"), [(".npy", X), (".npz", {"X": X}), (".mat", {"X": X})]
)
def test_a_truncated_file_is_refused(load, tmp_path, suffix, content):
    load(suffix, content)
    whole = (tmp_path / f"mine{suffix}").read_bytes()
    for length in (3, 50, 140, len(whole) - 9):
        (tmp_path / f"cut{suffix}").write_bytes(whole[:length])
        with pytest.raises(SubclustError, match="cut short"):
            subclust.read(tmp_path / f"cut{suffix}")


@pytest.mark.parametrize(
    ("name", "options", "shape", "n_classes"),
    [
        ("binaryalphadigs_fea_gnd.mat", {}, (1404, 320), 36),
        ("Alphabet.mat", {}, (1014, 320), 26),
        ("yaleb10.mat", {}, (640, 2016), 10),
        ("two_views_v73.mat", {"variable": "X.2"}, (200, 2), 4),
    ],
)
def test_files_from_researchers(name, options, shape, n_classes):
    file = Path(os.environ.get("SUBCLUST_DATA", ""), "samples", name)
    if not file.exists():
        pytest.skip(f"SUBCLUST_DATA has no samples/{name}")
    data = subclust.read(file, **options)
    assert (data.samples.shape, len(np.unique(data.labels))) == (shape, n_classes)


@pytest.mark.parametrize("title", ["", "label\n"])
def test_a_file_of_known_labels_may_end_with_unknown_ones(load, tmp_path, title):
    known = ["ox", "", "", "", "elk", *[""] * 7]
    (tmp_path / "known.csv").write_text(title + "".join(f"{label}\n" for label in known))
    data = load(".npy", X, known="known.csv")
    np.testing.assert_array_equal(data.samples, X)
    assert data.known.tolist() == known


def test_labels_of_many_words_are_no_texts(load, tmp_path):
    labels = ["the card was not accepted", "the parcel has not come"] * 6
    (tmp_path / "truth.txt").write_text("\n".join(labels))
    assert load(".npy", X, labels="truth.txt").labels.tolist() == labels
