"""A folder of images, whose sub-folders are the true classes."""

from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import Dataset, FileFormat, SubclustError
from subclust.numerics import thread_map

from ..options import height_and_width, is_none
from ..wording import dimensions, listing, parsing
from .folders import classes_of, is_hidden, sample_files, walk
from .pixels import is_intact, opaque, read_pages, stacked

IMAGE_SUFFIXES = frozenset(
    {".bmp", ".gif", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff"}
    | {".jfif", ".webp"}
)
# No view looks closer than this, and photographs at full size would fill the memory.
_LONGEST_SIDE = 128


@attrs.frozen
class Pictures(FileFormat):
    """A folder of images. It takes any folder that no other format does."""

    name: ClassVar[str] = "images"

    labels: str | int | None = None
    image_size: str | int | None = None
    colour: bool | None = None
    as_paths: bool | None = None

    def decode(self, path: Path, notes: list[str]) -> dict[str, np.ndarray] | Dataset:
        files, skipped = sample_files(path, is_image, self.labels, "images")
        if not files:
            found = f" (it holds {listing(skipped, 4)})" if skipped else ""
            raise SubclustError(
                f"The folder {path} has no images{found}. Set data.path to a data file, "
                "or to a folder of .txt files, or of PNG, JPEG, TIFF, BMP or PGM images."
            )
        if skipped:
            notes.append(f"Skipped as hidden or not an image: {listing(skipped, 4)}.")
        if self.as_paths:
            return self._paths(files, notes)
        size = None if self.image_size is None else height_and_width(self.image_size)
        images = _read_all(files, size, self.colour, notes)
        arrays = {"images": stacked(list(images.values())), "file names": np.array(list(images))}
        labels = None if is_none(self.labels) else classes_of(list(images), "images")
        return arrays if labels is None else arrays | {"sub-folder labels": labels}

    def _paths(self, files: dict[str, Path], notes: list[str]) -> Dataset:
        """An encoder reads them later, a few at a time."""
        verdicts = dict(zip(files, thread_map(is_intact, files.values()), strict=True))
        if damaged := [name for name in files if not verdicts[name]]:
            if len(damaged) == len(files):
                raise SubclustError(f"No image can be read: {listing(damaged)}. Copy them again.")
            notes.append(f"Skipped as damaged: {listing(damaged)}.")
        names = [name for name in files if verdicts[name]]
        labels = None if is_none(self.labels) else classes_of(names, "images")
        return Dataset(np.array([files[name].absolute() for name in names]), labels, ids=names)


def is_image_folder(path: str | Path | None) -> bool:
    folder = Path(path or "").expanduser()
    return bool(path) and folder.is_dir() and any(map(is_image, walk(folder)))


def is_image(file: Path) -> bool:
    return file.suffix.lower() in IMAGE_SUFFIXES and not is_hidden(file) and file.is_file()


def _read_all(
    files: dict[str, Path], size: tuple[int, int] | None, colour: bool | None, notes: list[str]
) -> dict[str, Any]:
    images: dict[str, np.ndarray] = {}
    shapes: list[tuple[int, ...]] = []
    for name, file in files.items():
        with parsing(name, "an image"):
            pages = read_pages(file)
        for number, page in enumerate(pages, start=1):
            shapes.append(page.shape[:2])
            key = f"{name}#{number}" if len(pages) > 1 else name
            wanted = size or _within(shapes[-1], 2 * _LONGEST_SIDE)
            images[key] = _resized(opaque(page, name, colour), wanted)
    differ = len(set(shapes)) > 1
    if size is None and (differ or max(shapes[0]) > 2 * _LONGEST_SIDE):
        size = _within(np.median(shapes, axis=0), _LONGEST_SIDE)
        images = {name: _resized(image, size) for name, image in images.items()}
        notes.append(
            f"The images {'differ in size' if differ else 'are large'}, so all were resized to "
            f"{dimensions(size)} (height × width). Set data.image_size for another size."
        )
    if {image.dtype.name for image in images.values()} >= {"uint8", "uint16"}:
        images |= {k: v.astype(np.uint16) * 257 for k, v in images.items() if v.dtype == np.uint8}
        notes.append("The 8-bit images were scaled to the range of the 16-bit ones.")
    return images


def _within(shape: Any, longest: int) -> tuple[int, int]:
    height, width = (max(1, round(side * min(1, longest / max(shape)))) for side in shape)
    return height, width


def _resized(pixels: np.ndarray, size: tuple[int, int] | None) -> np.ndarray:
    from PIL import Image

    if size is None or pixels.shape[:2] == size:
        return pixels
    if pixels.ndim == 3:
        return np.dstack([_resized(plane, size) for plane in np.moveaxis(pixels, 2, 0)])
    exact = Image.fromarray(pixels.astype(np.float32))
    resized = np.asarray(exact.resize(size[::-1], Image.Resampling.BILINEAR))
    return resized if pixels.dtype.kind == "f" else resized.round().astype(pixels.dtype)
