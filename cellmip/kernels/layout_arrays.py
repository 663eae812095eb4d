"""A `Layout` as plain arrays for the compiled searches, and the evaluation of its objective on those arrays."""

from typing import NamedTuple

import numpy as np

from cellmip.data.valid import off_diagonal
from cellmip.kernels.graph import graph_of
from cellmip.kernels.jit import Array, inlined, inner
from cellmip.problems.layout.problem import Layout


class Uncertainty(NamedTuple):
    """The standard deviations of the flows, as in `DemandRisk`, sorted by part.

    Entry e is a move from machine ``tail[e]`` to ``head[e]``. Part p has the entries ``start[p]:start[p + 1]``.
    """

    z: float
    is_joint: bool
    start: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray


class LayoutArrays(NamedTuple):
    """The data of a layout problem. Machines, sites and slots are numbered from 0, and distances have zero diagonals.

    `mean` holds the mean flows, which the objective uses. The searches work with `flow`: that is the same matrix under
    certain demand, and otherwise a tangent of the objective (`Layout.tangent_flow`), which never overstates it.
    Machine i has flows with ``neighbour[start[i]:start[i + 1]]``. Its home is where it stands today; without a pin or a
    home it has -1 there. `pair_rule` is 1 for two machines that must be apart, and -1 for two that must be together.
    """

    flow: np.ndarray
    mean: np.ndarray
    start: np.ndarray
    neighbour: np.ndarray
    site_distance: np.ndarray
    slot_distance: np.ndarray
    capacity: int
    pin_site: np.ndarray
    pin_slot: np.ndarray
    home_site: np.ndarray
    home_slot: np.ndarray
    move_cost: np.ndarray
    most_moves: int
    pair_rule: np.ndarray
    alone: np.ndarray
    uncertainty: Uncertainty


def layout_arrays_of(problem: Layout) -> LayoutArrays:
    """The problem's arrays, with `flow` set to the mean flows."""
    n = problem.n
    graph = graph_of(problem.shop.traffic + _spread_links(problem))
    today = problem.today if problem.today is not None and problem.moves_matter else np.full(2 * n, -1)
    pair_rule = np.zeros((n, n), dtype=np.int8)
    group = problem.rules.groups()
    pair_rule[(group[:, None] == group) & ~np.eye(n, dtype=bool)] = -1
    for a, b in problem.rules.named_apart:
        pair_rule[a, b] = pair_rule[b, a] = 1
    flow = np.array(problem.flow, dtype=float)
    return LayoutArrays(
        flow,
        flow,
        graph.start,
        graph.neighbour,
        off_diagonal(problem.sites.distance),
        off_diagonal(problem.slots.distance),
        problem.capacity,
        problem.pins.site.copy(),
        problem.pins.slot.copy(),
        today[:n].copy(),
        today[n:].copy(),
        problem.move_cost.copy(),
        n if problem.max_moves is None else min(n, problem.max_moves),
        pair_rule,
        np.isin(np.arange(n), problem.rules.alone),
        _uncertainty_of(problem),
    )


def _spread_links(problem: Layout) -> np.ndarray:
    """The links whose flow has a variance. They can include links with no mean flow."""
    links = np.zeros((problem.n, problem.n))
    if risk := problem.uncertainty:
        links[risk.tail, risk.head] = risk.link_weight
    return links + links.T


def _uncertainty_of(problem: Layout) -> Uncertainty:
    risk = problem.uncertainty
    nothing = np.zeros(0, dtype=np.int64)
    if risk is None:
        return Uncertainty(0.0, True, np.zeros(1, dtype=np.int64), nothing, nothing, np.zeros(0))
    order = np.argsort(risk.user, kind="stable")
    start = np.searchsorted(risk.user[order], np.arange(risk.parts + 1))
    link = risk.link[order]
    return Uncertainty(risk.z, risk.is_joint, start, risk.tail[link], risk.head[link], risk.weight[order])


@inlined
def length(layout: LayoutArrays, site_of: Array, slot_of: Array, i: int, j: int) -> float:
    """How far a move from machine i to machine j goes."""
    if site_of[i] == site_of[j]:
        return layout.slot_distance[slot_of[i], slot_of[j]]
    return layout.site_distance[site_of[i], site_of[j]]


@inlined
def is_moved(layout: LayoutArrays, i: int, site: int, slot: int) -> bool:
    """Whether a machine on this place counts as moved."""
    return layout.home_site[i] >= 0 and (site != layout.home_site[i] or slot != layout.home_slot[i])


@inner
def linear_cost(layout: LayoutArrays, flow: Array, site_of: Array, slot_of: Array) -> float:
    """The sum of these flows times their distances, plus the costs of moving machines."""
    cost = 0.0
    for i in range(len(site_of)):
        if is_moved(layout, i, site_of[i], slot_of[i]):
            cost += layout.move_cost[i]
        for e in range(layout.start[i], layout.start[i + 1]):
            j = layout.neighbour[e]
            cost += flow[i, j] * length(layout, site_of, slot_of, i, j)
    return cost


@inner
def true_cost(layout: LayoutArrays, site_of: Array, slot_of: Array) -> float:
    """The objective: the cost of the mean flows and of moves, plus z standard deviations under uncertain demand."""
    z, is_joint, start, tail, head, weight = layout.uncertainty
    first = second = 0.0  # under the joint model, all is in the first root
    for p in range(len(start) - 1):
        spread = 0.0
        for e in range(start[p], start[p + 1]):
            term = weight[e] * length(layout, site_of, slot_of, tail[e], head[e])
            if is_joint:
                spread += term
            elif site_of[tail[e]] == site_of[head[e]]:
                first += term * term
            else:
                second += term * _same_route(layout, site_of, p, e)
        first += spread * spread
    return linear_cost(layout, layout.mean, site_of, slot_of) + z * (np.sqrt(first) + np.sqrt(second))


@inner
def _same_route(layout: LayoutArrays, site_of: Array, part: int, entry: int) -> float:
    """The standard deviation of a part's whole handling cost between the two cells that this entry connects."""
    _, _, start, tail, head, weight = layout.uncertainty
    origin = site_of[tail[entry]]
    destination = site_of[head[entry]]
    summed = 0.0
    for e in range(start[part], start[part + 1]):
        if site_of[tail[e]] == origin and site_of[head[e]] == destination:
            summed += weight[e]
    return summed * layout.site_distance[origin, destination]


def cost_ceiling(layout: LayoutArrays) -> float:
    """An upper bound on the `linear_cost` of any layout under `flow`."""
    return float(
        layout.flow.sum() * max(layout.site_distance.max(), layout.slot_distance.max()) + layout.move_cost.sum()
    )
