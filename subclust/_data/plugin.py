"""Registers the built-in data sources and file formats, as a third party's plugin would."""

from .._interfaces.hooks import hookimpl
from .benchmarks.hopkins import Hopkins
from .benchmarks.images import Alphadigits, Digits, UspsDigits, YaleFaces
from .benchmarks.synthetic import Synthetic
from .files.formats.delimited import Delimited
from .files.formats.matlab import Matlab
from .files.formats.numpy_files import Npy, Npz
from .files.formats.pictures import Pictures
from .files.formats.workbook import Workbook
from .files.source import FileData


@hookimpl
def subclust_datasets() -> list[type]:
    return [Digits, Alphadigits, YaleFaces, Hopkins, UspsDigits, Synthetic, FileData]


@hookimpl
def subclust_extensions() -> list[type]:
    return [Npy, Npz, Matlab, Workbook, Pictures, Delimited]
