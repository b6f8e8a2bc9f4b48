"""What `partial_fit`, `split` and `merge` change in a model."""

from typing import ClassVar

import attrs

from subclust import Plan, Reviser, Stock, hookimpl

from ._editing import merge, split
from ._updating import update


@attrs.frozen
class ExemplarReviser(Reviser):
    """Seeks new groups among the samples that fit none, and all clusters as the stream grows."""

    name: ClassVar[str] = "exemplars"

    def update(self, stock: Stock) -> Plan:
        return update(stock)

    def split(self, stock: Stock, cluster: int) -> Plan:
        return split(stock, cluster)

    def merge(self, stock: Stock, clusters: list[int]) -> Plan:
        return merge(stock, clusters)


@hookimpl
def subclust_extensions() -> list[type]:
    return [ExemplarReviser]
