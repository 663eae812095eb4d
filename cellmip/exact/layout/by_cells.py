"""Enumerates the partitions into listed cells whose reduced costs fit into the gap, and then places the cells on sites.

This is reduced-cost fixing followed by an exact-cover search. Take duals of the set-partitioning LP over all cells
(`listed_cells`) under which no cell has a negative reduced cost. The listed costs of the cells of any layout then add
up to at least `base`, the duals' objective, plus those cells' reduced costs; and the layout costs at least that much.
So a partial cover is pruned once its reduced costs exceed the slack between `base` and the limit. Each node branches on
the uncovered machine with the fewest cells left. At a leaf, `arrangements` enumerates the sites and `completion` the
slots.

A cell's listed cost bounds the cost inside it, its relocations, and half of the cost of its traffic with other cells,
so that no flow counts twice.
"""

import math
from typing import NamedTuple

import numpy as np

from cellmip.exact.layout.arrangements import Arrangements, next_arrangement, restart
from cellmip.exact.layout.completion import SlotSearch, search_slots
from cellmip.exact.layout.listed_cells import CellList, reduced_costs, relocation_cost
from cellmip.kernels.jit import Array, inner, kernel, lowest_bit, raised
from cellmip.kernels.layout_arrays import LayoutArrays

#: The tree starts with the machine that is in the fewest of this many cheapest cells.
FIRST_MACHINE_SAMPLE = 5000


class CheapCells(NamedTuple):
    """The listed cells that can be part of a better layout, in the order of rising reduced cost.

    `inside` is a bound on the cost inside each. The root branches on the cell that holds `first_machine`.
    """

    masks: np.ndarray
    reduced: np.ndarray
    inside: np.ndarray
    size: np.ndarray
    base: float
    first_machine: int


def cheap_cells_of(cells: CellList, duals: np.ndarray, counts: tuple[int, int], most_cost: float) -> CheapCells:
    """The cells that can be in a layout of at most this cost. `counts` is the range of the number of cells.

    `duals` has one entry for each machine, and last the one for the number of cells. They need not be optimal or even
    feasible: each machine's dual is first lowered until no cell that holds it has a negative reduced cost.
    """
    _, shortfall = reduced_costs(cells, duals)  # never positive
    duals = duals + np.append(shortfall, 0)
    reduced = np.maximum(reduced_costs(cells, duals)[0], 0)
    rounding = 1e-15 * len(duals) * (np.abs(duals[:-1]).sum() + abs(duals[-1]) * counts[1])
    base = math.fsum(duals[:-1]) + min(duals[-1] * count for count in counts) - rounding
    kept = np.flatnonzero(base + reduced <= most_cost)
    kept = kept[np.argsort(reduced[kept], kind="stable")]
    sizes = np.bitwise_count(cells.masks[kept]).astype(np.int64)
    occurrences = [np.count_nonzero(cells.masks[kept[:FIRST_MACHINE_SAMPLE]] >> i & 1) for i in range(len(duals) - 1)]
    return CheapCells(cells.masks[kept], reduced[kept], cells.inside[kept], sizes, base, int(np.argmin(occurrences)))


@inner
def _keep_compatible(cheap: CheapCells, candidates: Array, taken: int, slack: float, smallest: int, kept: Array) -> int:
    """Keep the candidates that avoid the machines `taken`, fit the slack and are large enough. Returns their number."""
    count = 0
    for c in candidates:
        if cheap.reduced[c] > slack:
            break
        kept[count] = c
        count += cheap.masks[c] & taken == 0 and cheap.size[c] >= smallest
    return count


@inner
def _branching_machine(
    cheap: CheapCells, candidates: Array, covered: int, slack: float, occurrences: Array, least_per_machine: Array
) -> int:
    """The uncovered machine that the fewest candidates hold, or -1 if the node can be pruned.

    A cell's reduced cost is spread evenly over its machines. Each uncovered machine adds at least its least share.
    """
    for i in range(len(occurrences)):
        occurrences[i], least_per_machine[i] = 0, np.inf
    for c in candidates:
        rest = cheap.masks[c]
        per_machine = cheap.reduced[c] / cheap.size[c]
        while rest:
            i = lowest_bit(rest)
            rest = rest & rest - 1
            occurrences[i] = occurrences[i] + 1
            least_per_machine[i] = min(least_per_machine[i], per_machine)
    machine = -1
    for i in range(len(occurrences)):
        if not covered >> i & 1:
            slack -= least_per_machine[i]
            if machine < 0 or occurrences[i] < occurrences[machine]:
                machine = i
    return machine if slack >= 0 else -1


@inner
def _place_cells(
    layout: LayoutArrays,
    cheap: CheapCells,
    chosen: Array,
    sites: Arrangements,
    slot_search: SlotSearch,
    scratch: Array,
    flag: Array,
) -> None:
    """Try every choice of sites for these cells that could be within the limit.

    `sites` has the one level 0. Flow inside a cell lands on its diagonal, which it does not read: `inside` stands for
    that.
    """
    cell_of = scratch[0]
    members = scratch[1]
    inside = 0.0
    sites.size[0] = len(chosen)
    for a, c in enumerate(chosen):
        inside = inside + cheap.inside[c]
        rest = cheap.masks[c]
        count = 0
        while rest:
            members[count] = lowest_bit(rest)
            rest = rest & rest - 1
            cell_of[members[count]] = a
            count = count + 1
        for b in range(len(chosen)):
            sites.flow[0, a, b] = 0.0
        if not sites.symmetric[0]:
            for site in range(len(sites.distance)):
                sites.linear[0, a, site], sites.counts_as_moves[0, a, site] = relocation_cost(
                    layout, members[:count], site
                )
    for i in range(len(cell_of)):
        for e in range(layout.start[i], layout.start[i + 1]):
            sites.flow[0, cell_of[i], cell_of[layout.neighbour[e]]] += layout.flow[i, layout.neighbour[e]]
    restart(sites, 0)
    while next_arrangement(sites, 0, slot_search.limit[0] - inside, layout.most_moves, flag) < np.inf:
        for i in range(len(cell_of)):
            slot_search.site_of[i] = sites.place[0, cell_of[i]]
        search_slots(layout, slot_search, flag)


@kernel
def search_cells(
    layout: LayoutArrays,
    cheap: CheapCells,
    sites: Arrangements,
    slot_search: SlotSearch,
    share: int,
    shares: int,
    flag: Array,
) -> None:
    """Search one of the tree's `shares` parts. ``slot_search.limit[0]`` is the cutoff, which falls as layouts are
    found.

    ``pool[depth, :count[depth]]`` are the cells that can still be chosen at a depth.
    """
    n = len(layout.flow)
    most_cells = sites.flow.shape[1]
    pool, count = np.zeros((most_cells + 1, len(cheap.masks) + 1), np.int32), np.zeros(most_cells + 1, np.int64)
    covered = np.zeros(most_cells + 1, np.int64)
    left = np.full(most_cells + 1, n)
    reduced_sum = np.zeros(most_cells + 1)
    machine, position, chosen = (
        np.zeros(most_cells + 1, np.int64),
        np.zeros(most_cells + 1, np.int64),
        np.zeros(most_cells, np.int64),
    )
    occurrences, least, scratch = np.zeros(n, np.int64), np.zeros(n), np.zeros((2, n), np.int64)
    count[0] = np.searchsorted(cheap.reduced, slot_search.limit[0] - cheap.base, side="right")
    for c in range(count[0]):
        pool[0, c] = c
    machine[0] = cheap.first_machine
    depth = 0
    while depth >= 0 and not raised(flag):
        c = pool[depth, position[depth]]
        slack = slot_search.limit[0] - cheap.base - reduced_sum[depth]
        if position[depth] == count[depth] or cheap.reduced[c] > slack:
            depth -= 1
            continue
        position[depth] += 1
        if not cheap.masks[c] >> machine[depth] & 1 or (depth == 0 and c % shares != share):
            continue
        chosen[depth] = c
        deeper = depth + 1
        covered[deeper] = covered[depth] | cheap.masks[c]
        left[deeper] = left[depth] - cheap.size[c]
        reduced_sum[deeper] = reduced_sum[depth] + cheap.reduced[c]
        slack = slack - cheap.reduced[c]
        if left[deeper] == 0:
            _place_cells(layout, cheap, chosen[:deeper], sites, slot_search, scratch, flag)
        elif left[deeper] <= (most_cells - deeper) * layout.capacity:
            smallest = left[deeper] - (most_cells - deeper - 1) * layout.capacity
            count[deeper] = _keep_compatible(
                cheap, pool[depth, : count[depth]], cheap.masks[c], slack, smallest, pool[deeper]
            )
            machine[deeper] = _branching_machine(
                cheap, pool[deeper, : count[deeper]], covered[deeper], slack, occurrences, least
            )
            if machine[deeper] >= 0:
                depth = deeper
                position[deeper] = 0
