"""Tables: columns of every type and in any units."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from subclust import Encoding, Exhibit, Kind, Portrait, hookimpl

from ._columns import Column, column_type
from ._dates import as_days, date_order
from ._encoding import PlaceMap, Places, TableEncoding, TableMap, named_pairs, place_facts
from ._views import ColumnScaling, Despiked, DespikingMap, LogScaling, LogStandard, Standard


@attrs.frozen
class MixedTable(Kind):
    """Named columns that hold categories, yes and no, dates or places, beside any numbers."""

    name: ClassVar[str] = "table"
    encoded_by: ClassVar[tuple[str, ...]] = ("places", "table")

    column_type = staticmethod(column_type)

    @staticmethod
    def as_days(name: str, values: np.ndarray) -> np.ndarray:
        """Convert a column of dates to days since 1970."""
        return as_days(name, values, date_order([*filter(None, values)]) or "ymd")

    @classmethod
    def recognises_columns(cls, names: Sequence[str]) -> bool:
        return bool(named_pairs(names))

    def is_weighed(self, encodings: Sequence[Encoding]) -> bool:
        """A view that scaled each axis of space by itself would squash the sphere."""
        return isinstance(encodings[0], PlaceMap)

    def portraits(self, exhibit: Exhibit) -> list[Portrait]:
        facts = zip(place_facts(exhibit), exhibit.contrasts(), strict=True)
        return [Portrait(places + contrasts) for places, contrasts in facts]


@hookimpl
def subclust_stages() -> list[type]:
    return [
        Standard,
        LogStandard,
        Despiked,
        ColumnScaling,
        LogScaling,
        DespikingMap,
        TableMap,
        PlaceMap,
    ]


@hookimpl
def subclust_extensions() -> list[type]:
    return [MixedTable, TableEncoding, Places, Column]
