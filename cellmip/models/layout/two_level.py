"""`two-level`: the whole layout as a MIP. Each link chooses a pair of sites, and if they are the same, a pair of slots.

Under uncertain demand each root of a variance is a norm of linear terms in those choices, and is met by its tangents.
"""

import math
from collections import defaultdict
from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import (
    add_cell_rules,
    assign,
    nonzero,
    numbers,
    rule_out,
    says,
    scale_for,
    tuples,
    values,
)
from cellmip.models.named_var import NamedVar
from cellmip.problems.base import TOLERANCE
from cellmip.problems.layout.pins import FREE
from cellmip.problems.layout.problem import Layout

LAZY = "tangent"
#: Every term starts with its tangents at these shares of the root.
FIRST_SLOPES = (0.125, 0.25, 0.5, 1.0)
#: A margin this far below its root, in the model's unit, calls for a tangent.
SHORTFALL = 5e-6
#: A term below this share of its root gets no tangent: a solver would take the square of that slope for 0.
SLIGHT = 1e-4


def _links(problem: Layout) -> list[tuple[int, int]]:
    linked = problem.flow > 0
    if risk := problem.uncertainty:
        linked[risk.tail, risk.head] = True
    return list(nonzero(np.triu(linked | linked.T)))


def size(problem: Layout) -> tuple[int, int]:
    n = problem.n
    sites = len(problem.sites)
    slots = len(problem.slots)
    links = len(_links(problem))
    rows = n + sites * (slots + 1) + links * (2 * sites + 2 * slots + 1) + 1
    return n * sites * slots + links * (sites**2 + slots**2) + 2, rows


def build(problem: Layout) -> Any:
    return build_up_to(problem, math.inf)


def build_up_to(problem: Layout, most_cost: float) -> Any:
    """The model of the layouts that cost at most this much."""
    m = pyo.ConcreteModel("two-level")
    m.cost_step = problem.step
    machine, site, slot = problem.shop.machines, problem.sites.names, problem.slots.names
    m.machines = numbers(problem.n, r"i, j \in \{1, \dots, n\}", "The machines, with flows f between them.")
    m.sites = numbers(len(site), r"s, t \in \{1, \dots, S\}", "The sites, with distances D between them.")
    m.slots = numbers(len(slot), r"k, l \in \{1, \dots, L\}", "The slots of a cell, with distances d between them.")
    m.links = tuples(_links(problem), 2, r"ij \in E", "The pairs i < j with flow between them.")
    m.routes = tuples(permutations(m.slots, 2), 2, r"k \ne l", "The ordered pairs of slots.")
    m.x = NamedVar(
        m.machines,
        m.sites,
        m.slots,
        names=(machine, site, slot),
        domain=pyo.Binary,
        doc=says(r"x_{isk} \in \{0, 1\}", "1 if machine i is on slot k of site s. Pins fix some to 0."),
    )
    m.y = NamedVar(
        m.links,
        m.sites,
        m.sites,
        names=(machine, machine, site, site),
        mirror=(1, 0, 3, 2),
        bounds=(0, 1),
        doc=says(r"0 \le y_{ijst} \le 1", "1 if i is on site s and j on site t."),
    )
    m.z = NamedVar(
        m.links,
        m.routes,
        names=(machine, machine, slot, slot),
        mirror=(1, 0, 3, 2),
        bounds=(0, 1),
        doc=says(r"0 \le z_{ijkl} \le 1", "1 if they share a site, with i on slot k and j on slot l."),
    )
    for i, s, k in m.x:
        if problem.pins.site[i - 1] not in (FREE, s - 1) or problem.pins.slot[i - 1] not in (FREE, k - 1):
            m.x[i, s, k].fix(0)

    def on_site(i: int, s: int) -> Any:
        return sum(m.x[i, s, k] for k in m.slots)

    def on_slot(i: int, k: int) -> Any:
        return sum(m.x[i, s, k] for s in m.sites)

    homes = [] if problem.today is None else (np.column_stack(problem.split(problem.today)) + 1).tolist()
    moved = [1 - m.x[i, s, k] for i, (s, k) in enumerate(homes, 1)]
    travel = sum(
        float(problem.flow[i, j]) * _length(m, problem, i + 1, j + 1) for i, j in np.argwhere(problem.flow).tolist()
    )
    mean = travel + sum(price * is_moved for price, is_moved in zip(problem.move_cost.tolist(), moved) if price)
    mathematics = r"\min \sum_{ij} f_{ij} (\sum_{s \ne t} D_{st} y_{ijst} + \sum_{k \ne l} d_{kl} z_{ijkl})"
    mathematics += r" + \sum_i c_i (1 - x_{i,h(i)})"
    sentence = "Flow times distance, between cells or inside one, plus the cost c of leaving today's place h."
    if problem.uncertainty:
        _scale(m, problem, most_cost)
        _add_margins(m, problem)
        doc = says(rf"{mathematics} + \sum_r u_r", f"{sentence} The safety margins u are added.")
        m.cost = pyo.Objective(expr=mean + m.cost_unit * sum(m.margin.values()), doc=doc)
    else:
        m.cost = pyo.Objective(expr=mean, doc=says(mathematics, sentence))

    @m.Constraint(m.machines, doc=says(r"\sum_{sk} x_{isk} = 1 \quad \forall i", "Each machine has one place."))
    def one_place(m: Any, i: int) -> Any:
        return sum(on_site(i, s) for s in m.sites) == 1

    @m.Constraint(m.sites, m.slots, doc=says(r"\sum_i x_{isk} \le 1 \quad \forall s, k", "A place holds one at most."))
    def one_machine(m: Any, s: int, k: int) -> Any:
        return sum(m.x[i, s, k] for i in m.machines) <= 1

    @m.Constraint(m.sites, doc=says(r"\sum_{ik} x_{isk} \le M \quad \forall s", "A cell holds at most M machines."))
    def cell_size(m: Any, s: int) -> Any:
        return sum(on_site(i, s) for i in m.machines) <= problem.capacity

    @m.Constraint(m.links, m.sites, doc=says(r"\sum_t y_{ijst} = \sum_k x_{isk}", "A link starts on the site of i."))
    def first_site(m: Any, i: int, j: int, s: int) -> Any:
        return sum(m.y[i, j, s, t] for t in m.sites) == on_site(i, s)

    @m.Constraint(m.links, m.sites, doc=says(r"\sum_s y_{ijst} = \sum_k x_{jtk}", "It ends on the site of j."))
    def second_site(m: Any, i: int, j: int, t: int) -> Any:
        return sum(m.y[i, j, s, t] for s in m.sites) == on_site(j, t)

    @m.Constraint(
        m.links, doc=says(r"\sum_{k \ne l} z_{ijkl} = \sum_s y_{ijss}", "If they are one site, it has slots.")
    )
    def inside(m: Any, i: int, j: int) -> Any:
        return sum(m.z[i, j, k, l] for k, l in permutations(m.slots, 2)) == sum(m.y[i, j, s, s] for s in m.sites)

    @m.Constraint(m.links, m.slots, doc=says(r"\sum_{l \ne k} z_{ijkl} \le \sum_s x_{isk}", "The first is that of i."))
    def first_slot(m: Any, i: int, j: int, k: int) -> Any:
        return sum(m.z[i, j, k, l] for l in m.slots if l != k) <= on_slot(i, k)

    @m.Constraint(m.links, m.slots, doc=says(r"\sum_{k \ne l} z_{ijkl} \le \sum_s x_{jsl}", "The second is that of j."))
    def second_slot(m: Any, i: int, j: int, l: int) -> Any:
        return sum(m.z[i, j, k, l] for k in m.slots if k != l) <= on_slot(j, l)

    if problem.max_moves is not None:
        doc = says(r"\sum_i (1 - x_{i,h(i)}) \le K", "At most K machines leave today's place.")
        m.most_moves = pyo.Constraint(expr=sum(moved) <= problem.max_moves, doc=doc)
    add_cell_rules(m, problem.rules, on_site, m.sites)
    return m


def _between(m: Any, i: int, j: int, s: int, t: int) -> Any:
    return m.y[i, j, s, t] if i < j else m.y[j, i, t, s]


def _length_inside(m: Any, problem: Layout, i: int, j: int) -> Any:
    d = problem.slots.distance.tolist()
    return sum(d[k - 1][l - 1] * (m.z[i, j, k, l] if i < j else m.z[j, i, l, k]) for k, l in permutations(m.slots, 2))


def _length(m: Any, problem: Layout, i: int, j: int) -> Any:
    d = problem.sites.distance.tolist()
    between = sum(d[s - 1][t - 1] * _between(m, i, j, s, t) for s, t in permutations(m.sites, 2))
    return between + _length_inside(m, problem, i, j)


def _scale(m: Any, problem: Layout, most_cost: float) -> None:
    """Costs stand in the tangents' rows, so the unit must keep the dearest choice that the model allows in range."""
    risk = problem.uncertainty
    assert risk is not None
    weight = problem.flow.copy()
    weight[risk.tail, risk.head] += problem.z * risk.link_weight
    choices = [
        (variable, max(weight[i - 1, j - 1] * d[a - 1, b - 1], weight[j - 1, i - 1] * d[b - 1, a - 1]))
        for products, d in ((m.y, problem.sites.distance), (m.z, problem.slots.distance))
        for (i, j, a, b), variable in products.items()
        if a != b
    ]
    if most_cost == math.inf:
        dearest = max(problem.move_cost.max(), *(cost for _, cost in choices), 0)
        scale_for(m, max(float(problem.objective(problem.first())), float(dearest)))
        return
    scale_for(m, most_cost)
    rule_out(choices, most_cost)
    if problem.today is not None:
        sites, slots = problem.split(problem.today + 1)
        for i in np.flatnonzero(problem.move_cost > most_cost * (1 + TOLERANCE)).tolist():
            m.x[i + 1, int(sites[i]), int(slots[i])].fix(1)


def _add_margins(m: Any, problem: Layout) -> None:
    terms = {(r, q): term for r, root in enumerate(_roots(m, problem), 1) for q, term in enumerate(root, 1)}
    m.terms = tuples(terms, 2, r"rq \in Q", "The terms q under root r. There is one root if joint, else two.")
    m.term = pyo.Expression(m.terms, rule=lambda m, r, q: problem.z / m.cost_unit * terms[r, q])
    m.margin = pyo.Var([1, 2], domain=pyo.NonNegativeReals, doc=says(r"u_r \ge 0", "The safety margin of root r."))
    m.share = pyo.Var(m.terms, domain=pyo.NonNegativeReals, doc=says(r"w_{rq} \ge 0", "A term's share of the margin."))

    @m.Constraint([1, 2], doc=says(r"\sum_q w_{rq} \le u_r \quad \forall r", "The shares add up to the margin."))
    def shares(m: Any, r: int) -> Any:
        return sum(m.share[root, q] for root, q in m.terms if root == r) <= m.margin[r]

    m.tangent = pyo.Constraint(
        pyo.Any,
        doc=says(
            r"w_{rq} \ge 2 g T_{rq} - g^2 u_r",
            "A margin is the norm of terms T that are linear in y and z, so a share is T squared over u. These are "
            "its tangents; more values of g are added wherever a solution falls short.",
        ),
    )
    for r, q in m.terms:
        for slope in FIRST_SLOPES:
            _add_tangent(m, r, q, slope)


def _add_tangent(m: Any, r: int, q: int, slope: float) -> None:
    key = (r, q, round(slope, 6))
    if key not in m.tangent:  # a solver that prints few digits would ask for the same tangent for ever
        m.tangent[key] = m.share[r, q] >= 2 * slope * m.term[r, q] - slope**2 * m.margin[r]


def _terms_now(m: Any, r: int) -> tuple[dict[int, float], float]:
    """The values of a root's terms, and their norm."""
    now = {q: float(pyo.value(m.term[root, q])) for root, q in m.terms if root == r}
    return now, math.hypot(*now.values())


def _roots(m: Any, problem: Layout) -> list[list[Any]]:
    """The terms under each root: a part's cost if joint; else a link's in a cell, and a part's between two sites."""
    risk = problem.uncertainty
    assert risk is not None
    ends = list(zip((risk.tail + 1).tolist(), (risk.head + 1).tolist()))
    uses: dict[int, list[tuple[float, int, int]]] = defaultdict(list)
    for part, link, weight in zip(risk.user.tolist(), risk.link.tolist(), risk.weight.tolist()):
        uses[part].append((weight, *ends[link]))
    if risk.is_joint:
        return [[sum(weight * _length(m, problem, i, j) for weight, i, j in own) for own in uses.values()], []]
    inside = [weight * _length_inside(m, problem, *link) for weight, link in zip(risk.link_weight.tolist(), ends)]
    between = [
        float(problem.sites.distance[s - 1, t - 1]) * sum(weight * _between(m, i, j, s, t) for weight, i, j in own)
        for own in uses.values()
        for s, t in permutations(m.sites, 2)
    ]
    return [inside, between]


def understates(m: Any, problem: Layout) -> bool:
    """Whether a margin lies below its root."""
    return problem.uncertainty is not None and any(_falls_short(m, r) for r in m.margin)


def _falls_short(m: Any, r: int) -> bool:
    return bool(_terms_now(m, r)[1] > (m.margin[r].value or 0) + SHORTFALL)


def separate(m: Any, problem: Layout) -> int:
    """Add the tangents at the current values, for the roots that the margins understate."""
    before = len(m.tangent)
    for r in [r for r in m.margin if _falls_short(m, r)]:
        now, norm = _terms_now(m, r)
        for q, value in now.items():
            if value > SLIGHT * norm:
                _add_tangent(m, r, q, value / norm)
    return len(m.tangent) - before


def encode(m: Any, problem: Layout, x: np.ndarray) -> None:
    site, slot = problem.split(x)
    assign(m.x, lambda i, s, k: site[i] == s and slot[i] == k)
    assign(m.y, lambda i, j, s, t: site[i] == s and site[j] == t)
    assign(m.z, lambda i, j, k, l: site[i] == site[j] and slot[i] == k and slot[j] == l)
    for r in m.margin if problem.uncertainty else ():
        now, norm = _terms_now(m, r)
        m.margin[r].value = norm
        for q, value in now.items():
            m.share[r, q].value = value**2 / norm if norm else 0.0


def decode(m: Any, problem: Layout) -> np.ndarray:
    places = values(m.x, problem.n, len(m.sites), len(m.slots)).reshape(problem.n, -1).argmax(axis=1)
    return np.concatenate(np.divmod(places, len(m.slots)))
