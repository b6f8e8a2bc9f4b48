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
    """Separate the scripts that put no spaces between words from the rest of a text.

    Those are Thai, Lao, Burmese, Khmer, kana and the Chinese characters.

    Parameters
    ----------
    text : str
        In any mix of scripts.

    Returns
    -------
    runs : list of str
        Each unbroken run of such letters.
    rest : str
        The text with a space in place of each run.
    """
    parts = _UNSPACED.split(text)
    return parts[1::2], " ".join(parts[::2])


@contextmanager
def open_image(file: str | os.PathLike[str]) -> Iterator[Any]:
    """Open an image file with Pillow, in a `with` block.

    Parameters
    ----------
    file : str or path-like
        A BMP, GIF, JPEG, PNG, PPM, TIFF or WebP file. Other formats are refused, since some of
        their decoders run outside programs.

    Yields
    ------
    PIL.Image.Image
        The image, which is closed when the block ends.
    """
    from PIL import Image

    # From a stream, since Pillow scrambles a turned TIFF that it maps into memory.
    with Path(file).open("rb") as stream, Image.open(stream, formats=_IMAGE_FORMATS) as image:
        yield image


def may_download() -> bool:
    """Tell whether the user allows downloads.

    Returns
    -------
    bool
        False if `SUBCLUST_OFFLINE` is set to anything but "", "0" or "false".
    """
    return os.environ.get("SUBCLUST_OFFLINE", "").lower() in ("", "0", "false")
