"""One tree of groups. Its cuts are candidates, and give the levels.

The starts find even groupings only. So the small, detached groups that they pass over are set apart
from the clusters (`_islands`), and all these parts are joined again, the least separate first.
"""

from ._hierarchy import Hierarchy
from ._islands import SMALLEST, Islands
from ._levels import Levels, nested
from ._sizes import without_small

__all__ = ["SMALLEST", "Hierarchy", "Islands", "Levels", "nested", "without_small"]
