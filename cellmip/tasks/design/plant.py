"""`design` for a plant: its copies and routes first, and then a site for each cell and a slot for each copy.

Without today's places the first stage's cells are kept. With them, it decides only what is bought and which
alternatives are taken, and the cells are whatever the moves make of today's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from cellmip.data.floor import Floor, default_sites
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.data.valid import plain
from cellmip.engine.problem_table import DESIGN
from cellmip.engine.result import Result
from cellmip.errors import InputError, counted, listing
from cellmip.problems.layout.options import pins_in, rows_named
from cellmip.problems.layout.pins import split_place
from cellmip.problems.layout.problem import Layout
from cellmip.problems.plant.copies import Copies, copies_shop
from cellmip.problems.plant.problem import Plant
from cellmip.problems.result_fields import StoppedBy
from cellmip.problems.routing.named_form import utilisation
from cellmip.problems.routing.programme import ROUTING_GAP
from cellmip.problems.stochastic import Stochastic
from cellmip.problems.today import cells_of_today, saving
from cellmip.tasks.design.designer import Designer
from cellmip.tasks.design.plant_floor import Placed, PlantFloor
from cellmip.tasks.design.plant_today import as_cells, move_costs_of, rules_of_copies, seats_of_today, with_bought
from cellmip.tasks.design.request import DesignRequest
from cellmip.tasks.one_more import has_question, with_one_more
from cellmip.tasks.stages import Stages

#: The plant's share of the time. The floor takes what it needs of the rest, and then comes what one more copy would
#: save.
PLANT_SHARE = 0.7
#: With today's places the floor matters more, so the plant's share is this.
PLANT_SHARE_WITH_TODAY = 0.3


class PlantDesigner(Designer):
    """The plant is solved once for each size, and all limits on moves share it."""

    def __init__(self, request: DesignRequest, stages: Stages) -> None:
        super().__init__(request, stages)
        _refuse_options(request)
        self.pins = pins_in(request.machines, request.fix)
        self.together, self.apart = list(request.together), list(request.apart)
        self._keep_pins()
        self.today = [] if request.current is None else cells_of_today(request.current, request.sites)
        #: The places of the designs so far, as starts.
        self._starts: list[JsonObject] = []
        #: The plant's result for each size.
        self.formed: dict[int, Result] = {}

    def _keep_pins(self) -> None:
        """Pinned machines share a cell if and only if they share a site."""
        copies, prices = self.request.machines.column("copies"), self.request.machines.column("price")
        for name in map(str, self.pins):
            if copies.get(name, 1) != 1 or name in prices or "#" in name:
                raise InputError(f"{name} cannot be pinned: in a plant, a pinned machine has one copy and no price")
        site_of = {name: str(split_place(place, self.request.sites)[0]) for name, place in self.pins.items()}
        for a, b in combinations(site_of, 2):
            rules = self.together if site_of[a] == site_of[b] else self.apart
            rules.append((a, b))

    def form_cells(self, size: int) -> None:
        request = self.request
        most_copies, most_cells = size, request.cells
        if request.slots is not None and not request.machines.column("size"):
            most_copies = min(size, len(request.slots))
        if request.sites is not None:
            most_cells = len(request.sites) if most_cells is None else min(most_cells, len(request.sites))
        plant = Plant(
            request.shop,
            most_copies,
            cells=most_cells,
            min_cell_size=request.min_cell_size,
            inter_cost=1 if request.inter_cost is None else request.inter_cost,
            machines=request.machines.without(
                "site", "slot", *["move_cost"] if self.today else []
            ),  # the pins are kept by the rules, and on the floor
            together=self.together,
            apart=self.apart,
            alone=request.alone,
            count=request.count,
            max_utilisation=1 if request.max_utilisation is None else request.max_utilisation,
        )
        if request.sites is not None or request.slots is not None:
            plant.inputs_used |= {"floor"}
        if self.today:
            plant.inputs_used |= {"pins", "arrangement"}
        self.formed[size] = self.stages.solve(plant, PLANT_SHARE_WITH_TODAY if self.today else PLANT_SHARE)

    def settle_floor(self) -> None:
        request = self.request
        designs = [result.solution["cells"] for result in self.formed.values() if result.solution]
        named = rows_named(self.today, request.machines, request.fix, request.sites)
        widest = max([1, *(sum(cell["copies"]) for cells in designs for cell in cells)])
        self.slots = request.slots or Floor.shape(f"u:{max(widest, named['slots'])}")
        if widest > len(self.slots):
            raise InputError(
                f"a cell has {widest} copies and only {len(self.slots)} slots; give more, or a smaller size"
            )
        self.sites = request.sites or default_sites(max(1, named["sites"], *map(len, designs)), self.slots)

    def lay_out(self, size: int | None, max_moves: int | None) -> Result:
        assert size is not None
        formed = self.formed[size]
        plant = formed.instance
        stages = [{"stage": "plant", **formed.to_dict()}]
        if formed.solution is None or not isinstance(plant, Plant) or not formed.solution["cells"]:
            return formed
        self.stages.restart(spent=formed.seconds)
        copies = Copies(plant, formed.solution)
        floor, best = self._from_today(copies, max_moves) if self.today else self._anew(copies, formed.solution)
        if has_question(plant) and not self.stages.interrupted and self.stages.left > 0:
            formed = with_one_more(formed, self.stages.left, **self.stages.settings)
        layout, x, routed = best
        solution = floor.solution(best, keeps_cells=not self.today)
        self._starts.append(solution)
        options = layout.options() | {"max_cell_size": plant.max_cell_size}
        extras, notes = _against_today(floor, best) if self.today else ({}, [])
        notes = formed.notes + notes
        if floor.refusal:
            notes.append(f"a cheaper layout was found and not taken, since {floor.refusal}")
        travel = layout.travel(x) * layout.distance_cost
        if travel - routed.bound > ROUTING_GAP * travel:
            notes.append(
                f"the routing among the copies was cut short, and may be {travel - routed.bound:,.0f} too dear"
            )
        loads = utilisation(copies.work, routed.flows, plant.full_capacity, copies.machine_of, copies.names)
        placed = floor.results[-1]
        if self.request.shop.variance.any():
            notes.append("demand is taken as certain in a plant")
        ending: StoppedBy = "time limit" if formed.gap or placed.gap else "finished"
        return replace(
            formed,
            problem=DESIGN,
            method="stages",
            status="feasible",
            objective=plain(layout.objective(x)),
            bound=None,
            gap=None,
            seconds=round(formed.seconds + sum(result.seconds for result in floor.results), 4),
            solution=solution,
            stopped_by="interrupted" if self.stages.interrupted or formed.stopped_by == "interrupted" else ending,
            details=layout.details(x) | {"utilisation": loads},
            statistics={},
            notes=notes,
            history=[],
            options=options,
            extras={"stages": [*stages, {"stage": "floor", **placed.to_dict()}], "plant": formed.to_dict()}
            | formed.extras
            | extras,
            instance=layout,
        )

    def _layouts(self, **options: Any) -> Callable[[Shop], Layout]:
        """What makes the layout of a shop of the copies."""
        return lambda shop: Layout(shop, self.sites, self.slots, fix=self.pins, **self.request.rates, **options)

    def _anew(self, copies: Copies, formed: JsonObject) -> tuple[PlantFloor, Placed]:
        """At first, the copies in a cell share its work evenly."""
        shop, cells = copies_shop(copies.plant, formed)
        layout_of = self._layouts()
        floor = PlantFloor(copies, self.stages, layout_of, partial(self._floor_problem, cells=cells))
        best = floor.improved(layout_of(shop), None)
        if best is None:
            raise InputError("no places were found for the plant's cells that keep the pins")
        return floor, best

    def _from_today(self, copies: Copies, max_moves: int | None) -> tuple[PlantFloor, Placed]:
        """The layout knows a bought copy as standing today in the free slot where it is installed."""
        request, plant = self.request, copies.plant
        floors = self.sites, self.slots
        seats = with_bought(copies, seats_of_today(copies, self.today, *floors), *floors)
        smallest = np.cumsum(np.sort(plant.fleet.size[copies.machine_of]))
        most_copies = int((smallest <= plant.room[1]).sum())
        if np.ptp(plant.fleet.size):
            most_copies = min(most_copies, int(np.bincount(copies.cell_of).max()))
            most_copies = max(most_copies, *(len(cell["machines"]) for cell in self.today))
        layout_of = self._layouts(
            max_cell_size=min(most_copies, len(self.slots)),
            current=as_cells(seats, *floors),
            move_cost=move_costs_of(copies, request.machines, request.move_cost),
            max_moves=max_moves,
            **rules_of_copies(copies, seats),
        )
        floor = PlantFloor(copies, self.stages, layout_of, lambda layout: layout)
        layout = layout_of(copies.shop_with(copies.in_cells()))
        assert layout.today is not None
        today = floor.routed(layout, layout.today)
        designs = [today]
        for solution in self._starts[-1:]:
            x, flows = layout.read(solution)[0], copies.read(solution["flows"])[0]
            if x is not None and flows is not None:
                designs.append(floor.routed(layout, x, flows))
        best = min((each for each in designs if not floor.faults(each)), key=lambda each: each.cost, default=None)
        best = floor.improved((best or today).layout, best)
        if best is None:
            moves = "" if max_moves is None else f" with at most {counted(max_moves, 'move')}"
            raise InputError(f"no layout was found{moves} that keeps the limits; today {floor.faults(today)[0]}")
        return floor, best

    def _floor_problem(self, layout: Layout, cells: list[list[str]]) -> Layout | Stochastic:
        """With the cells given, and no pins, the sites and each cell's slots are problems of their own."""
        if not self.pins:
            return Stochastic(layout.shop, cells, layout.slots, layout.sites, 0.5)
        together = [cell for cell in cells if len(cell) > 1]
        apart = [[cell[0] for cell in cells]] if len(cells) > 1 else []
        return Layout(layout.shop, layout.sites, layout.slots, fix=self.pins, together=together, apart=apart)


def _refuse_options(request: DesignRequest) -> None:
    if request.confidence is not None:
        source = f", such as {request.machines.place} describes" if request.machines.place else ""
        raise InputError(
            f"--confidence does not apply to a plant with copies, capacities or alternatives{source}; with --machines "
            "none, one of each machine is laid out"
        )
    if request.current is None and (request.move_cost is not None or request.move_limits[0] is not None):
        raise InputError("move costs and --max-moves need today's arrangement; give it with --current")


def _against_today(floor: PlantFloor, best: Placed) -> tuple[JsonObject, list[str]]:
    """The saving, the moves and the steps, and notes on them. Each step's cost is that with the design's routing."""
    layout, x, _ = best
    copies = floor.copies
    assert layout.today is not None
    extras = layout.extras(x)
    notes = []
    if bought := [name for name, is_bought in zip(copies.names, copies.is_bought) if is_bought]:
        notes.append(f"the bought copies are installed first, and so are shown on today's floor: {listing(bought)}")
    found = floor.today_routing(layout)
    if found is None:
        today = floor.routed(layout, layout.today).layout
        notes.append("today's machines cannot make every part, so today's cost is that with the bought copies")
    else:
        today = found[0]
        if not found[1].fits:
            notes.append("today's machines cannot carry the demand, so today's cost is that with the least overload")
    before = today.extras(layout.today)["current"]
    extras["current"] = {key: saving(before[key]["today"], after["design"]) for key, after in extras["current"].items()}
    return extras, notes
