"""`data=file`: `formats` only decode a user's file, and its `roles` are decided once after that."""

from subclust import hookimpl

from .formats.anndata import AnnData
from .formats.arff import Arff
from .formats.cell_ranger import CellRanger
from .formats.clouds import Las, Pcd, Ply
from .formats.delimited import Delimited
from .formats.edge_lists import NetworkxEdges
from .formats.envi import Envi
from .formats.matlab import Matlab
from .formats.numpy_files import Npy, Npz
from .formats.parquet import Parquet
from .formats.pictures import Pictures
from .formats.pixels import Picture
from .formats.records import Records
from .formats.sparse_text import MatrixMarket, Svmlight
from .formats.texts import TextFolder, TextLines
from .formats.time_series import TimeSeries
from .formats.workbook import Workbook
from .formats.zarr_folder import Zarr
from .source import FileData


@hookimpl
def subclust_datasets() -> list[type]:
    return [FileData]


@hookimpl
def subclust_extensions() -> list[type]:
    # In the order in which they are asked: signatures are surer than the looks of a text.
    binary = [Npy, Npz, Matlab, Workbook, Parquet, AnnData, CellRanger, Picture, Ply, Pcd, Las]
    text = [MatrixMarket, Arff, TimeSeries, Svmlight, NetworkxEdges, Records, TextLines, Delimited]
    return [*binary, Envi, Zarr, TextFolder, Pictures, *text]
