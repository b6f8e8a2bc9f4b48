"""The labelled image sets: digits, characters, clothes, faces and objects."""

import gzip
import re
import string
from pathlib import Path, PurePosixPath
from typing import ClassVar

import attrs
import numpy as np
from PIL import Image

from subclust import Dataset, SubclustError, parameter

from .draws import Benchmark
from .folder import Distribution, data_folder, members, read_arrays

ALPHADIGITS = Distribution(
    "Binary Alphadigits",
    "binaryalphadigs.mat",
    (
        "https://cs.nyu.edu/~roweis/data/binaryalphadigs.mat",
        "https://cs.nyu.edu/home/people/in_memoriam/roweis/data/binaryalphadigs.mat",
    ),
    "3ee9392e64e4e3bb7b35502b69bf2555a0b4197c1b31048c4189b84bc0bc6ea7",
)
YALE = Distribution(
    "Extended Yale B",
    "CroppedYale.zip",
    ("http://vision.ucsd.edu/~leekc/ExtYaleDatabase/ExtYaleB.html",),
)
USPS = Distribution(
    "USPS", "USPS.mat", ("http://www.cad.zju.edu.cn/home/dengcai/Data/MLData.html",)
)
ORL = Distribution(
    "The ORL Database of Faces",
    "att_faces.zip",
    ("https://www.cl.cam.ac.uk/research/dtg/attarchive/pub/data/att_faces.zip",),
    "509d763bd2276aa054d260d7f1000e8be212738134f2f83d8ff13bc2adf1c8ec",
)
COIL = Distribution(
    "COIL-20",
    "coil-20-proc.zip",
    ("https://www.cs.columbia.edu/CAVE/databases/SLAM_coil-20_coil-100/coil-20/coil-20-proc.zip",),
    "517c5594820eb40066ba0ff6842e7f09392bf7fde849bf9cb9c28445b0f29e88",
)

_FACE_FILE = re.compile(r"(yaleB\d+)_P00A[+-]\d+E[+-]\d+\.pgm(\.bad)?", re.IGNORECASE)


@attrs.frozen
class Digits(Benchmark):
    """scikit-learn's 1797 handwritten digits of 8×8 pixels; needs no download."""

    name: ClassVar[str] = "digits"

    def read(self) -> Dataset:
        from sklearn.datasets import load_digits

        samples, labels = load_digits(return_X_y=True)
        return Dataset(samples, labels, image_shape=(8, 8))


@attrs.frozen
class Alphadigits(Benchmark):
    """Binary Alphadigits: 39 handwritten images of each of 0-9 and A-Z."""

    name: ClassVar[str] = "bad"
    default_n_classes: ClassVar[int] = 5

    path: str | None = parameter(None)

    def read(self) -> Dataset:
        from scipy.io import loadmat

        with ALPHADIGITS.reading(self.path) as location:
            cells = loadmat(location)["dat"]
            samples = np.stack([image.ravel() for image in cells.ravel()])
        labels = np.repeat(list(string.digits + string.ascii_uppercase), cells.shape[1])
        return Dataset(samples, labels, image_shape=(20, 16))


@attrs.frozen
class YaleFaces(Benchmark):
    """Extended Yale B: 38 faces under 64 lights, at 48×42 pixels."""

    name: ClassVar[str] = "eyb"
    default_n_classes: ClassVar[int] = 5

    path: str | None = parameter(None)

    def read(self) -> Dataset:
        def is_face(file: PurePosixPath) -> bool:
            return _FACE_FILE.fullmatch(file.name) is not None

        with YALE.reading(self.path) as location:
            faces = {
                file.name: np.asarray(Image.open(content))[2::4, 2::4].ravel()
                for file, content in members(location, is_face)
            }
            if not faces:
                raise ValueError("it holds no yaleB*.pgm image")
            samples = np.stack(list(faces.values()))
        labels = np.array([name.split("_")[0][len("yale") :] for name in faces])
        return Dataset(samples, labels, ids=list(faces), image_shape=(48, 42))


@attrs.frozen
class UspsDigits(Benchmark):
    """The 9298 USPS digits of 16×16 pixels."""

    name: ClassVar[str] = "usps"

    path: str | None = parameter(None)

    def read(self) -> Dataset:
        from scipy.io import loadmat

        with USPS.reading(self.path) as location:
            content = loadmat(location)
            if "fea" in content:
                samples = content["fea"]
                labels = content["gnd"].ravel()
            else:
                samples = np.hstack([content["Train_DAT"], content["Test_DAT"]]).T
                labels = np.append(content["trainlabels"], content["testlabels"])
        return Dataset(np.ascontiguousarray(samples), labels.astype(int), image_shape=(16, 16))


@attrs.frozen
class Mnist(Benchmark):
    """MNIST's handwritten digits of 28×28 pixels: by default the 10,000 of its test part.

    Parameters
    ----------
    part : {"test", "train", "all"}
        The 10,000 test images, the 60,000 training images, or both.
    path : str, optional
        The folder of its files, if they are not in the data folder.
    """

    name: ClassVar[str] = "mnist"
    title: ClassVar[str] = "MNIST"
    mirrors: ClassVar[tuple[str, ...]] = (
        "https://ossci-datasets.s3.amazonaws.com/mnist/",
        "https://storage.googleapis.com/cvdf-datasets/mnist/",
    )
    # Of each part's images and labels, as torchvision lists them.
    md5: ClassVar[dict[str, tuple[str, str]]] = {
        "train": ("f68b3c2dcbeaaa9fbdd348bbdeb94873", "d53e105ee54ea40749a09fcbcd1e9432"),
        "test": ("9fb629c4189551a2d022fa330f9573f3", "ec29112dd5afa0611ce80d1b7f02629c"),
    }

    part: str = parameter("test", choices=("test", "train", "all"))
    path: str | None = parameter(None)

    def read(self) -> Dataset:
        if self.path is not None and not Path(self.path).expanduser().is_dir():
            raise SubclustError(
                f"data.path={self.path} is no folder: point it at that of {self.title}'s files."
            )
        parts = [self._part(part) for part in self.md5 if self.part in (part, "all")]
        samples, labels = map(np.concatenate, zip(*parts, strict=True))
        note = f"{self.title} with data.part={self.part} has {len(labels):,} images."
        name = f"{self.name} {self.part}"
        return Dataset(samples, labels.astype(int), name, image_shape=(28, 28), notes=[note])

    def _part(self, part: str) -> tuple[np.ndarray, np.ndarray]:
        folder = Path(self.path).expanduser() if self.path else data_folder()
        arrays = folder / f"{self.name}_{part}.npz"
        if arrays.exists():
            return read_arrays(arrays)
        prefix = "t10k" if part == "test" else part
        of_images, of_labels = self.md5[part]
        images = self._idx(part, f"{prefix}-images-idx3-ubyte.gz", of_images)
        labels = self._idx(part, f"{prefix}-labels-idx1-ubyte.gz", of_labels)
        return images.reshape(len(images), -1), labels

    def _idx(self, part: str, file: str, md5: str) -> np.ndarray:
        """The bytes of an IDX file, whose header gives the number of axes and then their sizes."""
        addresses = [mirror + file for mirror in self.mirrors]
        title = f"{self.title}'s {part} part"
        published = Distribution(title, file, addresses, checksum=f"md5:{md5}", subfolder=self.name)
        with published.reading(self.path) as location:
            content = gzip.decompress(location.read_bytes())
            shape = np.frombuffer(content, ">u4", count=content[3], offset=4)
            return np.frombuffer(content, np.uint8, offset=4 + shape.nbytes).reshape(shape)


@attrs.frozen
class FashionMnist(Mnist):
    """Fashion-MNIST's clothes of 28×28 pixels: by default the 10,000 of its test part."""

    name: ClassVar[str] = "fashion_mnist"
    title: ClassVar[str] = "Fashion-MNIST"
    mirrors: ClassVar[tuple[str, ...]] = (
        "https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
        "http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/",
    )
    md5: ClassVar[dict[str, tuple[str, str]]] = {
        "train": ("8d4fb7e6c68d591d4c3dfef9ec88bf0d", "25c81989df183df01b3e8a0aad5dffbe"),
        "test": ("bef4ecab320f06d8554ea6380940ec79", "bb300cfdad3c16e7a12a480ee83cd310"),
    }


@attrs.frozen
class OrlFaces(Benchmark):
    """The ORL faces: 10 photos of each of 40 people, reduced to 32×32 pixels."""

    name: ClassVar[str] = "orl"

    path: str | None = parameter(None)

    def read(self) -> Dataset:
        return _thumbnails(ORL, self.path, r"\bs(\d+)/(\d+)\.pgm$")


@attrs.frozen
class Coil(Benchmark):
    """COIL-20: 72 views of each of 20 objects, reduced to 32×32 pixels."""

    name: ClassVar[str] = "coil20"

    path: str | None = parameter(None)

    def read(self) -> Dataset:
        return _thumbnails(COIL, self.path, r"(?:^|/)obj(\d+)__(\d+)\.png$")


def _thumbnails(published: Distribution, path: str | None, pattern: str) -> Dataset:
    """The images whose paths match `pattern`, in which it finds their class and their number."""
    size = (32, 32)
    images = {}
    with published.reading(path) as location:
        for file, content in members(location, lambda file: bool(re.search(pattern, str(file)))):
            label, number = re.findall(pattern, str(file))[0]
            image = Image.open(content).convert("L").resize(size, Image.Resampling.BOX)
            images[int(label), int(number)] = np.asarray(image).ravel()
        if not images:
            raise ValueError("it holds none of the images")
    keys = sorted(images)
    return Dataset(
        np.stack([images[key] for key in keys]),
        np.array([label for label, _ in keys]),
        ids=[f"{label}/{number}" for label, number in keys],
        image_shape=size,
    )
