"""The `selection` setting: which criteria rank a recipe's starts, and how many starts vote."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from .._errors import SubclustError, unknown_name
from .._interfaces.component import Component, parameter, plain
from .registry import registry

_DEFAULT_WEIGHTS = {"fine": 2.0, "coarse": 1.0, "eigengap": 1.0}


@attrs.frozen
class Selection(Component):
    """Rank the starts by each criterion, add the ranks with `weights`, and let the best vote."""

    group: ClassVar[str] = "selection"

    weights: Mapping[str, float] = attrs.Factory(_DEFAULT_WEIGHTS.copy)
    voters: int = parameter(3, at_least=1)

    @classmethod
    def of(cls, settings: Any) -> "Selection":
        """From keys that are fields, or names of criteria with their weights."""
        if not isinstance(settings, Mapping):
            raise SubclustError(
                f"selection takes keys such as selection.voters=3, not {settings!r}."
            )
        fields = [field.name for field in attrs.fields(cls)[1:]]
        weights = {key: plain(value) for key, value in settings.items() if key not in fields}
        for key, weight in weights.items():
            if key not in (criteria := registry().groups["criterion"]):
                raise unknown_name("selection parameter", key, [*criteria, *fields])
            if type(weight) not in (int, float) or not 0 <= weight < float("inf"):
                raise SubclustError(f"selection.{key} must be a number from 0 up, not {weight!r}.")
        given = {key: settings[key] for key in fields if key in settings}
        return cls(_DEFAULT_WEIGHTS | weights, **given)

    def settings(self) -> dict[str, Any]:
        fields = attrs.asdict(self)
        return {**fields.pop("weights"), **fields}
