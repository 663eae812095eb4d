"""Better sites for the cells of a large layout as they are, by the search for the QAP."""

import numpy as np

from cellmip.heuristics.qap.search import search
from cellmip.problems.layout.pins import FREE
from cellmip.problems.layout.problem import Layout
from cellmip.problems.qap.problem import QAP
from cellmip.runtime.run import Run


def improve_sites(problem: Layout, run: Run, x: np.ndarray) -> None:
    """Offer x with its cells on other sites. Move costs are not weighed, but the run judges the result."""
    (site, slot) = problem.split(x)
    count = len(problem.sites)
    flow = np.zeros((count, count))
    np.add.at(flow, (site[:, None], site), problem.tangent_flow(x))
    np.fill_diagonal(flow, 0)
    pinned = {s + 1: s + 1 for s in site[problem.pins.site != FREE].tolist()}
    cells = QAP(flow, problem.sites.distance, fixed=pinned)
    child = run.child(cells)
    child.offer(np.arange(count))
    search(cells, child, patience=3)
    if child.best is not None:
        run.offer(np.concatenate([child.best[site], slot]))
