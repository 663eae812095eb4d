"""`xia-yuan`: Kaufman-Broeckx with the Gilmore-Lawler constants built in (Xia and Yuan, 2006)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import says
from cellmip.models.named_var import NamedVar
from cellmip.models.qap.contributions import encode_contributions, others, scalar_products, set_cost_unit, size
from cellmip.models.qap.placement import at_most_one, decode, from_one, own_costs, placement
from cellmip.problems.qap.problem import QAP

__all__ = ["build", "decode", "encode", "size"]


def build(problem: QAP) -> Any:
    m = placement(problem, "xia-yuan")
    set_cost_unit(m, problem)
    m.w = NamedVar(
        m.facilities,
        m.sites,
        names=(problem.facilities, problem.sites.names),
        domain=pyo.NonNegativeReals,
        doc=says(r"w_{ik} \ge 0", "What facility i's outgoing flows cost on site k, above the least L."),
    )
    least, most = map(from_one, scalar_products(problem))
    c = from_one(own_costs(problem))

    @m.Objective(
        doc=says(
            r"\min \sum_{ik} (w_{ik} + (L_{ik} + c_{ik}) x_{ik})",
            "The least cost L of each placement is charged outright, so the LP bound is at least Gilmore-Lawler's.",
        )
    )
    def cost(m: Any) -> Any:
        return sum(m.cost_unit * m.w[i, k] + (least[i][k] + c[i][k]) * m.x[i, k] for i, k in m.x)

    @m.Constraint(m.facilities, doc=says(r"\sum_k x_{ik} = 1 \quad \forall i", "Each facility has one site."))
    def one_site(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in m.sites) == 1

    @m.Constraint(m.sites, doc=says(r"\sum_i x_{ik} \le 1 \quad \forall k", "Each site has at most one facility."))
    def one_facility(m: Any, k: int) -> Any:
        return at_most_one(m, sum(m.x[i, k] for i in m.facilities))

    @m.Constraint(
        m.facilities,
        m.sites,
        doc=says(
            r"w_{ik} \ge \sum_{jl} a_{ij} b_{kl} x_{jl} - L_{ik} x_{ik} - U_{ik} (1 - x_{ik})",
            "w is the excess over L if i is on k; otherwise U, the most that the sum can be, switches the row off.",
        ),
    )
    def contribution(m: Any, i: int, k: int) -> Any:
        flows, distances = others(problem.flow, i), others(problem.distance, k)
        outgoing = sum(a * b / m.cost_unit * m.x[j, l] for j, a in flows for l, b in distances)
        low, high = least[i][k] / m.cost_unit, most[i][k] / m.cost_unit
        return m.w[i, k] >= outgoing - low * m.x[i, k] - high * (1 - m.x[i, k])

    return m


def encode(m: Any, problem: QAP, x: np.ndarray) -> None:
    encode_contributions(m, problem, x, scalar_products(problem)[0])
