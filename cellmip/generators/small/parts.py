"""What the small instances of all problems are made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellmip.data.rules import Rules
from cellmip.data.shop import Shop
from cellmip.data.type_names import Options
from cellmip.io.files.output import csv_text

#: Demands, flows, lengths and costs are whole numbers from 1 to this, so that a design can be costed by hand.
LARGEST = 9
#: A route visits at most so many machines.
LONGEST_ROUTE = 4


class SmallInstance(NamedTuple):
    """The text of each file, the instance's own first; and the options of a study, which name the other files."""

    files: dict[str, str]
    options: Options


def draw(rng: np.random.Generator, low: int = 1, high: int = LARGEST) -> int:
    """A whole number from `low` to `high`; `low` if there is no such number."""
    return int(rng.integers(low, max(low, high) + 1))


def names_of(prefix: str, count: int) -> list[str]:
    """Such as M0, M1, M2."""
    return [f"{prefix}{k}" for k in range(count)]


def shuffled(rng: np.random.Generator, names: Sequence[str]) -> list[str]:
    """The names in a random order."""
    return [names[k] for k in rng.permutation(len(names))]


def routes_over(rng: np.random.Generator, machines: Sequence[str]) -> list[list[str]]:
    """A few routes of two or more different machines, which together visit all."""
    longest = min(len(machines), LONGEST_ROUTE)
    routes = [shuffled(rng, machines)[: draw(rng, 2, longest)] for _ in range(draw(rng, 2, len(machines) + 1))]
    for machine in machines:
        if not any(machine in route for route in routes):
            min(routes, key=len).append(machine)
    return routes


def route_sheet(rng: np.random.Generator, machines: Sequence[str], like: Shop | None = None) -> str:
    """Routes with demands, and with variances if the shop that they are `like` has any."""
    amounts = ["demand", "variance"] if like is not None and like.variance.any() else ["demand"]
    routes = routes_over(rng, machines)
    rows = [[f"P{p}", " ".join(route), *(draw(rng) for _ in amounts)] for p, route in enumerate(routes)]
    return csv_text([["part", "route", *amounts], *rows])


def rules_like(rng: np.random.Generator, machines: Sequence[str], like: Rules) -> Options:
    """One rule of each kind that is given. They never contradict each other."""
    first, second, third = shuffled(rng, machines)[:3]
    options: Options = {}
    if like.together:
        options["together"] = [[first, second]]
    if like.named_apart:
        options["apart"] = [[second, third]]
    if like.alone:
        options["alone"] = [third]
    return options


def distance_table(rng: np.random.Generator, names: Sequence[str], like: np.ndarray, spacing: int = 1) -> str:
    """Rectilinear distances between points of a small grid. They differ by direction if the given ones do."""
    side = len(names)
    points = np.column_stack(np.divmod(rng.choice(side * side, side, replace=False), side))
    distance = spacing * np.abs(points[:, None] - points).sum(axis=2)
    if (like != like.T).any():
        distance += (distance > 0) * rng.integers(2, size=distance.shape)
    return csv_text([["", *names], *([name, *row] for name, row in zip(names, distance.tolist()))])
