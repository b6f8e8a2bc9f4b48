"""One tree of groups. The count, the levels and `min_cluster_size` are cuts of it.

The race and the counter know even groupings only. So the small, detached groups that they pass over
are set apart from the loop's clusters (`_islands`), and all these parts are joined again, the least
separate first (`_cuts`, `_tree`). `_levels` and `_sizes` read that tree.
"""

from ._cuts import Cut, Regrouping, are_same_groups
from ._islands import SMALLEST, Islands
from ._levels import Levels, levels_of, nested
from ._sizes import without_small

__all__ = [
    "SMALLEST",
    "Cut",
    "Islands",
    "Levels",
    "Regrouping",
    "are_same_groups",
    "levels_of",
    "nested",
    "without_small",
]
