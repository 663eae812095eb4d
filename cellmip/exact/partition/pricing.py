"""Exact pricing for cells of machines: the heaviest subgraph of bounded size, by depth-first branch and bound.

The value of a cell S is

    bonus + sum of profit[i] over S + the traffic inside S - excess(S).

The graph's vertices are machines, or groups of machines that must stay together. Their sizes are whole numbers of at
least 1. For `partition` there is no excess. For a layout it is what the distances between a cell's slots cost.

The vertices are ranked, and a cell's *leader* is its first. One search for each leader finds the best connected cell
without a useless member that it leads. Callers never pass a negative bonus, and the excess of two sets together is at
least the sum of theirs. So any other cell can be split into such cells with no loss of value. The cells of a design
have different leaders, so the sum of the leaders' best values bounds every design; one leader's value alone does not
bound that leader's disconnected cells.

The bound at a node splits each link's traffic between its two ends. A candidate's *potential* is its gain from joining,
plus its shares of its best links to other candidates. Every link inside a set is then counted in full, so the largest
potentials that fit bound what can still be added, whatever the split. Subgradient steps tune the split.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cellmip.kernels.graph import Graph
from cellmip.kernels.jit import Array, inlined, inner, keep_top, kernel, raised

#: At each leader's root the split takes at most this many subgradient steps.
SUBGRADIENT_STEPS = 50
#: The first of them moves this share of a link's traffic, and each later one `STEP_DECAY` times as much.
FIRST_STEP_SIZE = 0.2
STEP_DECAY = 0.92
#: Each leader's search gets the budget of nodes divided by this.
BUDGET_DIVISOR = 10


class PricingProblem(NamedTuple):
    """Two vertices in `conflict` cannot share a cell, sizes add up to at most `capacity`, and `bonus` is at least 0."""

    graph: Graph
    conflict: np.ndarray
    profit: np.ndarray
    bonus: float
    capacity: int


class BestCells(NamedTuple):
    """By leader: its rank; its best cell, a row of booleans; and a bound on that cell's value, at least 0."""

    rank: np.ndarray
    cells: np.ndarray
    upper_bound: np.ndarray


class Path(NamedTuple):
    """The search's state. Entry d of each array describes the cell of the first d `members`."""

    members: np.ndarray
    #: The cell's value without its excess; a lower bound on that excess; and the size that still fits.
    value: np.ndarray
    excess: np.ndarray
    room: np.ndarray
    #: For each vertex: whether it may still join, and what it would add to `value`.
    is_candidate: np.ndarray
    gain: np.ndarray
    #: The most that it would add once its part of the excess is taken off. Without excess, this is the array `gain`.
    #: That part must not exceed what the vertex adds to the excess of any cell that holds the present members.
    net_gain: np.ndarray


class Split(NamedTuple):
    """The split of the links between their ends, and the bound that follows from it."""

    #: Node j's share of its link to k; and its neighbours by falling share, laid out as `Graph.neighbour`.
    share: np.ndarray
    ranked: np.ndarray
    #: Each candidate's potential, and the largest of those in falling order.
    potential: np.ndarray
    top: np.ndarray


def no_cells_yet(order: np.ndarray) -> BestCells:
    """With the nodes ranked in this order."""
    return BestCells(np.argsort(order), np.zeros((len(order), len(order)), dtype=bool), np.zeros(len(order)))


def workspace_for(problem: PricingProblem, *, has_excess: bool) -> tuple[Path, Split]:
    """One thread's arrays, with every link split evenly."""
    graph = problem.graph
    depths = problem.capacity + 1
    n = len(problem.profit)
    gain = np.zeros((depths, n))
    path = Path(
        members=np.zeros(depths, np.int64),
        value=np.full(depths, float(problem.bonus)),
        excess=np.zeros(depths),
        room=np.full(depths, problem.capacity, np.int64),
        is_candidate=np.zeros((depths, n), np.bool_),
        gain=gain,
        net_gain=gain.copy() if has_excess else gain,
    )
    return path, Split(graph.traffic / 2, graph.neighbour.copy(), np.zeros(n), np.zeros(depths))


@inner
def _best_links(graph: Graph, weight: Array, ranked: Array, is_candidate: Array, j: int, count: int) -> float:
    """The sum of node j's `count` largest weights to other candidates; `ranked` has its neighbours in that order."""
    total = 0.0
    for e in range(graph.start[j], graph.start[j + 1]):
        if count == 0:
            break
        if is_candidate[ranked[e]]:
            total += weight[j, ranked[e]]
            count -= 1
    return total


@inner
def _most_added(graph: Graph, split: Split, is_candidate: Array, gain: Array, room: int) -> float:
    """A bound on what `room` more candidates can add: the sum of the largest potentials, which it also fills in."""
    share, ranked, potential, top = split
    for k in range(room):
        top[k] = 0.0
    for j in range(len(gain)):
        if is_candidate[j]:
            potential[j] = gain[j] + _best_links(graph, share, ranked, is_candidate, j, room - 1)
            keep_top(top, room, potential[j])
    total = 0.0
    for k in range(room):
        total += top[k]
    return total


@inner
def _shift_shares(graph: Graph, split: Split, is_candidate: Array, room: int, step_size: float) -> None:
    """A subgradient step: the nodes that the bound counts hand part of each counted link to its other end."""
    share, ranked, potential, top = split
    high_potential = top[room // 2] + 1e-300
    for j in range(len(potential)):
        if is_candidate[j] and potential[j] > 0:
            links_left = room - 1
            handed = step_size * min(1.0, potential[j] / high_potential)
            for e in range(graph.start[j], graph.start[j + 1]):
                k = ranked[e]
                if is_candidate[k] and links_left > 0:
                    links_left -= 1
                    share[j, k] -= handed * graph.traffic[j, k]
                    share[k, j] += handed * graph.traffic[j, k]
    for j in range(len(potential)):
        if is_candidate[j]:
            for e in range(graph.start[j], graph.start[j + 1]):
                k = ranked[e]
                share[j, k] = min(max(share[j, k], 0.0), graph.traffic[j, k])
                share[k, j] = graph.traffic[j, k] - share[j, k]


@inner
def _rank_neighbours(graph: Graph, split: Split, is_candidate: Array) -> None:
    """Sort each candidate's neighbours by its share of the link. They are nearly in order, so by insertion."""
    share, ranked = split.share, split.ranked
    for j in range(len(is_candidate)):
        if is_candidate[j]:
            for e in range(graph.start[j] + 1, graph.start[j + 1]):
                k = ranked[e]
                at = e
                while at > graph.start[j] and share[j, ranked[at - 1]] < share[j, k]:
                    ranked[at] = ranked[at - 1]
                    at -= 1
                ranked[at] = k


@inner
def _tune_split(
    graph: Graph, split: Split, is_candidate: Array, gain: Array, room: int, enough: float
) -> tuple[float, float]:
    """Tune the split until `_most_added` is at most `enough`.

    Returns that bound's last value, to which the stored potentials belong, and its least, which is the better bound.
    """
    last = least = np.inf
    for step in range(SUBGRADIENT_STEPS):
        if step > 0:
            _shift_shares(graph, split, is_candidate, room, FIRST_STEP_SIZE * STEP_DECAY**step)
        _rank_neighbours(graph, split, is_candidate)
        last = _most_added(graph, split, is_candidate, gain, room)
        least = min(least, last)
        if last <= enough:
            break
    return last, least


@inner
def _drop_useless(graph: Graph, is_candidate: Array, gain: Array, room: int) -> None:
    """Remove the candidates that do not fit, or would add nothing even with their best links in full."""
    for j in range(len(gain)):
        if not is_candidate[j]:
            continue
        if graph.size[j] > room:
            is_candidate[j] = False
        elif gain[j] <= 0:
            is_candidate[j] = (
                gain[j] + _best_links(graph, graph.traffic, graph.neighbour, is_candidate, j, room - 1) > 0
            )


@inner
def _prune_and_choose_vertex(is_candidate: Array, potential: Array, needed: float, gain: Array, profit: Array) -> int:
    """Keep the candidates whose potential is above `needed`, and return the one with the most.

    Returns -1 if none of them has a link to the cell, since no connected cell is then left.
    """
    vertex = -1
    is_connected = False
    for j in range(len(potential)):
        is_candidate[j] = is_candidate[j] and potential[j] > needed
        if is_candidate[j]:
            is_connected = is_connected or gain[j] > profit[j]  # their difference is j's traffic with the cell
            if vertex < 0 or potential[j] > potential[vertex]:
                vertex = j
    return vertex if is_connected else -1


@inlined
def _join(problem: PricingProblem, path: Path, depth: int, vertex: int) -> None:
    """Make entry `depth + 1` of the path, with this node. At `depth` it is no candidate any more: the other branch."""
    path.is_candidate[depth, vertex] = False
    path.members[depth] = vertex
    path.value[depth + 1] = path.value[depth] + path.gain[depth, vertex]
    path.room[depth + 1] = path.room[depth] - problem.graph.size[vertex]
    for j in range(len(problem.profit)):
        path.is_candidate[depth + 1, j] = path.is_candidate[depth, j] and not problem.conflict[vertex, j]
        path.gain[depth + 1, j] = path.gain[depth, j] + problem.graph.traffic[vertex, j]


def leader_search(update_excess: Callable[..., None]) -> Any:
    """The compiled search of one leader, for one kind of excess.

    ``update_excess(excess_data, problem, path, depth, best_value, flag)`` is called whenever a node has joined. It sets
    `excess` and `net_gain` at that depth. The excess may be a lower bound, unless the cell would then beat
    `best_value`.
    """

    @inner
    def search(
        problem: PricingProblem,
        excess_data: object,
        workspace: tuple[Path, Split],
        found: BestCells,
        leader: int,
        budget: int,
        flag: Array,
    ) -> bool:
        """Fill in the leader's entries of `found`. Returns whether `budget` nodes sufficed."""
        path, split = workspace
        for j in range(len(problem.profit)):
            path.is_candidate[0, j] = found.rank[j] > found.rank[leader]
            path.gain[0, j] = path.net_gain[0, j] = problem.profit[j]
        best_value = 0.0
        unsearched_bound = np.inf  # on the cells that are not searched yet
        depth = visited = 0
        vertex = leader
        while visited < budget and not raised(flag):
            if vertex >= 0:
                _join(problem, path, depth, vertex)
                depth += 1
                update_excess(excess_data, problem, path, depth, best_value, flag)
                if path.value[depth] - path.excess[depth] > best_value:
                    best_value = path.value[depth] - path.excess[depth]
                    for j in range(len(problem.profit)):
                        found.cells[leader, j] = False
                    for d in range(depth):
                        found.cells[leader, path.members[d]] = True
            visited += 1
            vertex = -1
            room = path.room[depth]
            value = path.value[depth] - path.excess[depth]
            if room > 0:
                is_candidate, net_gain = path.is_candidate[depth], path.net_gain[depth]
                _drop_useless(problem.graph, is_candidate, net_gain, room)
                if visited == 1:
                    added, least = _tune_split(problem.graph, split, is_candidate, net_gain, room, best_value - value)
                else:
                    added = least = _most_added(problem.graph, split, is_candidate, net_gain, room)
                if depth == 1:
                    unsearched_bound = min(unsearched_bound, value + least)
                if value + added > best_value:
                    # A candidate outside the top would take the place of the least one there.
                    needed = best_value - (value + added) + split.top[room - 1]
                    vertex = _prune_and_choose_vertex(
                        is_candidate, split.potential, needed, path.gain[depth], problem.profit
                    )
            if vertex < 0:
                depth -= 1
                if depth == 0:
                    unsearched_bound = best_value
                    break
        found.upper_bound[leader] = max(best_value, unsearched_bound)
        return unsearched_bound <= best_value

    return search


@inner
def _no_excess(
    excess_data: int, problem: PricingProblem, path: Path, depth: int, best_value: float, flag: Array
) -> None:
    """A cell of `partition` is worth its profits and its traffic."""


_search_without_excess = leader_search(_no_excess)


@kernel
def search_leaders(
    problem: PricingProblem, workspace: tuple[Path, Split], found: BestCells, leaders: Array, budget: int, flag: Array
) -> bool:
    """Search these leaders' cells. Returns whether `budget` nodes for each sufficed."""
    is_complete = True
    for leader in leaders:
        is_complete &= _search_without_excess(problem, 0, workspace, found, leader, budget, flag)
    return is_complete
