"""`adams-johnson`: the level-1 reformulation-linearisation of Adams and Johnson (1994), over the nonzero flows only."""

from typing import Any

from cellmip.models.components import nonzero, says
from cellmip.models.qap.placement import (
    add_links,
    at_most_one,
    decode,
    from_one,
    own_costs,
    placement,
    product_variable,
    products,
)
from cellmip.models.qap.placement import encode_with_products as encode
from cellmip.problems.qap.problem import QAP

__all__ = ["build", "decode", "encode", "size"]


def size(problem: QAP) -> tuple[int, int]:
    sites = len(problem.sites)
    return problem.linear.size + products(problem), problem.n + sites + 2 * products(problem) // max(1, sites - 1)


def build(problem: QAP) -> Any:
    m = placement(problem, "adams-johnson")
    add_links(m, problem)
    m.y = product_variable(m, problem)
    a = from_one(problem.flow)
    b = from_one(problem.distance)
    c = nonzero(own_costs(problem))

    @m.Objective(
        doc=says(
            r"\min \sum_{ik} c_{ik} x_{ik} + \sum_{ij \in E} \sum_{k \ne l} (a_{ij} b_{kl} + a_{ji} b_{lk}) y_{ijkl}",
            "Flow times distance in both directions, plus the costs c that depend on one facility alone.",
        )
    )
    def cost(m: Any) -> Any:
        alone = sum(c[i, k] * m.x[i, k] for i, k in c)
        return alone + sum((a[i][j] * b[k][l] + a[j][i] * b[l][k]) * m.y[i, j, k, l] for i, j, k, l in m.y)

    @m.Constraint(m.facilities, doc=says(r"\sum_k x_{ik} = 1 \quad \forall i", "Each facility has one site."))
    def one_site(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in m.sites) == 1

    @m.Constraint(m.sites, doc=says(r"\sum_i x_{ik} \le 1 \quad \forall k", "Each site has at most one facility."))
    def one_facility(m: Any, k: int) -> Any:
        return at_most_one(m, sum(m.x[i, k] for i in m.facilities))

    @m.Constraint(
        m.links,
        m.sites,
        doc=says(
            r"\sum_{l \ne k} y_{ijkl} = x_{ik} \quad \forall ij \in E, \; k",
            "The row 'j has one site', multiplied by x_ik.",
        ),
    )
    def first_factor(m: Any, i: int, j: int, k: int) -> Any:
        return sum(m.y[i, j, k, l] for l in m.sites if l != k) == m.x[i, k]

    @m.Constraint(
        m.links,
        m.sites,
        doc=says(
            r"\sum_{k \ne l} y_{ijkl} = x_{jl} \quad \forall ij \in E, \; l",
            "The row 'i has one site', multiplied by x_jl.",
        ),
    )
    def second_factor(m: Any, i: int, j: int, l: int) -> Any:
        return sum(m.y[i, j, k, l] for k in m.sites if k != l) == m.x[j, l]

    return m
