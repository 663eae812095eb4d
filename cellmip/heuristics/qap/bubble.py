"""Our own guess at the bubble search of Wang and Sarker (2002).

Only the names of its two stages are theirs, so its results say nothing about their method.
"""

import numpy as np

from cellmip.heuristics.qap.baseline import swap_cost
from cellmip.heuristics.qap.hillier import on_the_floor
from cellmip.heuristics.qap.search import decided
from cellmip.heuristics.qap.walk import Landscape, Memory, landscape_of, memory_for, set_up, swap
from cellmip.kernels.jit import Array, inner, kernel, raised
from cellmip.problems.qap import QAP
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run


@kernel
def compare_triples(land: Landscape, memory: Memory, site_of: Array, flag: Array) -> int:
    """For each three facilities, make the best exchange of their three pairs if it helps. Returns how many did."""
    n, made = len(site_of), 0
    set_up(land, memory, site_of)
    for a in range(n):
        for b in range(a + 1, n):
            for c in range(b, 0 if raised(flag) else n):
                least, first, second = -land.noise, -1, -1
                for r, s in ((a, b), (a, c), (b, c)):
                    change = swap_cost(land, memory, site_of, r, s)
                    if change < least:
                        least, first, second = change, r, s
                if first >= 0:
                    swap(land, memory, site_of, first, second)
                    made += 1
    return made


@inner
def _float_to(land: Landscape, memory: Memory, site_of: Array, holder: Array, r: int, site: int) -> float:
    """Move a facility to a site by exchanges with the next in the order of the sites. Returns what that adds."""
    added = 0.0
    while site_of[r] != site:
        s = holder[site_of[r] + (1 if site > site_of[r] else -1)]
        added += swap_cost(land, memory, site_of, r, s)
        swap(land, memory, site_of, r, s)
        holder[site_of[r]], holder[site_of[s]] = r, s
    return added


@kernel
def bubble(land: Landscape, memory: Memory, site_of: Array, holder: Array, flag: Array) -> int:
    """Each facility rises through all sites, the others closing up, and stays where the layout was cheapest."""
    n, made = len(site_of), 0
    set_up(land, memory, site_of)
    for r in range(n):
        if raised(flag):
            break
        start = best = site_of[r]
        added, least = 0.0, -land.noise
        for site in range(n):
            added += _float_to(land, memory, site_of, holder, r, site)
            if added < least and site != start:
                least, best = added, site
        _float_to(land, memory, site_of, holder, r, best)
        made += best != start
    return made


def bubble_search(problem: QAP, run: Run, *, starts: Count = 1) -> None:
    """From a random layout, three-pair comparisons and bubbling take turns until neither helps."""
    if decided(problem, run):
        return
    core, is_turned = on_the_floor(problem.core)
    land = landscape_of(core)
    memory = memory_for(land)
    for _ in range(starts):
        site_of, changes = run.rng.permutation(len(core.sites)), 1
        while changes:
            changes = compare_triples(land, memory, site_of, run.flag)
            changes += bubble(land, memory, site_of, np.argsort(site_of), run.flag)
        run.offer(problem.expand(np.argsort(site_of) if is_turned else site_of))
        if run.stopped:
            return
