"""`outer-approximation`: an exact model of the stochastic layout, under either risk model.

The products are linearised as in Adams-Johnson. Each root of a variance is convex in the links' lengths, so it is the
upper envelope of its tangents, which are added as solutions call for them.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import assign, rule_out, says, scale_for
from cellmip.models.named_var import NamedVar
from cellmip.models.stochastic.places import (
    axes_of,
    decode,
    distance_of,
    encode_products,
    ordered_links,
    places_of,
    product_count,
    things_on_places,
)
from cellmip.problems.qap.problem import QAP
from cellmip.problems.stochastic import Stochastic

__all__ = ["build", "decode", "encode", "separate", "size"]
LAZY = "tangent"
#: A margin this far below its root, in the model's unit, calls for a tangent.
SHORTFALL = 5e-6


def size(problem: Stochastic) -> tuple[int, int]:
    placements = problem.m * len(problem.slots) + len(problem.cell_names) * len(problem.sites)
    rows = sum(4 * len(distance_of(problem, i)) + 1 for i, _ in ordered_links(problem))
    variables = placements + product_count(problem) + len(problem.terms.tail) + 2
    return variables, 2 * placements + rows + 2 * len(problem.levels)


def _short_roots(m: Any, problem: Stochastic) -> tuple[list[int], np.ndarray]:
    """The roots that the margins understate, and the slopes at the current lengths."""
    slopes, norms = problem.slopes(np.array([pyo.value(length) for length in m.length.values()]))
    margins = problem.z * norms / m.cost_unit
    return [r for r in m.margin if margins[r - 1] > (m.margin[r].value or 0) + SHORTFALL], slopes


def understates(m: Any, problem: Stochastic) -> bool:
    """Whether a margin lies below its root."""
    return bool(_short_roots(m, problem)[0])


def add_first_tangents(m: Any, problem: Stochastic, x: np.ndarray) -> None:
    """Add the tangents at a layout. The variables keep their values, even where a user has fixed them."""
    slopes, norms = problem.slopes(problem.distances(x, problem.terms.tail, problem.terms.head))
    _add_tangents(m, problem, [r for r in m.margin if problem.z * norms[r - 1] > 0], slopes)


def _scale(m: Any, problem: Stochastic, most_cost: float) -> None:
    """Costs stand in the tangents' rows, so the unit must keep the dearest product that the model allows in range."""
    terms = problem.terms
    deviation = np.sqrt(np.bincount(terms.link, terms.weight**2, len(terms.mean)))
    weight = defaultdict(float, zip(ordered_links(problem), (terms.mean + problem.z * deviation).tolist()))
    products = []
    for (i, j, k, l), variable in m.y.items():
        d = distance_of(problem, i)
        products.append((variable, float(max(weight[i, j] * d[k - 1, l - 1], weight[j, i] * d[l - 1, k - 1]))))
    if most_cost == math.inf:
        scale_for(m, max([float(problem.objective(problem.first())), *(cost for _, cost in products)]))
    else:
        scale_for(m, most_cost)
        rule_out(products, most_cost)


def build(problem: Stochastic) -> Any:
    return build_up_to(problem, math.inf)


def build_up_to(problem: Stochastic, most_cost: float) -> Any:
    """The model of the layouts that cost at most this much."""
    links = ordered_links(problem)
    pairs = sorted({(min(link), max(link)) for link in links})
    m = things_on_places(problem, "outer-approximation", pairs)
    places = {i: places_of(problem, i) for i in m.things}
    ends = [(i, j, k) for i, j in pairs for k in places[i]]
    thing, place = axes_of(problem)
    m.y = NamedVar(
        m.products,
        names=(thing, thing, place, place),
        mirror=(1, 0, 3, 2),
        bounds=(0, 1),
        doc=says(r"0 \le y_{ijkl} \le 1", "The product: i is on k and j on l."),
    )
    _scale(m, problem, most_cost)
    m.margin = pyo.Var(
        [1, 2], domain=pyo.NonNegativeReals, doc=says(r"t_r \ge 0", "z times root r: one if joint, else two.")
    )

    @m.Expression(links)
    def length(m: Any, i: int, j: int) -> Any:
        d = distance_of(problem, i).tolist()
        return sum(
            d[k - 1][l - 1] * (m.y[i, j, k, l] if i < j else m.y[j, i, l, k])
            for k in places[i]
            for l in places[i]
            if k != l
        )

    @m.Objective(
        doc=says(
            r"\min \sum_{ij} E_{ij} D_{ij} + \sum_r t_r, \quad D_{ij} = \sum_{kl} d_{kl} y_{ijkl}",
            "The mean flow E times the length D of each link, plus the safety margins.",
        )
    )
    def cost(m: Any) -> Any:
        return _along_links(m, problem.terms.mean) + m.cost_unit * sum(m.margin.values())

    @m.Constraint(
        m.things, doc=says(r"\sum_k x_{ik} = 1 \quad \forall i", "Each machine has a slot, each cell a site.")
    )
    def one_place(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in places[i]) == 1

    @m.Constraint(
        [(c, k + 1) for c, floor in enumerate(problem.floors, 1) for k in range(len(floor))],
        doc=says(r"\sum_{i \in c} x_{ik} \le 1 \quad \forall c, k", "A slot of a cell, or a site, holds at most one."),
    )
    def one_thing(m: Any, c: int, k: int) -> Any:
        return sum(m.x[i + 1, k] for i in problem.levels[c - 1].tolist()) <= 1

    @m.Constraint(ends, doc=says(r"\sum_{l \ne k} y_{ijkl} = x_{ik}", "The row 'j has one place', multiplied by x_ik."))
    def first_factor(m: Any, i: int, j: int, k: int) -> Any:
        return sum(m.y[i, j, k, l] for l in places[i] if l != k) == m.x[i, k]

    @m.Constraint(ends, doc=says(r"\sum_{k \ne l} y_{ijkl} = x_{jl}", "The row 'i has one place', multiplied by x_jl."))
    def second_factor(m: Any, i: int, j: int, l: int) -> Any:
        return sum(m.y[i, j, k, l] for k in places[i] if k != l) == m.x[j, l]

    m.tangent = pyo.Constraint(
        pyo.Any,
        doc=says(
            r"t_r \ge z \sum_{ij} g_{rij} D_{ij}",
            "A tangent, with slopes g, of the root of the variance. One is added wherever a solution falls "
            "below the root.",
        ),
    )
    m.level_floor = pyo.Constraint(
        pyo.Any,
        doc=says(
            r"\sum_{ij \in c} (E_{ij} + z g_{ij}) D_{ij} \ge F_c \quad \forall c",
            "Under one tangent the cost separates by level. Each level's QAP is solved first, and its optimum F "
            "added here.",
        ),
    )
    return m


def _along_links(m: Any, weights: np.ndarray) -> Any:
    return sum(weight * length for weight, length in zip(weights.tolist(), m.length.values()) if weight)


def separate(m: Any, problem: Stochastic) -> int:
    """Add the tangents at the current lengths, for the roots that the margins understate."""
    return _add_tangents(m, problem, *_short_roots(m, problem))


def _add_tangents(m: Any, problem: Stochastic, roots: list[int], slopes: np.ndarray) -> int:
    before = len(m.tangent)
    for r in roots:
        key = (r, hash(tuple(np.round(slopes[r - 1] / (slopes[r - 1].max() or 1), 6).tolist())))
        if key not in m.tangent:  # a solver that prints few digits would ask for the same tangent for ever
            m.tangent[key] = m.margin[r] >= _along_links(m, problem.z * slopes[r - 1] / m.cost_unit)
    return len(m.tangent) - before


def add_level_bound(m: Any, problem: Stochastic, level: int, subproblem: QAP, floor: float) -> None:
    """State that a level's QAP costs at least `floor`."""
    members = (problem.levels[level] + 1).tolist()
    flows = [(float(subproblem.flow[a, b]), m.length[members[a], members[b]]) for a, b in np.argwhere(subproblem.flow)]
    if flows:
        m.level_floor[len(m.level_floor) + 1] = (
            sum(a / m.cost_unit * length for a, length in flows) >= floor / m.cost_unit
        )


def encode(m: Any, problem: Stochastic, x: np.ndarray) -> None:
    encode_products(m, x)
    norms = problem.slopes(problem.distances(x, problem.terms.tail, problem.terms.head))[1]
    assign(m.margin, lambda r: problem.z * norms[r] / m.cost_unit)
