"""The flags with which a transform was declared a view, before there were `View` and `kinds`."""

from typing import Any, ClassVar

_KINDS = {"takes_colour": "image", "takes_series": "series", "takes_precomputed": "graph"}


class ReleasedFlags:
    """Gives any transform the attributes of a `View`, and keeps `kinds` and the flags in step."""

    kinds: ClassVar[tuple[str, ...]] = ()
    words: ClassVar[str] = ""
    is_view: ClassVar[bool] = False
    is_slow: ClassVar[bool] = False
    mends: ClassVar[bool] = False
    spreads_ties: ClassVar[bool] = False
    takes_sparse: ClassVar[bool] = False
    takes_colour: ClassVar[bool] = False
    takes_series: ClassVar[bool] = False
    takes_precomputed: ClassVar[bool] = False
    takes_batches: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kinds" in vars(cls):
            for flag, kind in _KINDS.items():
                setattr(cls, flag, kind in cls.kinds)
        elif vars(cls).keys() & _KINDS:
            cls.kinds = tuple(kind for flag, kind in _KINDS.items() if getattr(cls, flag))

    def suits(self, state: Any) -> bool:
        return False

    def prevails(self, state: Any) -> bool:
        return False
