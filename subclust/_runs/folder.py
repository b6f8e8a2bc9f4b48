"""An output folder: one writer at a time, earlier results kept, and inputs left alone."""

import errno
import itertools
import os
import shutil
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import SubclustError
from .console import note

_LOCK = ".subclust.lock"
_POLL_SECONDS = 0.1


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SubclustError(
            f"output={folder} cannot be made into a folder ({error.strerror}): choose another."
        ) from error
    if not os.access(folder, os.W_OK):
        raise SubclustError(f"output={folder} is not writable: choose another folder.")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder and wait until no other run writes there. A crash frees it too."""
    make_folder(folder)
    path = folder.absolute() / _LOCK
    try:
        if (descriptor := _try_lock(path)) is None:
            note(f"Waiting for another run that is writing to {folder}.")
        while descriptor is None:
            time.sleep(_POLL_SECONDS)
            descriptor = _try_lock(path)
    except OSError as error:
        raise SubclustError(
            f"Cannot write to output={folder} ({error.strerror}): choose another folder."
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    if sys.platform == "win32":
        with suppress(FileExistsError, PermissionError):
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        return None
    import fcntl

    descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            return descriptor  # some cluster file systems have no locks
    os.close(descriptor)
    return None


def set_aside(folder: Path, names: Iterable[str], kept: str = "") -> None:
    """Move earlier results into a new sub-folder, and say so. The `kept` one is copied."""
    present = [name for name in names if os.path.lexists(folder / name)]
    if not present:
        return
    numbered = (folder / f"earlier-{number}" for number in itertools.count(1))
    target = next(path for path in numbered if not os.path.lexists(path))
    make_folder(target)
    try:
        for name in present:
            (shutil.copy2 if name == kept else os.rename)(folder / name, target / name)
    except OSError as error:
        raise SubclustError(
            f"The earlier {error.filename} cannot be moved aside ({error.strerror}): close the "
            "program that has it open, or choose another output folder."
        ) from error
    note(f"The earlier results in {folder} were moved to {target}.")


def spare_inputs(folder: Path, names: Iterable[str], settings: Iterable[object]) -> None:
    """Refuse if a file that one of `settings` names is among those that will be replaced."""
    targets = [folder / name for name in names if os.path.exists(folder / name)]
    for path in _named_files(settings) if targets else ():
        places = [path, *path.resolve().parents]
        if any(target.samefile(place) for target in targets for place in places):
            raise SubclustError(
                f"{path} is an input, and output={folder} would replace it with a result: "
                "choose another output folder."
            )


def _named_files(settings: Iterable[object]) -> set[Path]:
    texts = [str(value) for value in settings if isinstance(value, str | os.PathLike)]
    texts += [text.strip().strip("\"'") for text in texts]
    texts += [unicodedata.normalize(form, text) for text in texts for form in ("NFC", "NFD")]
    texts += [os.path.expanduser(text) for text in texts]
    return {Path(text) for text in texts if os.path.exists(text)}
