"""ENVI cubes: raw values, and a header of text beside them."""

import os
import re
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from subclust import FileFormat, SubclustError

from ..wording import dimensions, listing, parsing

_DATA_SUFFIXES = (
    "",
    ".img",
    ".dat",
    ".raw",
    ".bin",
    ".bsq",
    ".bil",
    ".bip",
    ".envi",
    ".cube",
    ".hyspex",
    ".sli",
)
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
# The order on disk of lines (0), samples (1) and bands (2).
_ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


@attrs.frozen
class Envi(FileFormat):
    """A hyperspectral cube or a spectral library, named by its header or by its data file."""

    name: ClassVar[str] = "envi"

    as_stored: bool = False

    def recognises(self, path: Path, start: bytes) -> bool:
        return bool(start) and _header_of(path) is not None

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        header = _header_of(path) or path
        data = path if path != header else _beside(header, header.stem, _DATA_SUFFIXES)
        if data is None:
            raise SubclustError(
                f"{path.name} is an ENVI header, but its data file, such as {path.stem}.img, is "
                "missing. Put the two in one folder."
            )
        pairs = re.findall(r"(?m)^([^;=\n]+)=[ \t]*(\{[^}]*\}|.*)", header.read_text("latin-1"))
        fields = {key.strip().lower(): value.strip() for key, value in pairs}
        with parsing(header, "an ENVI header of real numbers", quote=True):
            shape = [int(fields[key]) for key in ("lines", "samples", "bands")]
            order = _ORDERS[fields.get("interleave", "bsq").lower()]
            kind = np.dtype(
                "<>"[int(fields.get("byte order", 0))] + _TYPES[int(fields["data type"])]
            )
            offset = int(fields.get("header offset", 0))
            no_data = float(fields.get("data ignore value", "nan"))
        size = offset + kind.itemsize * shape[0] * shape[1] * shape[2]
        if size > data.stat().st_size or min(shape) < 1:
            raise SubclustError(
                f"{data.name} has {data.stat().st_size} bytes, but {header.name} describes {size} "
                f"({dimensions(shape)} values). Copy both again, or correct the header."
            )
        if extra := data.stat().st_size - size:
            notes.append(f"Skipped the {extra:,} bytes that follow the {dimensions(shape)} values.")
        stored = np.memmap(data, kind, "r", offset, tuple(shape[axis] for axis in order))
        cube: np.ndarray = stored.transpose(np.argsort(order))
        if not kind.isnative:
            cube = np.array(cube, kind.newbyteorder("="))
        if no_data == no_data and (ignored := cube == no_data).any():
            cube = np.where(ignored, np.nan, cube)
            notes.append(f"The header's data ignore value, {no_data:g}, marks gaps.")
        is_library = fields.get("file type", "").lower() == "envi spectral library"
        values = cube[..., 0] if is_library else cube
        arrays = {"X" if is_library else "cube": values}
        if not self.as_stored:
            with parsing(header, "an ENVI header with one value for each band", quote=True):
                arrays = dict.fromkeys(arrays, _calibrated(values, fields, notes))
        names = _listed(fields, "spectra names")
        return arrays | (
            {"ids": np.array(names)} if is_library and len(names) == len(values) else {}
        )


def _listed(fields: dict[str, str], key: str) -> list[str]:
    return [item.strip() for item in fields[key].strip("{}").split(",")] if key in fields else []


def _calibrated(values: np.ndarray, fields: dict[str, str], notes: list[str]) -> np.ndarray:
    """Times each band's gain and plus its offset, without the bad bands."""
    gains, offsets, good = (
        np.broadcast_to(np.array(_listed(fields, key) or usual, np.float32), values.shape[-1])
        for key, usual in (("data gain values", 1), ("data offset values", 0), ("bbl", 1))
    )
    if np.any(gains != 1) or offsets.any():
        values = values * gains + offsets
        notes.append("Applied the header's gains and offsets.")
    if good.all():
        return values
    notes.append(f"Left out as bad: band {listing(np.flatnonzero(good == 0) + 1)}.")
    return values[..., good != 0]


def _beside(path: Path, stem: str, suffixes: tuple[str, ...]) -> Path | None:
    names = (stem + spelt for suffix in suffixes for spelt in (suffix, suffix.upper()))
    return next((file for name in names if os.path.isfile(file := path.parent / name)), None)


def _header_of(path: Path) -> Path | None:
    stems = (path.name, path.stem) if path.suffix.lower() in _DATA_SUFFIXES else ()
    for file in (path, *(_beside(path, stem, (".hdr",)) for stem in stems)):
        if file is not None:
            with file.open("rb") as stream:
                if stream.readline(16).strip() == b"ENVI":
                    return file
    return None
