"""What the plugins that read files and those that describe samples must agree on."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Thai, Lao, Burmese, Khmer, kana and the Chinese characters.
_UNSPACED = re.compile("([\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+)")
# Some of Pillow's other decoders run outside programs.
_IMAGE_FORMATS = ("BMP", "GIF", "JPEG", "PNG", "PPM", "TIFF", "WEBP")


def split_unspaced(text: str) -> tuple[list[str], str]:
    """The runs of letters from scripts that have no spaces, and the text without them."""
    parts = _UNSPACED.split(text)
    return parts[1::2], " ".join(parts[::2])


@contextmanager
def open_image(file: str | os.PathLike[str]) -> Iterator[Any]:
    """Pillow's image of a file in one of the common formats."""
    from PIL import Image

    # From a stream, since Pillow scrambles a turned TIFF that it maps into memory.
    with Path(file).open("rb") as stream, Image.open(stream, formats=_IMAGE_FORMATS) as image:
        yield image


def may_download() -> bool:
    """False under `SUBCLUST_OFFLINE`."""
    return os.environ.get("SUBCLUST_OFFLINE", "").lower() in ("", "0", "false")
