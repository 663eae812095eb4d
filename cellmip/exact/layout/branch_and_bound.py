"""`branch-and-bound` for a whole layout: chooses the bounds and the trees that suit the instance.

There are two trees. `by_cells` suits a shop whose cells can all be listed, and `by_machines` a tight limit on moves.
Both are searched by `deepening`. A shop that is too large for either gets the bound of `cell_bound`.

Under uncertain demand the objective is convex in the distances. So its tangent at the best layout is a linear cost that
is nowhere above it. The trees prune by that tangent, and evaluate their leaves by the true objective.
"""

import math
from contextlib import suppress

from cellmip.bounds.layout import cheapest_lengths, floor_degree_bound, laplacian_bound
from cellmip.exact.branch_and_price import BranchAndPrice
from cellmip.exact.layout.arrangements import arrangements_for
from cellmip.exact.layout.by_cells import cheap_cells_of, search_cells
from cellmip.exact.layout.by_machines import look_ahead_for, search_machines, table_size
from cellmip.exact.layout.cell_bound import bound_by_cells
from cellmip.exact.layout.completion import SlotSearch
from cellmip.exact.layout.deepening import Deepening, LayoutTree
from cellmip.exact.layout.intra_cell import best_method, floor_symmetry, intra_cell_for
from cellmip.exact.layout.listed_cells import ListPricer, all_cells, cell_count
from cellmip.heuristics.layout.mirrors import keep_fewest_moves
from cellmip.kernels.layout_arrays import LayoutArrays, layout_arrays_of
from cellmip.problems.layout.problem import Layout
from cellmip.runtime.clock import Stopped
from cellmip.runtime.run import Run

#: The most numbers that a thread's tables may hold.
LARGEST_TABLES = 30_000_000
#: Up to this share of the machines, a limit on moves prunes better than cells do.
FEW_MOVES = 0.4
#: Without such a limit, no shop larger than this is proven.
MOST_PROVEN = 60
#: The spectral bound takes about a second for this many places.
PLACES_PER_SECOND = 1500
#: Up to this many listed cells, their tree is searched alone.
FEW_CELLS = 30_000
#: Where cells cannot be listed, the bound by column generation gets this share of the time, before the tree.
CELL_BOUND_SHARE = 0.5


def has_few_moves(problem: Layout) -> bool:
    """Whether the limit on moves makes the tree small."""
    return problem.max_moves is not None and problem.max_moves <= FEW_MOVES * problem.n


def may_be_proven(problem: Layout) -> bool:
    """Whether a proof is worth a try."""
    return problem.n <= MOST_PROVEN or has_few_moves(problem)


def tighten_quickly(problem: Layout, run: Run) -> LayoutArrays:
    """Report the bounds that need no search. Returns the arrays, with the tangent as their flows."""
    layout = layout_arrays_of(problem)._replace(
        flow=problem.tangent_flow(problem.first() if run.best is None else run.best)
    )
    run.tighten(floor_degree_bound(problem, layout.flow))
    if (len(problem.sites) * len(problem.slots) / PLACES_PER_SECOND) ** 3 < run.clock.remaining:
        run.tighten(laplacian_bound(problem, layout.flow))
    return layout


def _tree_of_cells(problem: Layout, deepening: Deepening) -> LayoutTree:
    run, layout = deepening.run, deepening.layout
    cells = all_cells(layout, run)
    run.checkpoint()
    pricer = ListPricer(problem, run, layout, cells)
    cheap = cheap_cells_of(
        cells, BranchAndPrice(pricer).solve_root(), (pricer.fewest_cells, pricer.most_cells), deepening.cutoff
    )
    run.statistics |= {"listed_cells": len(cells.masks), "kept_cells": len(cheap.masks)}
    symmetry = floor_symmetry(layout.site_distance)
    sites = [arrangements_for(layout.site_distance, symmetry, 1, pricer.most_cells) for _ in deepening.slot_searches]
    for arrangements in sites:
        arrangements.symmetric[0] = layout.home_site[0] < 0 and (layout.pin_site < 0).all()

    def explore(worker: int, slot_search: SlotSearch, share: int, count: int) -> None:
        search_cells(layout, cheap, sites[worker], slot_search, share, count, run.flag)

    return LayoutTree(explore, cheap.base)


def _tree_of_machines(problem: Layout, deepening: Deepening) -> LayoutTree:
    run, layout = deepening.run, deepening.layout
    look_ahead = look_ahead_for(layout, deepening.order, cheapest_lengths(problem))
    intra_cell = [intra_cell_for(layout, best_method(layout)) for _ in deepening.slot_searches]

    def explore(worker: int, slot_search: SlotSearch, share: int, count: int) -> float:
        return search_machines(layout, look_ahead, intra_cell[worker], slot_search, share, count, run.flag)

    deepening.limit[0] = -math.inf
    root = min(explore(0, deepening.slot_searches[0], 0, 1), deepening.cutoff)
    run.tighten_rest(root - 2 * deepening.rounding)
    return LayoutTree(explore, root)


def prove(problem: Layout, run: Run, *, until_proven: bool) -> None:
    """Bound the layout, and search the trees that suit it, if any do."""
    run.offer(problem.first())
    if problem.max_moves == 0:
        run.exhaust()
    run.checkpoint()
    layout = tighten_quickly(problem, run)
    fits = max(len(problem.sites) * problem.capacity**2 * len(problem.slots), table_size(layout)) <= LARGEST_TABLES
    if not fits or not (until_proven or may_be_proven(problem)):
        bound_by_cells(problem, run, layout)
        return
    deepening = Deepening(run, layout, until_proven=until_proven)
    cells = cell_count(layout)
    if has_few_moves(problem):
        deepening.search([_tree_of_machines(problem, deepening)])
        bound_by_cells(problem, run, layout)
    elif cells <= FEW_CELLS:
        deepening.search([_tree_of_cells(problem, deepening)])
    elif cells < math.inf:
        deepening.search([_tree_of_cells(problem, deepening), _tree_of_machines(problem, deepening)])
    else:
        with run.clock.phase(CELL_BOUND_SHARE):
            bound_by_cells(problem, run, layout)
        deepening.search([_tree_of_machines(problem, deepening)])


def solve(problem: Layout, run: Run) -> None:
    """Search until the proof or the time limit."""
    with suppress(Stopped):
        prove(problem, run, until_proven=True)
    keep_fewest_moves(problem, run)
