"""`positions`: the integrated problem as a MIP. Each machine takes a position in a cell, and each link is charged for
the cell boundaries that it crosses or, if it crosses none, for the positions between its ends."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import add_cell_rules, assign, nonzero, numbers, says, tuples, values
from cellmip.models.named_var import NamedVar
from cellmip.problems.integrated import Integrated
from cellmip.runtime.parameters import Switch

SIGNS = (1, -1)
SHORTCUTS = "keeps one of each two mirror images of the row"


def size(problem: Integrated, *, shortcuts: bool = True) -> tuple[int, int]:
    """The long rows count as several."""
    n = problem.n
    links = len(problem.edges[0])
    capacity = problem.capacity
    variables = n * n * (capacity + 1) + links * (n + 1)
    return variables, n * (3 * capacity + n + 2) + links * (4 * n + capacity * n // 2 + 3)


def build(problem: Integrated, *, shortcuts: Switch = True) -> Any:
    """`shortcuts` keeps one of each two mirror images."""
    m = pyo.ConcreteModel("positions")
    m.cost_step = problem.step
    traffic = nonzero(np.triu(problem.traffic))
    widest = problem.capacity - 1
    m.machines = numbers(problem.n, r"i, j \in \{1, \dots, n\}", "The machines.")
    m.cells = numbers(problem.n, r"k \in \{1, \dots, n\}", "The places in the row; the last ones stay empty.")
    m.positions = numbers(problem.capacity, r"l \in \{1, \dots, M\}", "The positions in a cell.")
    m.links = tuples(traffic, 2, r"ij \in E", "The pairs of machines with traffic between them.")
    names = problem.shop.machines
    m.x = NamedVar(
        m.machines,
        m.cells,
        m.positions,
        names=(names, None, None),
        domain=pyo.Binary,
        doc=says(r"x_{ikl} \in \{0, 1\}", "1 if i is at position l of cell k."),
    )
    m.by = NamedVar(
        m.machines,
        m.cells,
        names=(names, None),
        bounds=(0, 1),
        doc=says(r"0 \le b_{ik} \le 1", "1 if i is in cell k or an earlier one."),
    )
    m.crosses = NamedVar(
        m.links,
        m.cells,
        names=(names, names, None),
        mirror=(1, 0, 2),
        bounds=(0, 1),
        doc=says(r"0 \le s_{ijk} \le 1", "1 if the link passes the end of cell k."),
    )
    m.steps = NamedVar(
        m.links,
        names=(names, names),
        mirror=(1, 0),
        bounds=(0, widest),
        doc=says(r"d_{ij} \ge 0", "The link's steps inside a cell."),
    )
    position = {i: sum(l * m.x[i, k, l] for k in m.cells for l in m.positions) for i in m.machines}

    def in_cell(i: int, k: int) -> Any:
        return sum(m.x[i, k, l] for l in m.positions)

    def taken(k: int, l: int) -> Any:
        return sum(m.x[i, k, l] for i in m.machines)

    @m.Objective(
        doc=says(
            r"\min \sum_{ij \in E} c_{ij} (\alpha \sum_k s_{ijk} + \beta d_{ij})",
            "Traffic c times the inter-cell cost for each boundary, or the intra-cell cost for each step.",
        )
    )
    def cost(m: Any) -> Any:
        return sum(
            c * (problem.inter_cost * sum(m.crosses[e, k] for k in m.cells) + problem.intra_cost * m.steps[e])
            for e, c in traffic.items()
        )

    @m.Constraint(m.machines, doc=says(r"\sum_{kl} x_{ikl} = 1 \quad \forall i", "Each machine has one place."))
    def one_place(m: Any, i: int) -> Any:
        return sum(in_cell(i, k) for k in m.cells) == 1

    @m.Constraint(
        m.cells,
        m.positions,
        doc=says(
            r"\sum_i x_{ikl} \le \sum_i x_{i,k,l-1}, \quad \sum_i x_{ik1} \le \sum_i x_{i,k-1,1} \le 1",
            "A place holds at most one machine, and only if the place before it, or the cell before it, is taken.",
        ),
    )
    def no_gaps(m: Any, k: int, l: int) -> Any:
        if l > 1:
            return taken(k, l) <= taken(k, l - 1)
        return taken(k, 1) <= (taken(k - 1, 1) if k > 1 else 1)

    @m.Constraint(m.machines, m.cells, doc=says(r"b_{ik} = b_{i,k-1} + \sum_l x_{ikl}", "b accumulates along the row."))
    def accumulate(m: Any, i: int, k: int) -> Any:
        return m.by[i, k] == in_cell(i, k) + (m.by[i, k - 1] if k > 1 else 0)

    @m.Constraint(
        m.links,
        m.cells,
        SIGNS,
        doc=says(r"s_{ijk} \ge \pm (b_{ik} - b_{jk})", "A link passes a boundary that parts its ends."),
    )
    def boundary(m: Any, i: int, j: int, k: int, sign: int) -> Any:
        return m.crosses[i, j, k] >= sign * (m.by[i, k] - m.by[j, k])

    @m.Constraint(
        m.links,
        m.cells,
        doc=says(
            r"s_{ijk} \le b_{ik} + b_{jk}", "It passes none that lies before both ends; else s could buy off steps."
        ),
    )
    def not_before(m: Any, i: int, j: int, k: int) -> Any:
        return m.crosses[i, j, k] <= m.by[i, k] + m.by[j, k]

    @m.Constraint(m.links, m.cells, doc=says(r"s_{ijk} \le 2 - b_{ik} - b_{jk}", "Nor one that lies after both ends."))
    def not_after(m: Any, i: int, j: int, k: int) -> Any:
        return m.crosses[i, j, k] <= 2 - m.by[i, k] - m.by[j, k]

    @m.Constraint(
        m.links,
        SIGNS,
        doc=says(
            r"d_{ij} \ge \pm \sum_{kl} l (x_{ikl} - x_{jkl}) - (M - 1) \sum_k s_{ijk}",
            "A link that passes no boundary pays the difference of its positions.",
        ),
    )
    def inside(m: Any, i: int, j: int, sign: int) -> Any:
        return m.steps[i, j] >= sign * (position[i] - position[j]) - widest * sum(m.crosses[i, j, k] for k in m.cells)

    @m.Constraint(
        m.links, doc=says(r"d_{ij} + \sum_k s_{ijk} \ge 1", "Every link takes some step; this lifts the LP bound.")
    )
    def some_step(m: Any, i: int, j: int) -> Any:
        return m.steps[i, j] + sum(m.crosses[i, j, k] for k in m.cells) >= 1

    if shortcuts and problem.n > 1:

        @m.Constraint(
            m.cells,
            doc=says(r"b_{1k} \ge b_{2k}", "Symmetry: the row is read so that machine 1 is not after machine 2."),
        )
        def direction(m: Any, k: int) -> Any:
            return m.by[1, k] >= m.by[2, k]

    add_cell_rules(m, problem.rules, in_cell)
    return m


def encode(m: Any, problem: Integrated, x: np.ndarray) -> None:
    cell, position = x.reshape(2, -1)
    if problem.n > 1 and cell[0] > cell[1]:
        cell = cell.max() - cell
    assign(m.x, lambda i, k, l: cell[i] == k and position[i] == l)
    assign(m.by, lambda i, k: cell[i] <= k)
    assign(m.crosses, lambda i, j, k: (cell[i] <= k) != (cell[j] <= k))
    assign(m.steps, lambda i, j: abs(position[i] - position[j]) * (cell[i] == cell[j]))


def decode(m: Any, problem: Integrated) -> np.ndarray:
    places = values(m.x, problem.n, problem.n, problem.capacity).reshape(problem.n, -1).argmax(axis=1)
    return np.concatenate(np.divmod(places, problem.capacity))
