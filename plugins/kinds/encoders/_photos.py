"""Images that an encoder describes: files, Pillow's images, or arrays of any sizes."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.TiffImagePlugin import BITSPERSAMPLE

from subclust import Encoding, Exhibit, Kind, Portrait, Samples, SubclustError
from subclust._internal import Recipe, image_cues
from subclust.numerics import Matrix, as_dense, thread_map
from subclust.toolkit import as_table, find, open_image

Photo: TypeAlias = os.PathLike[str] | Image.Image | np.ndarray
# The values of black and of white.
Limits: TypeAlias = tuple[float, float]

# No encoder looks closer than this, and a JPEG is decoded much faster at a part of its size.
_ENOUGH = (512, 512)
_THUMBNAIL = (96, 96)
_GLIMPSE = (32, 32)
# The usual values of white. One holds for images whose brightest pixel has at least a quarter.
_WHITES = (1.0, 255.0, 65535.0)
# As many as Pillow allows in a colour image.
_MOST_TIFF_VALUES = 500_000_000


@attrs.frozen
class Photos(Kind):
    """Images under an `encoder`. With an `image_size`, they may also be rows of pixels."""

    name: ClassVar[str] = "photos"
    encoded_by: ClassVar[tuple[str, ...]] = ("encoder",)
    caption: ClassVar[str] = "Members that stand for the parts of each."

    image_size: tuple[int, ...] | None = None

    @classmethod
    def recognises(cls, samples: Samples) -> bool:
        given = _paths(samples.values) or samples.values
        is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype("O")
        return is_list and isinstance(next(iter(given), None), os.PathLike | Image.Image)

    def with_encoder(self) -> Kind:
        return self

    def tailor(self, recipe: Recipe, samples: Samples, encodings: Sequence[Encoding]) -> Recipe:
        """The encoding is the view, and each of its features holds a little of everything."""
        view = () if recipe.view == "auto" else recipe.view
        return attrs.evolve(recipe, view=view, weighting="none")

    def cues(
        self, X: Any, rows: np.ndarray, values: Matrix, features: Sequence[dict[str, Any]]
    ) -> tuple[list[str], Matrix]:
        if getattr(X, "shape", ())[1:] == values.shape[1:]:  # encoded already
            return [], np.zeros((len(rows), 0))
        photos = as_photos(X, self.image_size)

        def small(row: int) -> np.ndarray:
            image = opened(photos[row], common_limits([photos[row]]))
            return np.zeros((*_GLIMPSE, 3)) if image is None else np.asarray(image.resize(_GLIMPSE))

        return image_cues(np.array(thread_map(small, rows)))

    def picture(self, exhibit: Exhibit, row: int) -> np.ndarray | None:
        given = _paths(exhibit.data.table) or exhibit.data.table
        [photo] = as_photos(given[row : row + 1], self.image_size)
        image = opened(photo, common_limits([photo]))
        return None if image is None else np.asarray(ImageOps.fit(image, _THUMBNAIL))

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        return [Portrait() for _ in exhibit.typical]


def _paths(samples: object) -> list[Path]:
    """The files, if the samples are texts that name images, or else an empty list."""
    is_wide = np.prod(getattr(samples, "shape", ())[1:]) > 1  # saves converting a whole frame
    table = None if is_wide else as_table(samples)
    if table is None or len(table.columns) > 1 or table.columns[0].dtype != object:
        return []
    suffixes = tuple(Image.registered_extensions())
    names = table.columns[0]
    if all(name.lower().endswith(suffixes) for name in names):
        return [Path(name) for name in names]
    return []


def as_photos(samples: object, image_size: Sequence[int] | None) -> list[Photo]:
    """One item for each image, none of which is read yet."""
    samples = _paths(samples) or samples
    is_matrix = getattr(samples, "ndim", 0) == 2
    photos: list[Photo] = []
    if is_matrix and image_size:
        rows = np.asarray(as_dense(samples))
        if rows.shape[1] != np.prod(image_size):
            raise SubclustError(
                f"image_size makes {np.prod(image_size)} values, but a sample has "
                f"{rows.shape[1]}: give the size of the images, with 3 for colour."
            )
        photos = list(rows.reshape(-1, *image_size))
    elif not is_matrix and as_table(samples) is None and isinstance(samples, Iterable):
        photos = list(samples)
    if not photos or not all(map(_is_photo, photos)):
        raise SubclustError(
            "An encoder takes free text or images, and X holds neither: leave encoder out, or set "
            "image_size if each row is an image."
        )
    return photos


def _is_photo(item: Photo) -> bool:
    if isinstance(item, os.PathLike | Image.Image):
        return True
    return np.ndim(item) in (2, 3) and np.shape(item)[2:] in ((), (1,), (3,), (4,))


def name_of(photo: Photo) -> str:
    """What a message calls an image."""
    path = photo if isinstance(photo, os.PathLike) else getattr(photo, "filename", "")
    return Path(path).name or "an image in memory"


def content_of(photo: Photo, decode: Callable[[Photo], Image.Image | None]) -> bytes:
    """A file's bytes, or another image's size and pixels as `decode` gives them."""
    if not isinstance(photo, os.PathLike):
        image = decode(photo)
        return b"" if image is None else repr(image.size).encode() + image.tobytes()
    try:
        return Path(photo).read_bytes()
    except OSError as error:
        raise SubclustError(
            f"{photo} cannot be opened: {error.strerror}. Check its path."
        ) from error


def opened(photo: Photo, limits: Limits | None) -> Image.Image | None:
    """The image upright and in 8-bit colour, on white; None if it is damaged.

    Pixels of another type are scaled from the `limits`, or else from their usual range.
    """
    image = read(photo)
    if image is None:
        return None
    if isinstance(image, np.ndarray):
        low, high = limits or (0, _usual_white(image))
        shares = (np.nan_to_num(image.astype(float)).clip(low, high) - low) / (high - low or 1)
        image = Image.fromarray((255 * shares).round().astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")


def common_limits(photos: list[Photo]) -> Limits | None:
    """One black and one white for all images that are not of 8 bits; None if there is none."""
    ranges = [each for each in thread_map(value_range, photos) if each is not None]
    if not ranges:
        return None
    low = min(low for low, _ in ranges)
    high = max(high for _, high in ranges)
    for white in _WHITES:
        if low == 0 and white / 4 <= high <= white:
            return 0.0, white
    return low, high


def value_range(photo: Photo) -> Limits | None:
    """From 0 or below to the largest finite value; None for an image of 8 bits."""
    if isinstance(photo, os.PathLike) and Path(photo).suffix.lower() in (".jpg", ".jpeg"):
        return None  # saves decoding it twice
    pixels = read(photo)
    if not isinstance(pixels, np.ndarray):
        return None
    values = pixels[np.isfinite(pixels)]
    return float(values.min(initial=0)), float(values.max(initial=0))


def _usual_white(pixels: np.ndarray) -> float:
    """For a model that was fitted on images of 8 bits alone."""
    if pixels.dtype == np.uint16 or np.any(pixels > 255):
        return 65535
    return 255 if pixels.dtype.kind in "iu" or np.any(pixels > 1) else 1


def read(photo: Photo, *, deep_colour: bool = True) -> Image.Image | np.ndarray | None:
    """Decode it, or return None if it is damaged. Without `deep_colour`, colours have 8 bits."""
    try:
        return _decoded(photo, deep_colour=deep_colour)
    except SubclustError:
        raise
    except Exception:  # each decoder has errors of its own
        return None


def _decoded(photo: Photo, *, deep_colour: bool = True) -> Image.Image | np.ndarray:
    """An upright image of 8 bits, or an array of pixels of another type."""
    if isinstance(photo, Image.Image):
        upright = ImageOps.exif_transpose(photo)
        # Pillow would clip these on the way to 8 bits, instead of scaling them.
        return np.asarray(upright) if upright.mode.startswith(("I", "F")) else upright
    if isinstance(photo, os.PathLike):
        try:
            with open_image(photo) as image:
                if deep_colour and _has_deep_colour(image):
                    return _deep_pixels(Path(photo), image)
                image.draft("RGB", _ENOUGH)
                return _decoded(image)
        except UnidentifiedImageError:
            return _decoded(_tiff_pixels(photo))
    pixels = np.asarray(photo)
    if pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    if pixels.dtype == np.uint8:
        return Image.fromarray(pixels)
    return pixels if pixels.dtype.kind in "iuf" else pixels.astype(float)


def _has_deep_colour(image: Image.Image) -> bool:
    """Whether it has 16 bits a colour. Pillow keeps the high 8, in which 12 look black."""
    bits = getattr(image, "tag_v2", {}).get(BITSPERSAMPLE, ())
    is_deep = 16 in bits or ";16B" in str(getattr(image, "tile", ""))
    return is_deep and image.mode == "RGB"


def _deep_pixels(file: Path, image: Image.Image) -> np.ndarray:
    try:
        return find("format", "image")(samples="pixels").decode(file, [])["cube"][..., :3]
    except SubclustError:  # only Pillow has its compression
        return np.asarray(ImageOps.exif_transpose(image), np.uint16) * 257


def _tiff_pixels(file: os.PathLike[str]) -> np.ndarray:
    """The first page of a TIFF that Pillow cannot read, such as one of floats in colour."""
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if page.size > _MOST_TIFF_VALUES or page.samplesperpixel > 4:
            raise SubclustError(
                f"The image {Path(file).name} has the shape {page.shape}, and an encoder takes up "
                f"to 4 bands and {_MOST_TIFF_VALUES:,} values: reduce it."
            )
        pixels = page.asarray()
        return np.moveaxis(pixels, 0, 2) if page.axes.startswith("S") else pixels
