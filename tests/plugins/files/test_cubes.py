import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

import subclust
from subclust import SubclustError

RNG = np.random.default_rng(0)
MAP = RNG.integers(0, 4, (6, 7), dtype=np.uint8)
CUBE = (RNG.integers(0, 50, (6, 7, 9)) + 100 * np.arange(9)).astype(np.uint16)
BANDS = np.moveaxis(CUBE, 2, 0)


def envi(order, axes, kind):
    def write(file):
        file.write_bytes(b"pad" + CUBE.transpose(axes).astype(kind).tobytes())
        file.with_suffix(".hdr").write_text(
            "ENVI\ndescription = {\nlines = 1}\nsamples = 7\nlines   = 6\nbands = 9\n"
            "data type = 12\n"
            f"header offset = 3\ninterleave = {order}\nbyte order = {int(kind[0] == '>')}\n"
        )

    return write


def tiff(array, **settings):
    return lambda file: tifffile.imwrite(file, array, photometric="minisblack", **settings)


WRITERS = {
    "a.npy": lambda file: np.save(file, CUBE),
    "a.mat": lambda file: savemat(file, {"scene": CUBE}),
    "mixed.tif": tiff(CUBE, planarconfig="contig"),
    "planes.tif": tiff(BANDS, planarconfig="separate"),
    "pages.tif": tiff(BANDS),
    "rows.tif": tiff(CUBE),
    "bsq.img": envi("bsq", (2, 0, 1), "<u2"),
    "bil.dat": envi("BIL", (0, 2, 1), ">u2"),
    "bip": envi("bip", (0, 1, 2), "<u2"),
}


def assert_labelled_pixels(data):
    np.testing.assert_array_equal(data.samples, CUBE[MAP > 0])
    np.testing.assert_array_equal(MAP[tuple(data.positions.T)], data.labels)
    assert (data.scene_shape, data.image_shape, data.known) == ((6, 7), None, None)


@pytest.mark.parametrize("name", WRITERS)
def test_pixels_with_and_without_a_map(tmp_path, name):
    WRITERS[name](tmp_path / name)
    data = subclust.read(tmp_path / name, samples="pixels")
    np.testing.assert_array_equal(data.samples, CUBE.reshape(42, 9))
    assert data.positions[8].tolist() == [1, 1] and data.labels is None
    savemat(truth := tmp_path / "truth.mat", {"gt": MAP})
    assert_labelled_pixels(subclust.read(tmp_path / name, labels=str(truth), samples="pixels"))


@pytest.mark.parametrize("name", ["map.png", "map.tif", "map.csv", "map.npy"])
def test_a_map_in_any_format(tmp_path, name):
    WRITERS["bsq.img"](tmp_path / "scene.img")
    picture = Image.fromarray(MAP)
    picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255])
    picture.save(tmp_path / "map.png")
    picture.save(tmp_path / "map.tif")
    np.savetxt(tmp_path / "map.csv", MAP, delimiter=",")
    np.save(tmp_path / "map.npy", MAP)
    assert_labelled_pixels(subclust.read(tmp_path / "scene.hdr", labels=name))


def test_maps_in_the_same_file(tmp_path):
    seeds = np.zeros_like(MAP)
    seeds[0] = 2
    savemat(file := tmp_path / "a.mat", {"scene": CUBE, "scene_gt": MAP, "seeds": seeds})
    assert_labelled_pixels(subclust.read(file, samples="pixels"))
    assert len(subclust.read(file, samples="pixels", labels="none").samples) == 42
    data = subclust.read(file, samples="pixels", known="seeds")
    assert data.known.tolist() == ["2"] * 7 + [""] * np.count_nonzero(MAP[1:])
    assert data.labels[:7][MAP[0] > 0].tolist() == MAP[0][MAP[0] > 0].tolist()


@pytest.mark.parametrize("shape", [(6, 7, 9), (8, 8, 30), (40, 30, 20), (40, 30, 3), (8, 8, 8)])
def test_what_may_be_a_stack_or_a_cube_gets_a_question(tmp_path, shape):
    np.save(file := tmp_path / "a.npy", np.ones(shape))
    with pytest.raises(SubclustError, match=r"data\.samples=pixels .* data\.samples=rows"):
        subclust.read(file)
    assert subclust.read(file, samples="rows").image_shape == shape[1:]


@pytest.mark.parametrize("shape", [(5, 8, 8), (200, 10, 8)])
def test_clear_stacks_get_no_question(tmp_path, shape):
    np.save(tmp_path / "a.npy", np.ones(shape))
    assert subclust.read(tmp_path / "a.npy").image_shape == shape[1:]


def test_mistakes_are_named(tmp_path):
    np.savez(tmp_path / "runs.npz", scene=CUBE, run=MAP)
    with pytest.raises(SubclustError, match=r"data\.batches does not apply"):
        subclust.read(tmp_path / "runs.npz", samples="pixels", batches="run")
    np.savez(file := tmp_path / "a.npz", scene=CUBE, gt=MAP.T)
    with pytest.raises(SubclustError, match=r"gt \(7×6\) is no map"):
        subclust.read(file, samples="pixels")
    WRITERS["bsq.img"](file := tmp_path / "a.img")
    file.write_bytes(file.read_bytes()[:-2])
    with pytest.raises(SubclustError, match=r"757 bytes.* describes 759"):
        subclust.read(file)


def test_real_scenes(real_data):
    cubes = real_data("cubes")
    salinas = subclust.read(
        cubes / "SalinasA_corrected.mat", labels="SalinasA_gt.mat", samples="pixels"
    )
    assert (salinas.samples.shape, len(set(salinas.labels))) == ((5348, 204), 6)
    assert subclust.read(cubes / "Indian_subset.mat", samples="pixels").scene_shape == (70, 70)
