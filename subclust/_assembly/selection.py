"""The `selection` setting: how hard the search looks, and each criterion's say."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from .._errors import SubclustError, unknown_name
from .._interfaces.component import Component, parameter, plain
from .registry import registry


@attrs.frozen
class Selection(Component):
    """`weights` replace those that the criteria declare.

    A `thorough` search runs every start in every view, the slow ones too, on a larger subsample.
    With `regroup`, the cuts of the tree of small groups are candidates, and with `vote`, the
    labels that most starts give.
    """

    group: ClassVar[str] = "selection"

    weights: Mapping[str, float] = attrs.Factory(dict)
    thorough: bool = parameter(False)
    regroup: bool = parameter(False)
    vote: bool = parameter(True)

    @classmethod
    def of(cls, settings: Any, regroup: bool) -> "Selection":
        """From keys that are fields, or names of criteria. `regroup` is that key's default."""
        if not isinstance(settings, Mapping):
            raise SubclustError(
                f"selection takes keys such as selection.thorough=true, not {settings!r}."
            )
        weights = {key: plain(value) for key, value in settings.items()}
        thorough = weights.pop("thorough", False)
        regroup = weights.pop("regroup", regroup)
        vote = weights.pop("vote", True)
        criteria = registry().groups["criterion"]
        for key, weight in weights.items():
            if key not in criteria:
                registry().blame_disabled(f"selection.{key}", "criterion", key)
                known = [*criteria, "thorough", "regroup", "vote"]
                raise unknown_name("selection parameter", key, known)
            if type(weight) not in (int, float) or not 0 <= weight < float("inf"):
                raise SubclustError(f"selection.{key} must be a number from 0 up, not {weight!r}.")
        return cls(weights, thorough, regroup, vote)

    def settings(self) -> dict[str, Any]:
        switches = {"thorough": self.thorough, "regroup": self.regroup, "vote": self.vote}
        return {**self.weights, **switches}
