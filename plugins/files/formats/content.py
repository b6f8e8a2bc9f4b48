"""From a path to its content: archives up to a limit, text, and the files of a folder."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

import numpy as np
import pyarrow as pa

from subclust import SubclustError

from ..options import is_none
from ..wording import listing, parsing

if TYPE_CHECKING:
    import h5py

ZIP = b"PK\x03\x04"
# Real tables seldom shrink a hundredfold, whereas a few kilobytes can be made to fill a disk.
_ALWAYS_BYTES = 500_000_000
_MOST_RATIO = 100
_MOST_BYTES = 8_000_000_000

# A table has too few words to tell code pages apart, so any other one has to be named.
_ENCODINGS = ["ascii", "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_DETECTED_BYTES = 4_000_000
_FOLDERS = re.compile(r"(?i)(sub-?)?folders?")
_CONTROL = re.compile(b"[\x00-\x08\x0e-\x19]")


def _arrow_stream(path: Path, codec: str) -> IO[bytes]:
    return pa.input_stream(str(path), compression=codec)


_STREAMS: dict[bytes, Callable] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(_arrow_stream, codec="zstd"),
    b"\x04\x22\x4d\x18": partial(_arrow_stream, codec="lz4"),
}
_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".lz4", ".tgz")


def read_text(file: Path, encoding: str | None, notes: list[str]) -> str:
    """Return the file's text, with line feeds alone and without a byte-order mark."""
    from chardet import detect

    content = file.read_bytes()
    name = (
        encoding
        or detect(content, max_bytes=_DETECTED_BYTES, include_encodings=_ENCODINGS)["encoding"]
    )
    if name == "ascii" and not encoding:  # which says nothing of the later bytes
        name = "utf-8"
    try:
        text = content.decode(name or "utf-8")
    except LookupError as error:
        raise SubclustError(
            f"data.encoding={name} is not a known encoding. Use a name such as cp1251 or gbk."
        ) from error
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SubclustError(
            f"Row {row} of {file.name} is not {name or 'Unicode'} text, and cannot be read: it is "
            "damaged, in another format or in another encoding. Save it again, or set "
            "data.encoding."
        ) from error
    if "\0" in text:
        raise SubclustError(
            f"{file.name} cannot be read as text: it is damaged, in another format or in another "
            "encoding. Save it again, or set data.encoding."
        )
    if name == "Windows-1252" and not encoding:
        notes.append("The encoding was taken for cp1252; set data.encoding if text looks odd.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z


def opening(start: bytes) -> str:
    """Return the ASCII characters among a file's first bytes, by which a text format is known."""
    return start.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")


def looks_like_text(start: bytes) -> bool:
    return start.startswith((b"\xff\xfe", b"\xfe\xff")) or not _CONTROL.search(start)


def is_packed(start: bytes) -> bool:
    return start.startswith((ZIP, *_STREAMS)) or start[257:263] in (b"ustar\0", b"ustar ")


def require_within_limit(file: Path, size: int, packed_size: int = 0) -> None:
    """Refuse a file that unpacks to `size` bytes, if that is out of all proportion."""
    stored = packed_size or file.stat().st_size
    limit = min(max(_ALWAYS_BYTES, _MOST_RATIO * stored), _MOST_BYTES)
    if size > max(limit, stored):
        raise SubclustError(
            f"{file.name} unpacks to more than {limit / 1e6:,.0f} MB, the limit "
            "for a file of its size. If you trust it, unpack it or save it without compression."
        )


def hdf5_size(node: "h5py.HLObject") -> int:
    """The unpacked size of an HDF5 array, or of all those in a group."""
    if hasattr(node, "dtype"):
        return int(node.nbytes)
    sizes: list[int] = []
    node.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def zip_members(path: Path, start: bytes) -> dict[str, int]:
    """The unpacked size of each file in a zip, or nothing if it is no sound zip."""
    if start.startswith(ZIP):
        with suppress(zipfile.BadZipFile, ValueError), zipfile.ZipFile(path) as archive:
            return {member.filename: member.file_size for member in archive.infolist()}
    return {}


@contextmanager
def unpacked(path: Path, start: bytes, packed_size: int) -> Iterator[Path]:
    """The one file in an archive, for as long as the context lasts."""
    with tempfile.TemporaryDirectory(prefix="subclust-", ignore_cleanup_errors=True) as folder:
        with parsing(path, "a compressed file"), _opened(path, start) as (name, size, stream):
            require_within_limit(path, size, packed_size)
            inner = Path(folder, PurePosixPath(name.replace("\\", "/").replace(":", "/")).name)
            with inner.open("xb") as copy:
                while block := stream.read(1 << 20):
                    require_within_limit(path, copy.tell() + len(block), packed_size)
                    try:
                        copy.write(block)
                    except OSError as error:
                        raise SubclustError(
                            f"{path.name} cannot be unpacked in {inner.parent.parent}: "
                            f"{error.strerror}. Make room there, or unpack it yourself."
                        ) from error
        yield inner


@contextmanager
def _opened(path: Path, start: bytes) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, the declared size and the content of what is packed."""
    opener = next((each for mark, each in _STREAMS.items() if start.startswith(mark)), None)
    if opener:
        with opener(path) as stream:
            yield path.stem if path.suffix.lower() in _SUFFIXES else path.name, 0, stream
    elif start.startswith(ZIP):
        with zipfile.ZipFile(path) as archive:
            name = _only([name for name in archive.namelist() if not name.endswith("/")], path)
            if archive.getinfo(name).flag_bits & 1:
                raise SubclustError(f"{path.name} needs a password. Unpack it first.")
            with archive.open(name) as stream:
                yield name, archive.getinfo(name).file_size, stream
    else:
        with tarfile.open(path, "r:") as tar:
            member = tar.getmember(_only([member.name for member in tar if member.isfile()], path))
            content = tar.extractfile(member)
            assert content is not None  # as for every regular file
            yield member.name, member.size, content


def _only(names: list[str], path: Path) -> str:
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if {"mimetype", "xl/workbook.bin"} & set(names):
        raise SubclustError(f"{path.name} is a document that cannot be read. Save it as CSV.")
    if len(names) != 1:
        raise SubclustError(
            f"{path.name} is an archive of {len(names)} files ({listing(names, 4)}). "
            "Unpack it, and set data.path to one file or to a folder of images."
        )
    return names[0]


def sample_files(
    folder: Path, is_sample: Callable[[Path], bool], labels: str | int | None, what: str
) -> tuple[dict[str, Path], list[str]]:
    """The files that hold `what`, by their names within the folder, and the others' names."""
    if labels is not None and not is_none(labels) and not _FOLDERS.fullmatch(str(labels)):
        raise SubclustError(
            f"The labels of {what} can only be the names of their sub-folders. "
            "Set data.labels=folders, or leave it out."
        )
    entries = {file.relative_to(folder).as_posix(): file for file in walk(folder)}
    files = {name: file for name, file in entries.items() if is_sample(file)}
    return files, [name for name in entries if name not in files]


def is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__MACOSX"


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """Sorts img2 before img10, and the same on every system."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if part.isdecimal() else part for part in parts], path.name


def walk(folder: Path, ancestors: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield the files below a folder, in natural order."""
    real = os.path.realpath(folder)
    if real in ancestors:  # a link that leads back up
        return
    for entry in sorted(folder.iterdir(), key=_natural_order):
        if entry.is_dir() and not is_hidden(entry):
            yield from walk(entry, (*ancestors, real))
        else:
            yield entry


def classes_of(names: list[str], labels: str | int | None, what: str) -> np.ndarray | None:
    """Return the sub-folder of each file, if they have any and the option `labels` allows."""
    folders = [name.split("/")[:-1] for name in names]
    # Unpacking an archive often leaves one folder around everything.
    depth = next(
        (level for level, parts in enumerate(zip(*folders, strict=False)) if len(set(parts)) > 1),
        min(map(len, folders)),
    )
    loose = [name for name, parts in zip(names, folders, strict=True) if len(parts) == depth]
    if is_none(labels) or (loose and labels is None):
        return None
    if loose:
        raise SubclustError(
            f"The sub-folders are the classes, but these {what} are in none: {listing(loose, 3)}. "
            "Move each into its class's folder, or leave data.labels out."
        )
    return np.array([parts[depth] for parts in folders])
