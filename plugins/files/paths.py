"""Finding the file that a person typed."""

import os
import unicodedata
from difflib import get_close_matches
from pathlib import Path

from subclust import SubclustError


def locate(typed: str) -> Path:
    # "Copy as path" adds quotes, and macOS stores accents apart from their letters.
    for text in (typed, typed.strip().strip("\"'")):
        for spelling in (text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))):
            for candidate in (spelling, os.path.expanduser(spelling)):
                if os.path.exists(candidate):
                    return Path(candidate).absolute()
    nearest = _nearest(Path(os.path.expanduser(typed)))
    fix = f"Did you mean {nearest}?" if nearest else "Set data.path to a file or folder."
    start = "" if os.path.isabs(os.path.expanduser(typed)) else f" in {Path.cwd()}"
    raise SubclustError(f"{typed} does not exist{start}. {fix}")


def _nearest(path: Path) -> Path | None:
    if path.parent == path:
        return None
    folder = path.parent if os.path.isdir(path.parent) else _nearest(path.parent)
    if folder is None or not os.path.isdir(folder):
        return None
    names = {name.casefold(): name for name in os.listdir(folder)}
    matches = get_close_matches(path.name.casefold(), names, n=1)
    return folder / names[matches[0]] if matches else None
