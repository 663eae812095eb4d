"""The types of a result's attributes `current`, `moves`, `steps` and `one_more`. Each is a dict, as in the JSON."""

from typing import NotRequired, TypedDict


class Saving(TypedDict):
    """A figure `today` and in the `design`. `share` is the saving over today's figure, or None if that is 0.

    `assumed` names the floors whose distances were assumed, if the cost rests on any.
    """

    today: float
    design: float
    saving: float
    share: float | None
    assumed: NotRequired[dict[str, str]]


class Savings(TypedDict, total=False):
    """The saving in `traffic` between cells if today's cells are known, and in `cost` if today's places are."""

    traffic: Saving
    cost: Saving


#: A relocated machine. A place is [site, slot], counted from 1, with None where there is no such thing.
Move = TypedDict("Move", {"machine": str, "from": list[int | None], "to": list[int | None]})


class Step(TypedDict):
    """The machines that are moved at the same time, and the layout's cost once they are."""

    machines: list[str]
    cost: float


class ExtraCopy(TypedDict):
    """What one more copy of a machine saves. It lies between `least` and `most`, and is `proven` if they are equal."""

    machine: str
    saving: float
    proven: bool
    least: float
    most: float
    price: float | None
