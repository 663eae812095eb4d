"""`quadratic`: the QAP as it is defined (Solimanpur et al., equations 2 to 5), for export and for users' own
solvers."""

from typing import Any

from cellmip.models.components import nonzero, says
from cellmip.models.qap.placement import (
    add_links,
    at_most_one,
    decode,
    encode,
    from_one,
    own_costs,
    placement,
    products,
)
from cellmip.problems.qap.problem import QAP

__all__ = ["build", "decode", "encode", "size"]

LINEAR = False


def size(problem: QAP) -> tuple[int, int]:
    """The objective's products count as variables."""
    return problem.linear.size + products(problem), problem.n + len(problem.sites)


def build(problem: QAP) -> Any:
    m = placement(problem, "quadratic")
    add_links(m, problem)
    a = from_one(problem.flow)
    b = from_one(problem.distance)
    c = nonzero(own_costs(problem))

    @m.Objective(
        doc=says(
            r"\min \sum_{ik} c_{ik} x_{ik} + \sum_{i \ne j} \sum_{k \ne l} a_{ij} b_{kl} x_{ik} x_{jl}",
            "Flow times distance, plus the costs c that depend on one facility alone. It is not convex.",
        )
    )
    def cost(m: Any) -> Any:
        alone = sum(c[i, k] * m.x[i, k] for i, k in c)
        return alone + sum(
            (a[i][j] * b[k][l] + a[j][i] * b[l][k]) * (m.x[i, k] * m.x[j, l]) for i, j in m.links for k, l in m.routes
        )

    @m.Constraint(m.facilities, doc=says(r"\sum_k x_{ik} = 1 \quad \forall i", "Each facility has one site."))
    def one_site(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in m.sites) == 1

    @m.Constraint(m.sites, doc=says(r"\sum_i x_{ik} \le 1 \quad \forall k", "Each site has at most one facility."))
    def one_facility(m: Any, k: int) -> Any:
        return at_most_one(m, sum(m.x[i, k] for i in m.facilities))

    return m
