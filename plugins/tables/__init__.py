"""Tables: columns of every type and in any units."""

from typing import ClassVar

import attrs

from subclust import Exhibit, Kind, Portrait, hookimpl

from ._columns import Column
from ._encoding import TableEncoding, TableMap
from ._scaling import ColumnScaling, LogScaling, LogStandard, Standard
from ._spikes import Despiked, DespikingMap
from ._types import column_type


@attrs.frozen
class MixedTable(Kind):
    """Named columns that hold categories, yes and no, or dates, beside any numbers."""

    name: ClassVar[str] = "table"
    encoded_by: ClassVar[tuple[str, ...]] = ("table",)

    column_type = staticmethod(column_type)

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        return [Portrait(facts) for facts in exhibit.contrasts()]


@hookimpl
def subclust_stages() -> list[type]:
    return [Standard, LogStandard, Despiked, ColumnScaling, LogScaling, DespikingMap, TableMap]


@hookimpl
def subclust_extensions() -> list[type]:
    return [MixedTable, TableEncoding, Column]
