"""What stages and data sets share: a name, and validated parameters."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from types import NoneType
from typing import Any, ClassVar, TypeVar, get_args, get_type_hints

import attrs

from .._errors import SubclustError, unknown_name

_KINDS: dict[object, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    NoneType: "null",
}


class Component:
    """A frozen attrs class that is selected by name: `<group>=<name>`."""

    group: ClassVar[str]
    name: ClassVar[str]


class Record(Component):
    """A part of a fitted model that is no map, such as a density. Register it to have it saved."""

    group: ClassVar[str] = "record"


C = TypeVar("C", bound=Component)


def parameter(
    default: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """Declare a field that is checked against its annotation and the given range.

    Parameters
    ----------
    default : bool, int, float, str or None
    above, at_least, at_most : float, optional
        Bounds on a number: `above` is strict, the other two are not.
    choices : sequence of str, optional
        The values that a text parameter may take.
    """

    def validate(owner: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        key = f"{type(owner).group}.{field.name}" if isinstance(owner, Component) else field.name
        annotation = field.type
        if isinstance(annotation, str):
            annotation = get_type_hints(type(owner))[field.name]
        _check_kind(key, value, annotation)
        if isinstance(value, str) and choices is not None and value not in choices:
            raise unknown_name(key, value, choices)
        if not isinstance(value, Real):
            return
        number = float(value)
        if above is not None and number <= above:
            raise SubclustError(f"{key} must be above {above}, not {value}.")
        if at_least is not None and number < at_least:
            raise SubclustError(f"{key} must be at least {at_least}, not {value}.")
        if at_most is not None and number > at_most:
            raise SubclustError(f"{key} must be at most {at_most}, not {value}.")

    return attrs.field(default=default, validator=validate, converter=plain)


def plain(value: Any) -> Any:
    """NumPy scalars as Python's own, so that settings can be written as JSON."""
    return value.item() if getattr(value, "shape", None) == () else value


def _check_kind(key: str, value: Any, annotation: Any) -> None:
    kinds = get_args(annotation) or (annotation,)
    if all(kind in _KINDS for kind in kinds) and not any(_is(value, kind) for kind in kinds):
        wanted = " or ".join(_KINDS[kind] for kind in kinds)
        raise SubclustError(f"{key} must be {wanted}, not {value!r}.")


def _is(value: Any, kind: type) -> bool:
    if isinstance(value, bool):
        return kind is bool
    if kind is float:
        return isinstance(value, Real) and math.isfinite(value)
    return isinstance(value, Integral if kind is int else kind)


def parameters_of(component: Any) -> dict[str, Any]:
    """The values of a component's parameters, by name."""
    return {f.name: getattr(component, f.name) for f in attrs.fields(type(component)) if f.init}


def build(cls: type[C], parameters: Mapping[str, Any]) -> C:
    """Construct a component, turning each kind of bad parameter into one sentence."""
    known = [field.name for field in attrs.fields(cls) if field.init]  # type: ignore[arg-type]
    for key in parameters:
        if key not in known:
            raise unknown_name(f"{cls.group}={cls.name} parameter", key, known)
    try:
        return cls(**parameters)
    except SubclustError:
        raise
    except (TypeError, ValueError) as error:
        # attrs' own validators pass the field and the value after their message.
        reason = error.args[0] if error.args else type(error).__name__
        raise SubclustError(f"{cls.group}={cls.name} refuses its parameters: {reason}") from error
