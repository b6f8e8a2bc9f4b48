"""The pixels of one image file: upright, at full depth, and page by page."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import FileFormat, SubclustError
from subclust.numerics import luminance
from subclust.toolkit import open_image

from ..wording import parsing, wrong_format
from .archives import require_within_limit

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DEEP_PPM = re.compile(rb"P6(?:\s|#.*\n)+(\d+)(?:\s|#.*\n)+(\d+)(?:\s|#.*\n)+(\d{4,5})\s")
_ORIENTATION = 0x0112


@attrs.frozen
class Picture(FileFormat):
    """One image file: a stack of pages, or the bands of a scene."""

    name: ClassVar[str] = "image"
    suffixes: ClassVar[tuple[str, ...]] = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".gif", ".bmp")
    signatures: ClassVar[tuple[bytes, ...]] = (*_TIFF, b"\x89PNG", b"\xff\xd8\xff", b"GIF8")

    samples: str | None = None
    colour: bool | None = None

    def recognises(self, path: Path, start: bytes) -> bool:
        is_netpbm = re.match(rb"P[1-6]\s+(#.*\s+)*\d+\s+\d+\s", start) and path.suffix[-1:] in "mM"
        return start.startswith(self.signatures) or bool(is_netpbm)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        with parsing(path, "an image"):
            pages = read_pages(path, as_stored=self.samples == "pixels")
        if len({page.shape for page in pages}) > 1:
            raise SubclustError(
                f"The pages of {path.name} differ in size. Put the file in a folder of its own, "
                "and read that with data.image_size=<height>x<width>."
            )
        stack = np.stack(pages)
        if len(stack) == 1 and (self.samples == "pixels" or stack.shape[3] > 4):
            return {"cube": stack[0]}
        if len(stack) == 1:
            raise SubclustError(
                f"{path.name} is a single image. Set data.path to the folder that holds the "
                "images, or data.samples=pixels to cluster its pixels."
            )
        if self.samples == "pixels":
            return {"pages": stack[..., 0]} if stack.shape[3] == 1 else {"cube": np.dstack(pages)}
        return {"images": stacked([opaque(page, path.name, self.colour) for page in pages])}


def read_pages(file: Path, as_stored: bool = False) -> list[np.ndarray]:
    """Arrays of height × width × channels. `as_stored` keeps a palette's indices, for a map."""
    with file.open("rb") as stream:
        start = stream.read(512)
    if start.startswith(_TIFF):
        return _tiff_pages(file, as_stored)
    # Pillow keeps only the high byte of deep colour.
    if start.startswith(b"\x89PNG") and start[24] == 16 and start[25]:
        import png

        width, height, rows, _ = png.Reader(bytes=file.read_bytes()).read()
        require_within_limit(file, 8 * width * height)
        return [np.array(list(rows), np.uint16).reshape(height, width, -1)]
    if match := _DEEP_PPM.match(start):
        values = np.fromfile(file, ">u2", offset=match.end()) * (65535 / int(match[3]))
        return [values.round().astype(np.uint16).reshape(int(match[2]), int(match[1]), 3)]
    return _pillow_pages(file, as_stored)


def is_intact(file: Path) -> bool:
    """Whether Pillow can decode it. A JPEG is decoded at an eighth of its size, which is quick."""
    try:
        with open_image(file) as image:
            image.draft(None, (1, 1))
            image.load()
    except Exception:  # each decoder has errors of its own
        return False
    return True


def opaque(page: np.ndarray, name: str, colour: bool | None) -> np.ndarray:
    """Height × width, and × 3 if it has any `colour`. What is transparent counts as white."""
    channels = page.shape[2]
    if channels > 4:
        raise SubclustError(
            f"The image {name} has {channels} bands. To cluster its pixels, set data.path to it "
            "alone, with data.samples=pixels."
        )
    values = page[..., : 3 if channels > 2 else 1]
    if channels > 2 and (colour is False or not np.ptp(values, axis=2).any()):
        values = luminance(values)[..., None]
    is_float = page.dtype.kind == "f"
    if channels % 2 == 0:
        white = 1 if is_float else np.iinfo(page.dtype).max
        values = white - (white - values) * (page[..., -1:] / white)
    if values.dtype != page.dtype:
        values = (values if is_float else np.floor(values + 0.5)).astype(page.dtype)
    return values[..., 0] if values.shape[2] == 1 else values


def stacked(images: list[np.ndarray]) -> np.ndarray:
    """All in colour, if any is."""
    if any(image.ndim == 3 for image in images):
        images = [np.broadcast_to(np.atleast_3d(each), (*each.shape[:2], 3)) for each in images]
    return np.stack(images)


def _pillow_pages(file: Path, as_stored: bool) -> list[np.ndarray]:
    from PIL import Image, ImageOps, ImageSequence

    pages = []
    with open_image(file) as opened:
        for frame in [opened] if opened.format == "MPO" else ImageSequence.Iterator(opened):
            frame.load()
            image: Any = ImageOps.exif_transpose(frame)
            # Pillow's conversion to 8 bits clips deeper images instead of scaling them.
            if not (image.mode.startswith(("I", "F")) or (as_stored and image.mode in ("P", "1"))):
                mode = "L" if Image.getmodebase(image.mode) == "L" else "RGB"
                image = image.convert(mode + "A" * image.has_transparency_data)
            pixels = np.atleast_3d(image)
            if image.mode.startswith("I") and 0 <= pixels.min() <= pixels.max() < 2**16:
                pixels = pixels.astype(np.uint16)
            pages.append(pixels)
    return pages


def _tiff_pages(file: Path, as_stored: bool) -> list[np.ndarray]:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        found: list[Any] = list(tiff.pages)
        found = [
            page for page in found if not page.keyframe.subfiletype & 0b101
        ]  # previews and masks
        # tifffile only logs a broken chain of pages. In a sound one, the last points nowhere.
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        if tiff.filehandle.read(4) != bytes(4):
            raise wrong_format(file, "an image")
        require_within_limit(file, sum(page.nbytes for page in found))
        first = found[0]
        is_plain = first.photometric.name in ("MINISBLACK", "RGB") and first.bitspersample >= 8
        if is_plain or (as_stored and first.photometric.name == "PALETTE"):
            if len(found) == 1 and tiff.series[0].size > first.size:  # ImageJ's large stacks
                return list(
                    tiff.series[0].asarray().reshape(-1, *first.shape[:2], first.samplesperpixel)
                )
            # Without imagecodecs, tifffile lacks compressions that Pillow has.
            with suppress(ValueError, ImportError):
                return [_upright(page) for page in found]
    is_common = first.compression in tifffile.TIFF.DECOMPRESSORS and first.predictor < 3
    if not is_common and first.samplesperpixel > (1 if first.bitspersample > 8 else 4):
        raise SubclustError(
            f"{file.name} is compressed with {first.compression.name}, which at its depth needs "
            "one more package: pip install imagecodecs."
        )
    return _pillow_pages(file, as_stored)


def _upright(page: Any) -> np.ndarray:
    pixels = page.asarray()
    pixels = np.atleast_3d(np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels)
    turn = page.keyframe.tags.valueof(_ORIENTATION, 1)
    pixels = pixels.swapaxes(0, 1) if turn in (5, 6, 7, 8) else pixels
    return pixels[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
