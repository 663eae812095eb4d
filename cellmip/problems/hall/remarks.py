"""What the user must be told about a hall's data."""

from collections.abc import Mapping

import numpy as np

from cellmip.data.machine_list import MachineList
from cellmip.data.plan_units import converted
from cellmip.data.type_names import SolutionBody
from cellmip.errors import first_faults, listing
from cellmip.problems.hall.arrays import OUTSIDE, HallData
from cellmip.problems.hall.assumed import assumed_text
from cellmip.problems.hall.limits import cell_violations, length_text, room_violations
from cellmip.problems.hall.named_form import place_of, stated_places
from cellmip.problems.hall.network import Box
from cellmip.problems.routing.named_form import overloads, split_copy_name
from cellmip.problems.routing.programme import ROUTING_GAP, Routed

#: A machine may be drawn wrongly by this share of its size without a remark.
DRAWING_ERROR = 0.02
#: A note names so many faults of today's places.
MOST_NAMED = 3


def remarks_on(hall: HallData, listed: MachineList) -> list[str]:
    """What had to be assumed, and what was passed over."""
    notes = []
    if hall.network.aisles.is_assumed:
        notes.append(f"no hall was given, so {assumed_text(hall.network.aisles)}, was assumed; give yours with --hall")
    shallow = [name for i, name in enumerate(hall.shop.machines) if not hall.depth[i] and not hall.is_unmeasured[i]]
    if shallow:
        notes.append(f"these machines have no depth, and are taken to fit any side: {listing(shallow)}")
    if listed.column("move_cost") and not hall.has_today:
        notes.append("the machine list's move costs are not used, since today's places are not known")
    has_money = hall.move_cost.any() or hall.fleet.for_sale.any() or hall.work.route_cost.any()
    if has_money and not hall.is_rate_given:
        notes.append(
            "travel is added to money at a rate of 1; give what a unit of travel costs you with --distance-cost"
        )
    if hall.shop.variance.any():
        notes.append("demand is taken as certain in a hall")
    if hall.has_today:
        notes += _on_places_of_today(hall)
    return notes


def _on_places_of_today(hall: HallData) -> list[str]:
    network, today = hall.network, hall.today
    names = hall.names_of(today)
    notes = []
    in_bays = np.flatnonzero(today.side >= 0)
    if faults := room_violations(hall, today, in_bays, in_bays[:0]):
        notes.append(
            f"some machines stand today as a moved one could not, and may stay so: {first_faults(faults, MOST_NAMED)}"
        )
    outside = np.flatnonzero((today.side == OUTSIDE) & ~hall.is_unmeasured[today.machine]).tolist()
    if outside:
        notes.append(
            f"these machines stand in no bay today, and are served at the nearest aisle while they stay: "
            f"{listing(names[copy] for copy in outside)}"
        )
    for copy in outside:
        axis, centre, machine = network.lines[hall.today_line[copy]].axis, hall.today_centres[copy], today.machine[copy]
        along, across = int(hall.length[machine]) // 2, int(hall.depth[machine]) // 2
        ranges = (centre[axis] - along, centre[axis] + along), (centre[1 - axis] - across, centre[1 - axis] + across)
        for obstacle in network.obstacles_of(Box.along(axis, *ranges), names[copy])[:1]:
            notes.append(
                f"machine {names[copy]} reaches into {network.side_name(obstacle.side)}, but takes no room there, "
                "since its centre is outside; check its x and y, and the depth of that side"
            )
    return notes


def remarks_on_today(hall: HallData, routed: Routed | None) -> list[str]:
    """The limits that today's places break, and how far their cost can be trusted."""
    if not hall.has_today:
        return []
    notes = [f"today's places break a limit: {fault}" for fault in cell_violations(hall, hall.today)[:MOST_NAMED]]
    if routed is None:
        return [*notes, "today's machines cannot make every part, so today has no cost to compare with"]
    if not routed.fits:
        faults = overloads(hall.work, routed.flows, hall.today.machine, hall.names_of(hall.today))
        notes.append(
            "today's machines cannot carry the demand, so today's cost is that of the routing with the least overload, "
            f"in which {first_faults(faults, MOST_NAMED)}"
        )
    cost = float(routed.flows.share @ hall.work.path_costs(routed.flows, hall.distances(hall.today)))
    if routed.fits and cost - routed.bound > ROUTING_GAP * cost:
        notes.append(
            f"today's routing is not proven the best, so today's cost may be up to {cost - routed.bound:,.0f} lower "
            "than is stated, and the saving too"
        )
    return notes


def remarks_on_centres(hall: HallData, body: SolutionBody) -> list[str]:
    """A moved machine is taken with its front on the aisle's edge. Says where it was given or drawn otherwise."""
    stated, unit = stated_places(body)
    sizes = body.get("drawn_sizes", {}) if isinstance(body, Mapping) else {}
    number_of = {name: i for i, name in enumerate(hall.shop.machines)}
    faults = []
    for name, given in stated.items():
        if given.centre is None or (found := split_copy_name(name, number_of)) is None:
            continue
        machine = found[0]
        number, position, centre = place_of(hall, name, machine, given, unit)
        if number == OUTSIDE or not hall.depth[machine]:
            continue
        side = hall.network.sides[number]
        length, depth = int(hall.length[machine]), int(hall.depth[machine])
        inward = side.outward * (hall.centre(machine, number, position)[1 - side.axis] - centre[1 - side.axis])
        if name in sizes:
            along = hall.network.ticks_of(converted(sizes[name][side.axis], unit, hall.units.length))
            if abs(along - length) > DRAWING_ERROR * max(length, depth):
                faults.append(f"{name} is turned or resized")
        if inward > DRAWING_ERROR * depth and centre not in hall.today_centres:
            faults.append(f"{name} reaches {length_text(hall, inward)} into the aisle")
    rule = "each machine is checked with its length along its aisle and its front on the aisle's edge"
    return [f"{rule}, but as given {first_faults(faults)}; do not build it so"] if faults else []
