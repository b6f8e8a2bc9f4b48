"""The `selection` setting: which criteria rank a recipe's starts, and how many starts vote."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from .._errors import SubclustError, unknown_name
from .._interfaces.component import Component, parameter, plain
from .registry import registry


@attrs.frozen
class Selection(Component):
    """Judge the starts by each criterion, add the verdicts with `weights`, and let the best vote.

    The rule "ranks" runs every start on all samples, and adds their ranks. "race" adds the costs
    themselves, and tries the starts on a subsample first. A `thorough` race takes a larger
    subsample, tries the slow views too, and drops no view early. `repair` may offer
    a race better forms of its leaders. With `regroup`, small groups are set apart after a race.
    """

    group: ClassVar[str] = "selection"

    weights: Mapping[str, float] = attrs.Factory(lambda: registry().weights("ranks"))
    voters: int = parameter(3, at_least=1)
    rule: str = parameter("ranks", choices=("ranks", "race"))
    thorough: bool = parameter(False)
    repair: str = parameter("split_and_join")
    regroup: bool = parameter(False)

    def __attrs_post_init__(self) -> None:
        if self.repair not in ("none", attrs.fields(Selection).repair.default):
            registry().find("repair", self.repair)

    @classmethod
    def of(cls, settings: Any) -> "Selection":
        """From keys that are fields, or names of criteria with their weights."""
        if not isinstance(settings, Mapping):
            raise SubclustError(
                f"selection takes keys such as selection.voters=3, not {settings!r}."
            )
        fields = [field.name for field in attrs.fields(cls)[1:]]
        weights = {key: plain(value) for key, value in settings.items() if key not in fields}
        # Those that have a weight may be named while their plugin is disabled.
        criteria = {*registry().groups["criterion"], *registry().weights("ranks")}
        for key, weight in weights.items():
            if key not in criteria:
                raise unknown_name("selection parameter", key, [*criteria, *fields])
            if type(weight) not in (int, float) or not 0 <= weight < float("inf"):
                raise SubclustError(f"selection.{key} must be a number from 0 up, not {weight!r}.")
        given = {key: settings[key] for key in fields if key in settings}
        plain_selection = cls(**given)
        return attrs.evolve(
            plain_selection, weights=registry().weights(plain_selection.rule) | weights
        )

    def settings(self) -> dict[str, Any]:
        fields = attrs.asdict(self)
        return {**fields.pop("weights"), **fields}
