"""Machines of different lengths along one or both sides of an aisle: the single-row and double-row layout problems."""

import copy
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from cellmip.data import valid
from cellmip.data.aisles import SIDES
from cellmip.data.display import PREVIEW_ROWS, preview
from cellmip.data.type_names import ByName, JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number, plain
from cellmip.errors import InputError
from cellmip.problems.base import Problem
from cellmip.problems.inputs import MachinesLike, PinsLike, ShopLike
from cellmip.problems.row import named_form
from cellmip.problems.row.arguments import machines_of, pinned_offsets

#: The aisle is at most so many ticks long, so that floating point holds every offset exactly.
MOST_TICKS = 10**15
#: Rounding a room to whole ticks is reported if it changes the room by more than this share.
NOTED_ROUNDING = 1e-10
#: A step of the objective is used only if no cost is more than so many steps, which sums then still resolve.
MOST_STEPS = 1e11
#: A layout has at most so many overlaps reported.
MOST_OVERLAPS = 20


class Row(Problem):
    """Place machines along an aisle, with the least sum over pairs of traffic x the difference of their offsets.

    A machine's room is its length plus the clearance, half at each end. Its offset is the distance of its centre from
    the start of the aisle, and at least half its room. Rooms on one side do not overlap; gaps are allowed.

    `x` holds each machine's side, 0 or 1, and then each machine's offset as a whole number of ticks. One `tick` is a
    power of ten, about 10^-15 of the aisle. `arrange` makes such a vector from an order of the machines.

    Args:
        shop: a shop, a from-to chart, or a symmetric matrix of traffic in which each pair counts once.
        lengths: the machines' lengths, in their order or by name. They win over those in `machines`.
        sides: 1 or 2, the sides of the aisle that machines may stand on.
        clearance: the free space between two neighbours.
        fix: the offsets of pinned machines, by name. With two sides, a pinned machine may stand on either.
        machines: a machine list with a column of lengths; by default the one in the shop's workbook or folder.
        count: "trips" weighs a move by demand / batch x trip cost.
        names: the machines' names, for a matrix.
    """

    name = "row"
    traffic_only = True

    def __init__(
        self,
        shop: ShopLike | ArrayLike,
        lengths: Sequence[float] | np.ndarray | ByName[float] | None = None,
        *,
        sides: int = 1,
        clearance: float = 0,
        fix: PinsLike | None = None,
        machines: MachinesLike | None = None,
        count: str | None = None,
        names: Sequence[Name] | None = None,
    ) -> None:
        if valid.whole("the number of sides", sides) > 2:
            raise InputError(f"an aisle has 1 or 2 sides, not {sides}")
        self.sides = int(sides)
        self.clearance = valid.amount("the clearance", clearance)
        self.count = count or "units"
        given = machines_of(shop, lengths, machines, self.count, names)
        self.machines = given.names
        self.n = len(given.names)
        self.traffic = valid.frozen(given.traffic)
        self.lengths = valid.frozen(given.lengths)
        self.warnings = given.warnings
        self.other_sheets = given.other_sheets
        self.inputs_used = given.inputs_used
        self.counted = given.counted
        self._assumptions = list(given.notes)
        self.edges = np.nonzero(np.triu(self.traffic))
        self._measure(pinned_offsets(self.machines, fix))

    def _measure(self, pins: dict[int, float]) -> None:
        """Choose the tick, and put the rooms and the pins on it. Decimal numbers stay exactly as they were written."""
        halves = [(valid.exact(length) + valid.exact(self.clearance)) / 2 for length in self.lengths.tolist()]
        longest = float(2 * sum(halves)) + max(pins.values(), default=0)
        self._tick = Fraction(10) ** math.ceil(math.log10(longest or 1) - math.log10(MOST_TICKS))
        self.tick = float(self._tick)
        #: Half of each room, and each pinned machine's offset, in ticks. A machine without a pin has -1.
        self.half_ticks = valid.frozen(np.array([round(half / self._tick) for half in halves], dtype=np.int64))
        self.pin_ticks = np.full(self.n, -1, dtype=np.int64)
        for machine, offset in pins.items():
            self.pin_ticks[machine] = self.ticks_of(offset)
        self.rooms = valid.frozen(
            np.array([self.length_of(2 * half) for half in self.half_ticks.tolist()], dtype=float)
        )
        changes = [
            abs(ticks * self._tick - half) / half for ticks, half in zip(self.half_ticks.tolist(), halves) if half
        ]
        if max(changes, default=0) > NOTED_ROUNDING:
            self._assumptions.append(
                f"the lengths lie so far apart that half rooms were rounded to multiples of {self.tick:g}"
            )
        #: Some optimal layout ends within so many ticks, and has only offsets that are multiples of `grid_ticks`.
        self.horizon_ticks = int(2 * self.half_ticks.sum() + max(0, self.pin_ticks.max()))
        self.grid_ticks = int(np.gcd.reduce(np.append(self.half_ticks, self.pin_ticks[self.pin_ticks >= 0]))) or 1
        #: No such layout costs more than this.
        self.ceiling = float(self.traffic.sum() / 2 * self.horizon_ticks * self.tick)
        step = float(valid.exact(valid.common_step(self.traffic)) * self.grid_ticks * self._tick)
        self.step = step if self.ceiling < MOST_STEPS * step else 0.0

    @property
    def has_pins(self) -> bool:
        """Whether any machine is pinned."""
        return bool((self.pin_ticks >= 0).any())

    def relaxed(self, *, sides: int, longest_half_ticks: int | None = None) -> "Row":
        """The same machines without pins, on this many sides, and perhaps with the longest rooms cut short."""
        other = copy.copy(self)
        other.sides = sides
        other.pin_ticks = np.full(self.n, -1, dtype=np.int64)
        if longest_half_ticks is not None:
            other.half_ticks = np.minimum(self.half_ticks, longest_half_ticks)
            other.rooms = np.minimum(self.rooms, self.length_of(2 * longest_half_ticks))
        other.grid_ticks = int(np.gcd.reduce(other.half_ticks)) or 1
        return other

    def ticks_of(self, length: float) -> int:
        """A length as the nearest whole number of ticks."""
        return round(valid.exact(length) / self._tick)

    def length_of(self, ticks: int) -> int | float:
        """A number of ticks in the user's unit of length."""
        return plain(int(ticks) * self._tick)

    def arrange(self, order: Sequence[int] | np.ndarray, side: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
        """The solution in which the machines stand in a given order, as close to the start of the aisle as they can.

        A pinned machine stands at its pin, even if the machines before it do not leave room for that.

        Args:
            order: the machines, counted from 0.
            side: each machine's side, 0 or 1; by default all are on the first.
        """
        x = np.zeros(2 * self.n, dtype=np.int64)
        if side is not None:
            x[: self.n] = side
        free_from = [0, 0]
        for i in order:
            x[self.n + i] = self.pin_ticks[i] if self.pin_ticks[i] >= 0 else free_from[x[i]] + self.half_ticks[i]
            free_from[x[i]] = max(free_from[x[i]], x[self.n + i] + self.half_ticks[i])
        return x

    def order_of(self, x: np.ndarray) -> np.ndarray:
        """The machines of both sides by their offsets."""
        return np.argsort(x[self.n :], kind="stable")

    def first(self) -> np.ndarray:
        """The pinned machines and then the others, each on the side that is free first."""
        pinned = np.flatnonzero(self.pin_ticks >= 0)
        by_start = pinned[np.lexsort((self.pin_ticks[pinned], self.pin_ticks[pinned] - self.half_ticks[pinned]))]
        order = [*by_start, *np.flatnonzero(self.pin_ticks < 0)]
        return self.packed(order)

    def packed(self, order: Sequence[int] | np.ndarray) -> np.ndarray:
        """The solution in which each machine in turn joins the side that is free first."""
        side = np.zeros(self.n, dtype=np.int64)
        free_from = [0] * self.sides
        for i in order:
            side[i] = free_from.index(min(free_from))
            start = self.pin_ticks[i] - self.half_ticks[i] if self.pin_ticks[i] >= 0 else free_from[side[i]]
            free_from[side[i]] = max(free_from[side[i]], start + 2 * self.half_ticks[i])
        return self.arrange(order, side)

    def impossibility(self) -> str | None:
        """Pins are intervals, and `first` gives intervals their sides in the way that succeeds if any way does."""
        faults = self.violations(self.first())
        return f"the pins leave no layout: {faults[0]}" if faults else None

    def objective(self, x: np.ndarray) -> Number:
        a, b = self.edges
        offsets = x[self.n :]
        distances = np.abs(offsets[a] - offsets[b])
        costs = self.traffic[a, b] * (distances / self.grid_ticks) * float(self.grid_ticks * self._tick)
        # A user's layout may lie between the points of the grid, and its cost between the steps.
        return plain(math.fsum(costs)) if (distances % self.grid_ticks).any() else self._total(costs)

    def violations(self, x: np.ndarray) -> list[str]:
        side = x[: self.n]
        offsets = x[self.n :]
        names = self.machines
        half = self.half_ticks
        faults = [
            f"machine {names[i]} is on a side that the aisle does not have"
            for i in np.flatnonzero((side < 0) | (side >= self.sides))
        ]
        for i in np.flatnonzero(offsets < half):
            faults.append(
                f"machine {names[i]} is at {self.length_of(offsets[i])}, but its offset must be at least half its "
                f"room, {self.length_of(half[i])}"
            )
        for i in np.flatnonzero((self.pin_ticks >= 0) & (offsets != self.pin_ticks)):
            faults.append(
                f"machine {names[i]} is pinned at {self.length_of(self.pin_ticks[i])}, "
                f"not at {self.length_of(offsets[i])}"
            )
        order = np.lexsort((offsets, side))
        a, b = order[:-1], order[1:]
        overlap = np.where(side[a] == side[b], half[a] + half[b] - (offsets[b] - offsets[a]), 0)
        for k in np.flatnonzero(overlap > 0)[:MOST_OVERLAPS]:
            faults.append(
                f"the rooms of machines {names[a[k]]} and {names[b[k]]} overlap by {self.length_of(overlap[k])}"
            )
        return faults

    def write(self, x: np.ndarray) -> JsonObject:
        order = self.order_of(x).tolist()
        cell = {
            "machines": [self.machines[i] for i in order],
            "sides": [SIDES[x[i]] for i in order],
            "offsets": [self.length_of(x[self.n + i]) for i in order],
        }
        return {"cells": [cell]}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        """The named form; or machines in order without offsets, by name or counted from 0; or the vector `x`."""
        return named_form.read(self, solution)

    def details(self, x: np.ndarray) -> JsonObject:
        starts = x[self.n :] - self.half_ticks
        ends = x[self.n :] + self.half_ticks
        total = float(self.traffic.sum() / 2)
        return {
            "aisle_length": self.length_of(ends.max() - starts.min()),
            "mean_distance": plain(float(self.objective(x)) / total) if total else 0,
        }

    def options(self) -> Options:
        options: Options = {"sides": self.sides, "clearance": plain(self.clearance)}
        if self.has_pins:
            pinned = np.flatnonzero(self.pin_ticks >= 0)
            options["fix"] = {self.machines[i]: self.length_of(self.pin_ticks[i]) for i in pinned}
        if self.count != "units":
            options["count"] = self.count
        return options

    def content(self) -> list[object]:
        return [self.traffic, self.lengths, np.where(self.pin_ticks >= 0, self.pin_ticks * self.tick, -1)]

    def indices(self) -> dict[str, Sequence[str]]:
        return {"machines": self.machines}

    def _repr_html_(self) -> str:
        rows = zip(
            self.machines[:PREVIEW_ROWS],
            map(plain, self.lengths.tolist()),
            map(plain, self.traffic.sum(axis=1).tolist()),
        )
        return preview(repr(self), [("machine", "length", "traffic"), *rows], self.n)

    def assumptions(self) -> list[str]:
        return list(self._assumptions)
