"""Machines onto slots and cells onto sites, with the least percentile of cost under uncertain demand."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from cellmip.data import cells as named
from cellmip.data import valid
from cellmip.data.names import clean_name
from cellmip.data.places import absent_places, read_places, shared_places, written_places
from cellmip.data.read_line import AMOUNTS
from cellmip.data.type_names import JsonObject, Options, SolutionBody
from cellmip.data.valid import Number, plain
from cellmip.errors import InputError, unknown
from cellmip.problems.base import ShopProblem, integer_vector
from cellmip.problems.inputs import FloorLike, ShopLike, SolutionLike, as_cells, as_floor, as_solution
from cellmip.problems.qap.problem import QAP


class Terms(NamedTuple):
    """Both risk models in one form. A link joins two entries of x: machines of one cell, or cells.

    With D the links' distances, the objective is ``mean @ D`` plus z times, for each root, the norm of its terms. Entry
    e adds ``weight[e] * D[link[e]]`` to ``term[e]``; entries are in the order of their links.
    """

    tail: np.ndarray
    head: np.ndarray
    mean: np.ndarray
    link: np.ndarray
    term: np.ndarray
    weight: np.ndarray
    root: np.ndarray


class Stochastic(ShopProblem):
    """Put machines on slots and given cells on sites, with the least percentile of cost under uncertain demand.

    A solution vector holds each machine's slot, and then each cell's site.

    Args:
        shop: a `Shop`, a file, the name of a bundled instance, or a data frame. Its parts' demands are normal, with the
            given variances.
        cells: the cells, in any form that `check` takes.
        slots: the places inside a cell, as a `Floor`, a shape such as "grid:2x3", a file, a data frame, a distance
            matrix or a networkx graph.
        sites: the places for cells, in the same forms.
        confidence: the probability, from 0.5 to below 1, that the cost is at most the objective.
        risk: "joint" for the true percentile, or "pairwise", which treats the flows of different pairs as independent.
        count: "units" weighs a move by its demand, and "trips" by demand / batch x trip cost. Trips are the default.
    """

    name = "stochastic"
    counted = AMOUNTS
    usual_count = "trips"

    def __init__(
        self,
        shop: ShopLike,
        cells: SolutionLike,
        slots: FloorLike,
        sites: FloorLike,
        confidence: float = 0.9,
        risk: str = "joint",
        *,
        count: str | None = None,
    ) -> None:
        super().__init__(shop, count)
        shop = self.shop
        self.cell_names, self.cell_of = as_cells(shop, cells)
        self.slots, self.sites = as_floor(slots), as_floor(sites)
        self.warnings += self.slots.warnings + self.sites.warnings
        self.inputs_used = frozenset({"floor", "arrangement"})
        self.confidence, self.z = quantile(confidence)
        if risk not in ("joint", "pairwise"):
            raise unknown("risk model", risk, ("joint", "pairwise"))
        self.risk = risk
        self.m = len(shop.machines)
        #: The entries of x that share a floor: each cell's machines, and last the cells themselves.
        self.levels = [np.flatnonzero(self.cell_of == c) for c in range(len(self.cell_names))]
        for name, members in zip(self.cell_names, self.levels):
            if len(members) > len(self.slots):
                raise InputError(
                    f"too few slots: cell {name} has {len(members)} machines, and there are {len(self.slots)} slots"
                )
        if len(self.cell_names) > len(self.sites):
            raise InputError(f"too few sites: there are {len(self.cell_names)} cells and {len(self.sites)} sites")
        trips = (shop.demand + 9 * np.sqrt(shop.variance)) * shop.trip_cost / shop.batch * np.diff(shop.starts)
        if trips.sum() > valid.LARGEST_NUMBER:
            cause = f"demand x trip cost / batch adds up to more than the limit of {valid.LARGEST_NUMBER:g}"
            raise InputError(f"{cause}, most of all for part {shop.parts[trips.argmax()]}; use a larger unit")
        self.floors = [self.slots] * len(self.levels) + [self.sites]
        self.levels.append(self.m + np.arange(len(self.cell_names)))

    def at(self, confidence: float) -> "Stochastic":
        """The same problem at another confidence level.

        Args:
            confidence: the new level, from 0.5 to below 1.
        """
        other = copy(self)
        other.confidence, other.z = quantile(confidence)
        return other

    def with_risk(self, risk: str) -> "Stochastic":
        """The same problem under another risk model."""
        return Stochastic(
            self.shop, self.write(self.first()), self.slots, self.sites, self.confidence, risk, count=self.count
        )

    @cached_property
    def _hops(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For every move, its part and the two entries of x whose distance it travels."""
        part, origin, destination = self.shop.moves
        inside = self.cell_of[origin] == self.cell_of[destination]
        tail, head = (np.where(inside, end, self.m + self.cell_of[end]) for end in (origin, destination))
        return part, tail, head

    @cached_property
    def terms(self) -> Terms:
        """The objective, as methods take it."""
        shop = self.shop
        (part, tail, head) = self._hops
        size = self.m + len(self.cell_names)
        parts = len(shop.parts)
        rate = shop.trip_cost / shop.batch
        keys, link_of = np.unique(tail * size + head, return_inverse=True)
        uses, count = np.unique(link_of * parts + part, return_counts=True)
        link, user = np.divmod(uses, parts)
        mean = np.bincount(link, shop.demand[user] * rate[user] * count, len(keys)).astype(float)
        weight, tail, head = np.sqrt(shop.variance[user]) * rate[user] * count, *np.divmod(keys, size)
        term = user
        root = np.zeros(parts, dtype=np.int64)
        if self.risk == "pairwise":
            weight = np.sqrt(np.bincount(link, weight**2, len(keys)))
            link = term = np.arange(len(keys))
            root = (tail >= self.m).astype(np.int64)
        return Terms(tail, head, mean, link[weight > 0], term[weight > 0], weight[weight > 0], root)

    def distances(self, x: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """The distance between pairs of machines of one cell, or of cells."""
        inside = tail < self.m
        length = np.zeros(len(tail))
        length[inside] = self.slots.distance[x[tail[inside]], x[head[inside]]]
        length[~inside] = self.sites.distance[x[tail[~inside]], x[head[~inside]]]
        return length

    def unit_costs(self, x: np.ndarray) -> np.ndarray:
        """What one unit of each part's demand costs, inside cells (first row) and between them."""
        shop = self.shop
        (part, tail, head) = self._hops
        lengths = np.bincount(
            part + len(shop.parts) * (tail >= self.m), self.distances(x, tail, head), 2 * len(shop.parts)
        )
        return lengths.reshape(2, -1) * shop.trip_cost / shop.batch

    def breakdown(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the margins, inside cells and between them.

        The joint model has one margin; each level gets the share that its covariance with the total gives it.
        """
        unit = self.unit_costs(x)
        means = np.array([math.fsum(level * self.shop.demand) for level in unit])
        if self.risk == "joint":
            covariances = (unit * unit.sum(axis=0) * self.shop.variance).sum(axis=1)
            return means, self.z * covariances / (math.sqrt(covariances.sum()) or 1)
        terms = self.terms
        spread = terms.weight * self.distances(x, terms.tail, terms.head)[terms.link]
        return means, self.z * np.sqrt(np.bincount(terms.root[terms.term], spread**2, 2))

    def objective(self, x: np.ndarray) -> Number:
        return plain(math.fsum(np.concatenate(self.breakdown(x))))

    def slopes(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each root (of two) and link, the slope of the root's norm where the links have these lengths; and the
        norms.

        A norm is convex and homogeneous, so ``slopes @ D`` is at most the norms for any D, and equal here.
        """
        terms = self.terms
        values = np.bincount(terms.term, terms.weight * lengths[terms.link], len(terms.root))
        norms = np.sqrt(np.bincount(terms.root, values**2, 2))
        pull = terms.weight * (values / np.where(norms > 0, norms, 1)[terms.root])[terms.term]
        slopes = np.bincount(terms.root[terms.term] * len(lengths) + terms.link, pull, 2 * len(lengths))
        return slopes.reshape(2, len(lengths)), norms

    def level_problems(self, x: np.ndarray) -> list[QAP]:
        """One QAP for each level, under the tangent at x. Their costs add up to at most the objective; at x, to it."""
        terms = self.terms
        problems = []
        weights = terms.mean + self.z * self.slopes(self.distances(x, terms.tail, terms.head))[0].sum(axis=0)
        for members, floor in zip(self.levels, self.floors):
            links = np.isin(terms.tail, members)
            flow = np.zeros((len(members), len(members)))
            flow[np.searchsorted(members, terms.tail[links]), np.searchsorted(members, terms.head[links])] = weights[
                links
            ]
            problems.append(QAP(flow, floor))
        return problems

    def require_draws(self, draws: int) -> None:
        """Refuse a simulation that would take minutes."""
        if valid.whole("the number of draws", draws) * len(self.shop.parts) > 2e9:
            raise InputError(
                f"{draws:,} draws of {len(self.shop.parts):,} demands is past the limit of 2 billion numbers"
            )

    def simulate(self, solution: SolutionLike, draws: int, seed: int = 0) -> JsonObject:
        """Draw normal demands, and count how often a layout costs no more than its objective.

        Args:
            solution: the layout, as a `Result` or in any other form that `check` takes.
            draws: the number of draws.
            seed: for the random numbers.
        """
        self.require_draws(draws)
        x, faults = self.read(as_solution(solution).body)
        if x is None:
            raise InputError(faults[0])
        rng = np.random.default_rng(seed)
        shop = self.shop
        unit = self.unit_costs(x).sum(axis=0)
        limit = float(self.objective(x)) * (1 + 1e-12)
        batch = 1 + 1_000_000 // len(unit)
        covered = 0
        for done in range(0, draws, batch):
            demands = rng.normal(shop.demand, np.sqrt(shop.variance), (min(batch, draws - done), len(unit)))
            covered += int((demands @ unit <= limit).sum())
        share = covered / draws
        return {"draws": draws, "coverage": share, "standard_error": math.sqrt(share * (1 - share) / draws)}

    def details(self, x: np.ndarray) -> JsonObject:
        means, margins = self.breakdown(x)
        deviation = math.sqrt(self.unit_costs(x).sum(axis=0) ** 2 @ self.shop.variance)
        split = {
            f"{level}_{kind}": float(value)
            for kind, pair in (("mean", means), ("margin", margins))
            for level, value in zip(("intra", "inter"), pair)
        }
        return {
            "intra": float(means[0] + margins[0]),
            "inter": float(means[1] + margins[1]),
            "mean": float(means.sum()),
            "margin": float(margins.sum()),
            **split,
            "standard_deviation": deviation,
            "coverage": NormalDist().cdf(margins.sum() / deviation) if deviation else 1.0,
        }

    def violations(self, x: np.ndarray) -> list[str]:
        faults = shared_places("cells", self.cell_names, "site", x[self.m :], self.sites)
        for members in self.levels[:-1]:
            faults += shared_places(
                "machines", [self.shop.machines[i] for i in members], "slot", x[members], self.slots
            )
        return faults

    def write(self, x: np.ndarray) -> JsonObject:
        cells = named.write_cells(self.shop, self.cell_of, named.part_families(self.shop, self.cell_of))
        for cell, name, members, site in zip(cells, self.cell_names, self.levels, x[self.m :]):
            cell |= {"name": name, **written_places(self.sites, self.slots, site, x[members])}
        return {"cells": cells}

    def read(self, solution: SolutionBody) -> tuple[np.ndarray | None, list[str]]:
        cells = named.named_cells(solution)
        if cells is not None:
            return self._read_cells(cells)
        meaning = "the slot of each machine, then the site of each cell, counted from 0"
        x = integer_vector(solution, self.m + len(self.cell_names), meaning)
        faults = absent_places("machine", self.shop.machines, "slot", x[: self.m], self.slots)
        faults += absent_places("cell", self.cell_names, "site", x[self.m :], self.sites)
        return None if faults else x, faults

    def _read_cells(self, cells: list[JsonObject]) -> tuple[np.ndarray | None, list[str]]:
        places = read_places(cells, self.sites, self.slots)
        cell_of, faults = named.locate(cells, "machine", self.shop.machines)
        if faults:
            return None, faults
        for name, members in zip(self.cell_names, self.levels):
            if not np.array_equal(np.flatnonzero(cell_of == cell_of[members[0]]), members):
                faults.append(f"the solution changes the members of cell {name}, but the cells are given")
        if faults or not places.complete:
            return None, faults + places.faults
        slot_of = {
            clean_name(m): slot for cell, slots in zip(cells, places.slots) for m, slot in zip(cell["machines"], slots)
        }
        sites = [places.sites[cell_of[members[0]]] for members in self.levels[:-1]]
        return np.array([*(slot_of[name] for name in self.shop.machines), *sites]), places.faults

    def content(self) -> list[object]:
        shop = self.shop
        amounts = [shop.demand, shop.variance, shop.trip_cost / shop.batch]
        return [*shop.moves, *amounts, self.cell_of, self.slots.distance, self.sites.distance]

    def indices(self) -> dict[str, Sequence[str]]:
        return {**super().indices(), "cells": self.cell_names, "slots": self.slots.names, "sites": self.sites.names}

    def assumptions(self) -> list[str]:
        if self.z and not self.shop.variance.any():
            return [*super().assumptions(), "no part has a variance, so the confidence has no effect"]
        return super().assumptions()

    def options(self) -> Options:
        shapes = {name: floor.label for name, floor in (("slots", self.slots), ("sites", self.sites)) if floor.label}
        return {"confidence": self.confidence, "risk": self.risk, **shapes, **self.count_option()}

    def first(self) -> np.ndarray:
        x = np.zeros(self.m + len(self.cell_names), dtype=np.int64)
        for members in self.levels:
            x[members] = np.arange(len(members))
        return x


def quantile(confidence: Any) -> tuple[float, float]:
    """The confidence, checked, and its standard normal quantile."""
    level = valid.amount("the confidence", confidence)
    if not 0.5 <= level < 1:
        hint = f"; for {level:g}% write {level / 100:g}" if 50 <= level < 100 else ""
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {level:g}{hint}")
    return level, NormalDist().inv_cdf(level)
