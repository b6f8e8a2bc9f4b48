"""Small pieces of the readers' sentences."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._errors import SubclustError

_SIGNATURES = {
    b"\x93NUMPY": "a .npy file",
    b"MATLAB ": "a .mat file",
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"%PDF": "a PDF document",
    b"PAR1\x15": "a Parquet file",
}


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("s") else "s"
    return f"{number} {noun}{'' if number == 1 else plural}"


def listing(items: Iterable[object], limit: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more


def quoted(text: str, limit: int = 40) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "…")


def dimensions(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape))


def recognised_format(start: bytes) -> str | None:
    """What a file is, going by its first bytes."""
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def wrong_format(file: Path, expected: str) -> SubclustError:
    return SubclustError(
        f"{file.name} cannot be read as {expected}: it is cut short, damaged or in another format. "
        "Save it again, with the extension of its format."
    )


@contextmanager
def parsing(file: Path, expected: str) -> Iterator[None]:
    """Word a library's failure to parse `file`."""
    try:
        yield
    except (SubclustError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own family of exceptions
        raise wrong_format(file, expected) from error
