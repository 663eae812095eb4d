"""Our own guess at the bubble search of Wang and Sarker (2002).

Only the names of its two stages are theirs, so its results say nothing about their method.
"""

import numpy as np

from cellmip.heuristics.qap.baseline import swap_cost
from cellmip.heuristics.qap.hillier import on_the_floor
from cellmip.heuristics.qap.search import decided
from cellmip.heuristics.qap.swaps import SwapData, SwapTables, set_up, swap, swap_data_of, swap_tables_for
from cellmip.kernels.jit import Array, inner, kernel, raised
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run


@kernel
def compare_triples(data: SwapData, tables: SwapTables, site_of: Array, flag: Array) -> int:
    """For each three facilities, make the best exchange of their three pairs if it helps. Returns how many did."""
    n = len(site_of)
    made = 0
    set_up(data, tables, site_of)
    for a in range(n):
        for b in range(a + 1, n):
            for c in range(b, 0 if raised(flag) else n):
                least, first, second = -data.noise, -1, -1
                for r, s in ((a, b), (a, c), (b, c)):
                    change = swap_cost(data, tables, site_of, r, s)
                    if change < least:
                        least, first, second = change, r, s
                if first >= 0:
                    swap(data, tables, site_of, first, second)
                    made += 1
    return made


@inner
def _float_to(data: SwapData, tables: SwapTables, site_of: Array, holder: Array, r: int, site: int) -> float:
    """Move a facility to a site by exchanges with the next in the order of the sites. Returns what that adds."""
    added = 0.0
    while site_of[r] != site:
        s = holder[site_of[r] + (1 if site > site_of[r] else -1)]
        added += swap_cost(data, tables, site_of, r, s)
        swap(data, tables, site_of, r, s)
        holder[site_of[r]], holder[site_of[s]] = r, s
    return added


@kernel
def bubble(data: SwapData, tables: SwapTables, site_of: Array, holder: Array, flag: Array) -> int:
    """Each facility rises through all sites, the others closing up, and stays where the layout was cheapest."""
    n = len(site_of)
    made = 0
    set_up(data, tables, site_of)
    for r in range(n):
        if raised(flag):
            break
        start = best = site_of[r]
        added, least = 0.0, -data.noise
        for site in range(n):
            added += _float_to(data, tables, site_of, holder, r, site)
            if added < least and site != start:
                least, best = added, site
        _float_to(data, tables, site_of, holder, r, best)
        made += best != start
    return made


def bubble_search(problem: QAP, run: Run, *, starts: Count = 1) -> None:
    """From a random layout, three-pair comparisons and bubbling take turns until neither helps."""
    if decided(problem, run):
        return
    core, is_turned = on_the_floor(problem.core)
    data = swap_data_of(core)
    tables = swap_tables_for(data)
    for _ in range(starts):
        site_of = run.rng.permutation(len(core.sites))
        changes = 1
        while changes:
            changes = compare_triples(data, tables, site_of, run.flag)
            changes += bubble(data, tables, site_of, np.argsort(site_of), run.flag)
        run.offer(problem.expand(np.argsort(site_of) if is_turned else site_of))
        if run.stopped:
            return
