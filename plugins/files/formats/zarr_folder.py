"""Zarr arrays, which are read chunk by chunk as needed."""

import json
from pathlib import Path
from typing import Any, ClassVar

import attrs

from subclust import FileFormat, SubclustError

from ..wording import listing, parsing

_METADATA = ("zarr.json", ".zarray", ".zgroup")


@attrs.frozen
class Zarr(FileFormat):
    """The folder of one Zarr array."""

    name: ClassVar[str] = "zarr"

    def recognises(self, path: Path, start: bytes) -> bool:
        return is_zarr(path)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        with parsing(path, "a Zarr array"):
            if not hasattr(array := open_zarr(path), "dtype"):
                raise SubclustError(
                    f"{path.name} is a Zarr group. Set data.path to the folder of one of its "
                    f"arrays: {listing(sorted(array.keys()))}."
                )
        return {"": array}


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in _METADATA)


def open_zarr(path: Path) -> Any:
    """The array or the group, if nothing in it is pickled."""
    try:
        import zarr
    except ImportError as error:
        raise SubclustError(
            f"{path.name} is a Zarr folder, which needs an extra: run `pip install '.[dask]'` in "
            "subclust's folder."
        ) from error
    if (path / "zarr.json").is_file() and zarr.__version__.startswith("2."):
        raise SubclustError(
            f"{path.name} has Zarr format 3, which zarr {zarr.__version__} cannot read. Upgrade "
            "it, on Python 3.11 or later: pip install 'zarr>=3'."
        )
    if _is_pickled(path):
        raise SubclustError(
            f"{path.name} holds pickled Python objects, which are not loaded because they can run "
            "code. Save it again as plain numbers."
        )
    # A group's summary of its members would not be what was checked.
    options: Any = (
        {"use_consolidated": False}
        if (path / "obs").is_dir() and not zarr.__version__.startswith("2.")
        else {}
    )
    return zarr.open(str(path), mode="r", **options)


def _is_pickled(folder: Path) -> bool:
    files = [folder / name for name in _METADATA if (folder / name).is_file()]
    metadata = [
        json.loads(file.read_bytes()) | {"attributes": None, "consolidated_metadata": None}
        for file in files
    ]
    is_group = not any("shape" in each for each in metadata)
    members = filter(is_zarr, folder.iterdir()) if is_group else ()
    return "pickle" in json.dumps(metadata).lower() or any(map(_is_pickled, members))
