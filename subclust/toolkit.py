"""What plugins that read, prepare or search need of the core, beside its interfaces."""

from typing import Any

from ._assembly.registry import registry
from ._atomic import as_cell, atomic_file
from ._errors import QuestionError, unknown_name, warn
from ._input.blocks import map_blocks, take_rows
from ._input.columns import as_levels, as_numbers, as_table, is_gap, match_columns, quoted
from ._input.matrix import as_matrix
from ._input.media import may_download, open_image, split_unspaced
from ._interfaces.contracts import apply_stage, learn_map, read_only
from ._interfaces.progress import report_progress, reported_map
from ._palette import colours

__all__ = [
    "QuestionError",
    "apply_stage",
    "as_cell",
    "as_levels",
    "as_matrix",
    "as_numbers",
    "as_table",
    "atomic_file",
    "colours",
    "column_type",
    "default_weights",
    "find",
    "installed",
    "is_gap",
    "learn_map",
    "map_blocks",
    "match_columns",
    "may_download",
    "open_image",
    "quoted",
    "read_only",
    "report_progress",
    "reported_map",
    "split_unspaced",
    "take_rows",
    "unknown_name",
    "warn",
]


def find(group: str, name: str) -> Any:
    """The registered class, or a recipe's keys, that `<group>=<name>` selects."""
    return registry().find(group, name)


def installed(group: str) -> list[Any]:
    """All that is registered in a group, with third parties' first."""
    return registry().installed(group)


def default_weights(rule: str) -> dict[str, float]:
    """Each criterion's weight under a `selection.rule`."""
    return registry().weights(rule)


def column_type(values: Any) -> str | None:
    """What the kind `table` takes a column for: "number", "category", "date", "text" or nothing."""
    return find("kind", "table").column_type(values)
