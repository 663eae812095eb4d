"""What the trees of a QAP search over. A node is a partial layout: each active facility's site, or -1."""

import numpy as np

from cellmip.bounds.gilmore_lawler import rounding_margin, tables_of
from cellmip.kernels.symmetry import Symmetry, no_symmetry, symmetry_of
from cellmip.problems.qap.problem import QAP


class SearchSpace:
    """The facilities listed in `distinct` are never taken for one another: a layout is then passed over only if one
    that is visited has the same distances between them."""

    def __init__(self, problem: QAP, distinct: np.ndarray | None = None) -> None:
        self.problem = problem
        core = problem.core
        # A facility with no flow and no preference goes wherever room is left.
        idle = ~(core.flow.any(axis=0) | core.flow.any(axis=1)) & (core.linear == core.linear[:, :1]).all(axis=1)
        idle[[] if distinct is None else distinct] = False
        self.active = active = np.flatnonzero(~idle)
        #: Inside a tree, costs are without this, which also allows for rounding.
        self.constant = core.constant + core.linear[idle, :1].sum() - rounding_margin(problem)
        flow, distance = core.layers()
        self.tables = tables_of(flow[:, active][:, :, active], distance, core.linear[active])
        self.site_symmetry = symmetry_of(core.distance, core.linear[active].T)
        self.flow_symmetry = no_symmetry(len(active))
        if len(active) and distinct is None:
            self.flow_symmetry = symmetry_of(core.flow[np.ix_(active, active)], core.linear[active])
        self.root = np.full(len(active), -1, dtype=np.int16)

    @property
    def symmetries(self) -> tuple[Symmetry, Symmetry]:
        """Those of the sites, and those of the facilities."""
        return self.site_symmetry, self.flow_symmetry

    def without_constant(self, cutoff: float) -> float:
        """A cutoff less `constant`, as the trees count it; it is finite even without an incumbent."""
        return min(cutoff, 2 * self.problem.ceiling + 1) - self.constant

    def layout(self, node: np.ndarray) -> np.ndarray:
        """A full node, as a solution."""
        core = self.problem.core
        site_of = np.full(len(core.facilities), -1)
        site_of[self.active] = node
        site_of[site_of < 0] = np.setdiff1d(np.arange(len(core.sites)), node)[: len(site_of) - len(node)]
        return self.problem.expand(site_of)
