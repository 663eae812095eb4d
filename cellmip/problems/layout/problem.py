"""Cells, their sites and the slots of their machines, decided together."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from cellmip.data import cells as named
from cellmip.data import valid
from cellmip.data.machine_list import LAYOUT_COLUMNS
from cellmip.data.names import clean_name
from cellmip.data.places import absent_places, is_placed, read_places, shared_places, written_places
from cellmip.data.read_line import counted_amounts
from cellmip.data.rules import NameSets, Rules
from cellmip.data.type_names import JsonObject, Name, Options, SolutionBody
from cellmip.data.valid import Number, plain, tidy
from cellmip.errors import InputError, counted, first_faults, listing, unknown
from cellmip.problems.base import ShopProblem, integer_vector, renumber, usable_step
from cellmip.problems.inputs import (
    FloorLike,
    MachinesLike,
    MoveCosts,
    PinsLike,
    ShopLike,
    SolutionLike,
    as_floor,
    as_machines,
    placed,
)
from cellmip.problems.layout.demand_risk import DemandRisk
from cellmip.problems.layout.options import alone_in, move_costs, pins_in, shop_with_standing
from cellmip.problems.layout.pins import FREE, Pins, first_fit
from cellmip.problems.moving import moving_steps
from cellmip.problems.stochastic import quantile
from cellmip.problems.today import cells_of_today, saving, without_strangers


class Layout(ShopProblem):
    """Give every machine a site and a slot, with the least demand x distance plus move costs. The machines on one site
    are a cell.

    A solution vector holds each machine's site, and then each machine's slot.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame. A from-to chart will do.
        sites: the places for cells, as a `Floor`, a shape such as "grid:2x3", a file, a data frame, a distance matrix
            or a networkx graph.
        slots: the places inside a cell, in the same forms.
        max_cell_size: the most machines on a site; by default, the number of slots.
        confidence: with this, or with variances, the cost is that percentile (default 0.9).
        risk: "joint" for the true percentile, or "pairwise", which treats the flows of different pairs as independent.
        together: groups of machines that must share a cell, as in ``[("saw", "lathe")]``.
        apart: groups of machines of which no two may share a cell.
        alone: machines that share their cell with no other.
        fix: each pinned machine's site, as "SITE", or its place, as "SITE:SLOT" or a pair.
        current: today's arrangement. A machine is moved if its site or its slot differs from today's.
        move_cost: paid for each moved machine; one number, or a mapping by machine.
        max_moves: the most machines that may move.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost. Trips are the default
            under uncertain demand.
        machines: a machine list with any of site, slot, alone and move_cost, in place of those options.
        distance_cost: the money for one unit of travel. The attributes `sites` and `slots` hold distances times this.
        periods: the number of demand periods in which moving must pay back. The attribute `move_cost` holds the cost
            for one.
    """

    name = "layout"
    traffic_only = True

    def __init__(
        self,
        shop: ShopLike,
        sites: FloorLike,
        slots: FloorLike,
        max_cell_size: int | None = None,
        *,
        confidence: float | None = None,
        risk: str = "joint",
        together: NameSets = (),
        apart: NameSets = (),
        alone: Iterable[Name] = (),
        fix: PinsLike | None = None,
        current: SolutionLike | None = None,
        move_cost: MoveCosts | None = None,
        max_moves: int | None = None,
        count: str | None = None,
        machines: MachinesLike | None = None,
        distance_cost: float = 1,
        periods: float = 1,
    ) -> None:
        super().__init__(shop)
        self.distance_cost = valid.positive("the distance cost", distance_cost)
        self.periods = valid.positive("the number of periods", periods)
        self.sites = as_floor(sites).costed(self.distance_cost)
        self.slots = as_floor(slots).costed(self.distance_cost)
        listed = as_machines(machines)
        self.warnings += self.sites.warnings + self.slots.warnings + listed.warnings_beside(self.given_shop.machines)
        self.max_cell_size = (
            len(self.slots) if max_cell_size is None else valid.whole("the maximum cell size", max_cell_size)
        )
        self.max_moves = None if max_moves is None else valid.whole("the most moves", max_moves, 0)
        today = [] if current is None else cells_of_today(current, self.sites)
        #: Whether moving costs anything or is limited.
        self.moves_matter = max_moves is not None or move_cost is not None or bool(listed.column("move_cost"))
        self.shop = shop_with_standing(self.shop, listed, today if self.moves_matter else [])
        self.n = len(self.shop.machines)
        self.capacity = min(self.max_cell_size, len(self.slots), self.n)
        self._weigh(confidence, risk, count)
        self.rules = Rules.parse(self.shop.machines, together, apart, alone_in(listed, alone))
        self.pins = Pins.parse(pins_in(listed, fix), self.shop.machines, self.sites, self.slots)
        self.pins.require_consistent(self.rules, self.sites, self.slots)
        self.one_off_cost = move_costs(self.shop.machines, listed, move_cost)
        self.move_cost = self.one_off_cost / self.periods
        self.inputs_used = frozenset({listed.place, "floor", *(("pins", "arrangement") if today else ())})
        self._remarks = listed.unused_notes(LAYOUT_COLUMNS, "a layout of single machines")
        #: Today's cell of each machine, and today's `x` if its places are known.
        self.today_cells, self.today = self._read_today(today)
        longest = max(self.sites.distance.max(), self.slots.distance.max())
        #: No layout's mean cost is more than this.
        self.ceiling = float(self.flow.sum() * longest + self.move_cost.sum())
        self.step = 0.0 if self.uncertainty else usable_step(self._step(), self.ceiling)

    def _weigh(self, confidence: float | None, risk: str, count: str | None) -> None:
        if risk not in ("joint", "pairwise"):
            raise unknown("risk model", risk, ("joint", "pairwise"))
        self.is_uncertain = confidence is not None or bool(self.shop.variance.any())
        self.usual_count = "trips" if self.is_uncertain else "units"
        self.count = count or self.usual_count
        self.risk = risk
        self.counted = (*counted_amounts(self.count, uncertain=self.is_uncertain), *LAYOUT_COLUMNS)
        self.confidence, self.z = quantile(0.9 if confidence is None else confidence)
        self.shop = self.shop.counting(self.count)
        self.flow = self.shop.flow
        self.links = np.nonzero(self.shop.flow)
        self.uncertainty = DemandRisk(self.shop, self.z, risk) if self.z and self.shop.variance.any() else None

    def _step(self) -> float:
        distances = np.append(self.sites.distance, self.slots.distance)
        travel = Fraction(str(valid.common_step(self.shop.demand))) * Fraction(str(valid.common_step(distances)))
        if not self.move_cost.any() or not travel:
            return float(travel)
        moving = Fraction(str(valid.common_step(self.move_cost)))
        return float(travel / (travel / moving).numerator) if moving else 0.0

    def _read_today(self, today: list[JsonObject]) -> tuple[np.ndarray | None, np.ndarray | None]:
        if not today:
            if self.moves_matter:
                raise InputError("move costs and --max-moves need today's arrangement; give it with --current")
            return None, None
        today, strangers = without_strangers(today, self.shop)
        if strangers:
            self._remarks.append(
                f"no route uses these machines of today's arrangement, so their places count as free: "
                f"{listing(strangers)}; to keep them, list them with --machines"
            )
        with placed("today's arrangement: "):
            cell_of = named.given_cells(self.shop, today)[1]
        x = None
        faults = ["it has no sites and slots"]
        if is_placed(today):
            x, faults = self.read(today)
            faults = faults if x is None else faults + self._shared_slots(x)
        if faults and self.moves_matter:
            raise InputError(f"moves cannot be counted from today's arrangement: {first_faults(faults)}")
        if faults:
            self._remarks.append(f"only the cells of today's arrangement are compared: {faults[0]}")
        broken = named.size_violations(self.shop, cell_of, 1, self.max_cell_size) + self.rules.violations(cell_of)
        self._remarks += [f"today's arrangement breaks a limit: {fault}" for fault in broken]
        return cell_of, None if faults else x

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The machines' sites and their slots."""
        return x[: self.n], x[self.n :]

    def lengths(self, x: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """How far a move goes between these machines."""
        site, slot = self.split(x)
        inside = self.slots.distance[slot[tail], slot[head]]
        between = self.sites.distance[site[tail], site[head]]
        return np.where(site[tail] == site[head], inside, between).astype(float)

    def moved(self, x: np.ndarray) -> np.ndarray:
        """Whether each machine stands elsewhere than today."""
        if self.today is None:
            return np.zeros(self.n, dtype=bool)
        return (x != self.today).reshape(2, -1).any(axis=0)

    def margins(self, x: np.ndarray) -> tuple[float, float]:
        """The safety margins inside cells and between them."""
        risk = self.uncertainty
        return risk.margins(self.lengths(x, risk.tail, risk.head), x[: self.n]) if risk else (0.0, 0.0)

    def tangent_flow(self, x: np.ndarray) -> np.ndarray:
        """Flows whose plain cost is at most the objective in every layout, and near it at x."""
        flow = self.flow.copy()
        if risk := self.uncertainty:
            flow[risk.tail, risk.head] += risk.slopes(self.lengths(x, risk.tail, risk.head))
        return flow

    def travel(self, x: np.ndarray) -> int | float:
        """Demand x distance, at the mean demand."""
        return tidy(math.fsum(self.flow[self.links] * self.lengths(x, *self.links)) / self.distance_cost)

    def objective(self, x: np.ndarray) -> Number:
        travel = self.flow[self.links] * self.lengths(x, *self.links)
        return self._total(np.concatenate([travel, self.move_cost[self.moved(x)], self.margins(x)]))

    def _shared_slots(self, x: np.ndarray) -> list[str]:
        site, slot = self.split(x)
        places, counts = np.unique(site * len(self.slots) + slot, return_counts=True)
        faults = []
        for at, k in zip(*np.divmod(places[counts > 1], len(self.slots))):
            sharing = " and ".join(self.shop.machines[i] for i in np.flatnonzero((site == at) & (slot == k)))
            faults.append(f"machines {sharing} share slot {self.slots.names[k]} of site {self.sites.names[at]}")
        return faults

    def violations(self, x: np.ndarray) -> list[str]:
        (site, slot) = self.split(x)
        pins = self.pins
        faults = self._shared_slots(x) + named.size_violations(self.shop, site, 1, self.max_cell_size)
        astray = ((pins.site != FREE) & (pins.site != site)) | ((pins.slot != FREE) & (pins.slot != slot))
        for i in np.flatnonzero(astray):
            at = f"site {self.sites.names[site[i]]}, slot {self.slots.names[slot[i]]}"
            faults.append(f"machine {self.shop.machines[i]} is on {at}, against the pin {self._pin_text(i)}")
        if self.max_moves is not None and (moves := int(self.moved(x).sum())) > self.max_moves:
            faults.append(f"{counted(moves, 'machine')} moved; the limit is {self.max_moves}")
        return faults + self.rules.violations(site)

    def _breaches(self, x: np.ndarray) -> np.ndarray:
        """What a step of the moves must not add to: the machines too many on each site, and the broken rules."""
        site = self.split(x)[0]
        excess = np.maximum(0, np.bincount(site, minlength=len(self.sites)) - self.max_cell_size)
        return np.append(excess, len(self.rules.violations(site)))

    def _pin_text(self, machine: Any) -> str:
        return self.pins.text(machine, self.shop.machines, self.sites, self.slots)

    def write(self, x: np.ndarray) -> JsonObject:
        site, slot = self.split(x)
        used, cell_of = np.unique(site, return_inverse=True)
        cells = named.write_cells(self.shop, cell_of, named.part_families(self.shop, cell_of))
        for c, cell in enumerate(cells):
            cell |= {"name": str(c + 1), **written_places(self.sites, self.slots, used[c], slot[cell_of == c])}
            if self.shop.from_flows:
                cell["parts"] = []
        return {"cells": cells}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        cells = named.named_cells(solution)
        names = self.shop.machines
        if cells is None:
            x = integer_vector(solution, 2 * self.n, "the site of each machine, then the slot of each, counted from 0")
            faults = absent_places("machine", names, "site", x[: self.n], self.sites)
            faults += absent_places("machine", names, "slot", x[self.n :], self.slots)
            return None if faults else x, faults
        cells = [cell for cell in cells if cell["machines"]]
        places = read_places(cells, self.sites, self.slots)
        cell_of, faults = named.locate(cells, "machine", names)
        if faults or not places.complete:
            return None, faults + places.faults
        slot_of = {
            clean_name(m): k for cell, slots in zip(cells, places.slots) for m, k in zip(cell["machines"], slots)
        }
        x = np.concatenate([np.array(places.sites)[cell_of], [slot_of[name] for name in names]])
        shared = shared_places("cells", [cell["name"] for cell in cells], "site", np.array(places.sites), self.sites)
        return x, shared + places.faults

    def details(self, x: np.ndarray) -> JsonObject:
        site = x[: self.n]
        travel = self.flow[self.links] * self.lengths(x, *self.links)
        inside = site[self.links[0]] == site[self.links[1]]
        margins = self.margins(x)
        cell_of = renumber(site)
        details: JsonObject = {}
        if not self.shop.from_flows:
            details = named.block_measures(self.shop, cell_of, named.part_families(self.shop, cell_of))
        worst = named.bottleneck_traffic(self.shop, site)
        details |= {
            "bottleneck_machines": list(worst),
            "bottleneck_traffic": worst,
            "total_traffic": plain(round(float(self.flow.sum()), 6)),
            "travel": self.travel(x),
            "intra": self._total(np.append(travel[inside], margins[0])),
            "inter": self._total(np.append(travel[~inside], margins[1])),
        }
        if self.today is not None:
            details |= {
                "moved": int(self.moved(x).sum()),
                "move_cost": tidy(math.fsum(self.one_off_cost[self.moved(x)])),
            }
        if self.is_uncertain:
            risk = self.uncertainty or DemandRisk(self.shop, 0, self.risk)
            margin = sum(margins)
            deviation = float(np.linalg.norm(risk.spreads(self.lengths(x, risk.tail, risk.head))))
            details |= {
                "mean": float(self.objective(x)) - margin,
                "margin": margin,
                "standard_deviation": deviation,
                "coverage": NormalDist().cdf(margin / deviation) if deviation else 1.0,
            }
        return details

    def extras(self, x: np.ndarray) -> JsonObject:
        """What is saved over today's arrangement; and the moves, in the order in which to make them."""
        if self.today_cells is None:
            return {}
        tail, head = self.links
        crossing = [self.flow[self.links][cell_of[tail] != cell_of[head]] for cell_of in (self.today_cells, x)]
        current = {"traffic": saving(*(plain(round(math.fsum(flows), 6)) for flows in crossing))}
        if self.today is None:
            return {"current": current}
        current["cost"] = saving(self.objective(self.today), self.objective(x))
        current["travel"] = saving(self.travel(self.today), self.travel(x))
        steps = moving_steps(self.today, x, self.objective, self._breaches, self.shop.traffic)
        before, after = (np.column_stack(self.split(layout + 1)).tolist() for layout in (self.today, x))
        names = self.shop.machines
        return {
            "current": current,
            "moves": [
                {"machine": names[i], "from": before[i], "to": after[i]} for step in steps for i in step.machines
            ],
            "steps": [{"machines": [names[i] for i in step.machines], "cost": step.cost} for step in steps],
        }

    def options(self) -> Options:
        options: Options = {"max_cell_size": self.max_cell_size, **self.rules.options(), **self.count_option()}
        options |= {name: floor.label for name, floor in (("slots", self.slots), ("sites", self.sites)) if floor.label}
        if self.is_uncertain:
            options |= {"confidence": self.confidence, "risk": self.risk}
        if pinned := np.flatnonzero(self.pins.site != FREE).tolist():
            options["fix"] = list(map(self._pin_text, pinned))
        if self.today is not None:
            keys = ("name", "machines", "site_name", "slot_names")
            options["current"] = [{key: cell[key] for key in keys} for cell in self.write(self.today)["cells"]]
        if self.move_cost.any():
            costs = dict(zip(self.shop.machines, map(plain, self.one_off_cost.tolist())))
            options["move_cost"] = costs if np.ptp(self.move_cost) else costs[self.shop.machines[0]]
        if self.max_moves is not None:
            options["max_moves"] = self.max_moves
        rates = {"distance_cost": self.distance_cost, "periods": self.periods}
        return options | {name: plain(value) for name, value in rates.items() if value != 1}

    def first(self) -> np.ndarray:
        """Today's layout if it is allowed; otherwise the groups of machines, each on the first site with room."""
        if self.today is not None and not self.violations(self.today):
            return self.today.copy()
        return first_fit(self.pins, self.rules, len(self.sites), len(self.slots), self.capacity)

    def content(self) -> list[object]:
        shop = self.shop
        today = () if self.today is None else self.today
        amounts = [*shop.moves, shop.demand, shop.variance] if self.uncertainty else [self.flow]
        return [*amounts, self.sites.distance, self.slots.distance, *self.pins, today, self.move_cost]

    def indices(self) -> dict[str, Sequence[str]]:
        return {**super().indices(), "sites": self.sites.names, "slots": self.slots.names}

    def assumptions(self) -> list[str]:
        notes = self._remarks + super().assumptions()
        if self.is_uncertain and self.z and not self.uncertainty:
            notes.append("no part has a variance, so the confidence has no effect")
        return notes

    def impossibility(self) -> str | None:
        alone = len(self.rules.alone)
        if alone + max(0, len(self.sites) - alone) * self.capacity < self.n or alone > len(self.sites):
            lonely = f", of which {alone} must stand alone" if alone else ""
            room = f"{counted(len(self.sites), 'site')} with at most {self.capacity} each"
            return f"{room} cannot hold {self.n} machines{lonely}"
        reason = self.pins.with_rules(self.rules).oversized(self.capacity)
        if reason and not self.rules.oversized(self.capacity):
            return reason.replace("the together rules", "the pins and rules")
        return reason
