"""Registers the built-in data sources, as a third party's plugin would."""

from .._interfaces.hooks import hookimpl
from .benchmarks.hopkins import Hopkins
from .benchmarks.images import Alphadigits, Digits, UspsDigits, YaleFaces
from .benchmarks.synthetic import Synthetic
from .files.source import FileData


@hookimpl
def subclust_datasets() -> list[type]:
    return [Digits, Alphadigits, YaleFaces, Hopkins, UspsDigits, Synthetic, FileData]
