"""Zarr arrays, which are read chunk by chunk as needed."""

import json
from pathlib import Path
from typing import Any, ClassVar

import attrs

from ...._errors import SubclustError
from ...._interfaces.formats import FileFormat
from ..wording import listing, parsing

_METADATA = ("zarr.json", ".zarray", ".zgroup")


@attrs.frozen
class Zarr(FileFormat):
    """The folder of one Zarr array."""

    name: ClassVar[str] = "zarr"

    def recognises(self, path: Path, start: bytes) -> bool:
        return path.is_dir() and any((path / name).is_file() for name in _METADATA)

    def decode(self, path: Path, notes: list[str]) -> dict[str, Any]:
        try:
            import zarr
        except ImportError as error:
            raise SubclustError(
                f'{path.name} is a Zarr folder, which needs an extra: pip install "subclust[dask]".'
            ) from error
        with parsing(path, "a Zarr array"):
            files = [path / name for name in _METADATA if (path / name).is_file()]
            metadata = [json.loads(file.read_bytes()) | {"attributes": None} for file in files]
            if "pickle" in json.dumps(metadata).lower():
                raise SubclustError(
                    f"{path.name} holds pickled Python objects, which are not loaded because they "
                    "can run code. Save it again as plain numbers."
                )
            array: Any = zarr.open(str(path), mode="r")
            if not hasattr(array, "dtype"):
                raise SubclustError(
                    f"{path.name} is a Zarr group. Set data.path to the folder of one of its "
                    f"arrays: {listing(sorted(array.keys()))}."
                )
        return {"": array}
