"""Finding a benchmark set in the data folder, as a file, a zip or an unpacked folder."""

import io
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import attrs
import numpy as np

from subclust import SubclustError
from subclust.toolkit import may_download

_TIMEOUT_SECONDS = 30
_RETRIES = 2


def data_folder() -> Path:
    named = os.environ.get("SUBCLUST_DATA")
    if named:
        return Path(named).expanduser().absolute()
    import pooch

    return Path(pooch.os_cache("subclust"))


@attrs.frozen
class Distribution:
    """How a set is published. With a `checksum` as pooch takes it, the addresses give the file."""

    title: str
    file_name: str
    addresses: Sequence[str]
    checksum: str | None = None
    subfolder: str = ""

    def locate(self, path: str | None) -> Path:
        """The user's `path`, else the set in the data folder, else a checked download."""
        if path is not None:
            given = Path(path).expanduser()
            if not given.exists():
                raise SubclustError(f"data.path={path} does not exist: point it at {self.title}.")
            return self._inside(given) or given
        folder = data_folder() / self.subfolder
        return self._inside(folder) or self._download(folder)

    def _inside(self, folder: Path) -> Path | None:
        wanted = {self.file_name.lower(), self.file_name.lower().removesuffix(".zip")}
        entries = sorted(folder.glob("*"))
        return next((entry for entry in entries if entry.name.lower() in wanted), None)

    def _download(self, folder: Path) -> Path:
        if self.checksum is None:
            raise self._missing(folder, "")
        if not may_download():
            raise self._missing(folder, " and SUBCLUST_OFFLINE forbids downloads")
        import pooch

        pooch.get_logger().setLevel("WARNING")
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        reason = "failed"
        for address in self.addresses:
            store = pooch.Pooch(
                folder,
                base_url="",
                registry={self.file_name: self.checksum},
                urls={self.file_name: address},
                retry_if_failed=_RETRIES,
            )
            try:
                return Path(store.fetch(self.file_name, downloader=downloader))
            except OSError:
                continue
            except ValueError:
                reason = "did not match its checksum"
        raise self._missing(folder, f" and the download {reason}")

    def _missing(self, folder: Path, reason: str) -> SubclustError:
        unpacked = " (or unpack it there)" if self.file_name.endswith(".zip") else ""
        return SubclustError(
            f"{self.title} is not in the data folder{reason}. Get it from "
            f"{' or '.join(self.addresses)} and save it as {folder / self.file_name}{unpacked}, "
            "or set SUBCLUST_DATA to the folder that holds it."
        )

    @contextmanager
    def reading(self, path: str | None) -> Iterator[Path]:
        """Yield the set's location, and word any failure to parse what is there."""
        location = self.locate(path)
        try:
            yield location
        except SubclustError:
            raise
        except Exception as error:  # each reader has its own family of exceptions
            raise SubclustError(
                f"{location} cannot be read as {self.title} ({error}). "
                f"Replace it with a fresh copy from {self.addresses[0]}."
            ) from error


def read_arrays(file: Path) -> tuple[np.ndarray, np.ndarray]:
    """The samples `X` of an .npz file, one a row, and their classes `y`."""
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            samples = arrays["X"]
            labels = arrays["y"].ravel()
        if len(labels) not in (0, len(samples)):
            raise ValueError("X and y differ in length")
        return samples.reshape(len(samples), -1), labels
    except Exception as error:  # a damaged archive can fail in any of its layers
        raise SubclustError(
            f"{file} is not a set with arrays X and y, or is damaged: save it again."
        ) from error


def members(
    location: Path, wanted: Callable[[PurePosixPath], bool]
) -> Iterator[tuple[PurePosixPath, io.BytesIO]]:
    """The wanted files of a zip or a folder, in one order for both."""
    if location.is_dir():
        root = location.resolve()
        for name in sorted(PurePosixPath(file.as_posix()) for file in root.rglob("*")):
            if wanted(name):
                yield name, io.BytesIO(Path(name).read_bytes())
    else:
        with zipfile.ZipFile(location) as archive:
            for name in sorted(map(PurePosixPath, archive.namelist())):
                if wanted(name):
                    yield name, io.BytesIO(archive.read(str(name)))
