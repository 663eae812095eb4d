"""`assignment`: the quadratic transportation model (Spiliopoulos and Sofianopoulou, equations 9 to 12), linearised."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.cell_order import order_cells
from cellmip.models.components import add_cell_rules, assign, nonzero, numbers, says, tuples, values
from cellmip.models.named_var import NamedVar
from cellmip.problems.base import renumber
from cellmip.problems.partition import Partition
from cellmip.runtime.parameters import Switch

SHORTCUTS = "limits the cells to a number that is always enough, and orders them by their first machines"


def size(problem: Partition, *, shortcuts: bool = True, symmetry: bool | None = None) -> tuple[int, int]:
    """The rows count a long symmetry row as several."""
    n = problem.n
    links = len(problem.edges[0])
    cells = problem.enough_cells() if shortcuts else problem.n
    return (n + links) * cells, n + cells + (2 * links + n + n * n // 20) * cells


def build(problem: Partition, *, shortcuts: Switch = True, symmetry: Switch | None = None) -> Any:
    """`shortcuts` limits the cells to a number that is always enough; `symmetry` (default: the same) orders them."""
    m = pyo.ConcreteModel("assignment")
    m.cost_step = problem.step
    traffic = nonzero(np.triu(problem.traffic))
    cells = problem.enough_cells() if shortcuts else problem.n
    m.machines = numbers(problem.n, r"i, j \in \{1, \dots, n\}", "The machines.")
    m.cells = numbers(cells, r"k \in \{1, \dots, K\}", "The cells; some may stay empty.")
    m.links = tuples(traffic, 2, r"ij \in E", "The pairs of machines with traffic between them.")
    names = problem.shop.machines
    m.y = NamedVar(
        m.machines,
        m.cells,
        names=(names, None),
        domain=pyo.Binary,
        doc=says(r"y_{ik} \in \{0, 1\}", "1 if machine i is in cell k."),
    )
    m.z = NamedVar(
        m.links,
        m.cells,
        names=(names, names, None),
        mirror=(1, 0, 2),
        bounds=(0, 1),
        doc=says(r"0 \le z_{ijk} \le 1", "The product: both i and j are in cell k."),
    )

    @m.Objective(doc=says(r"\min \sum_{ij \in E} c_{ij} (1 - \sum_k z_{ijk})", "The traffic c that no cell contains."))
    def cut(m: Any) -> Any:
        return sum(c * (1 - sum(m.z[i, j, k] for k in m.cells)) for (i, j), c in traffic.items())

    @m.Constraint(m.machines, doc=says(r"\sum_k y_{ik} = 1 \quad \forall i", "Each machine is in one cell."))
    def one_cell(m: Any, i: int) -> Any:
        return sum(m.y[i, k] for k in m.cells) == 1

    @m.Constraint(m.cells, doc=says(r"\sum_i y_{ik} \le M \quad \forall k", "A cell holds at most M machines."))
    def cell_size(m: Any, k: int) -> Any:
        return sum(m.y[i, k] for i in m.machines) <= problem.max_cell_size

    @m.Constraint(
        m.links, m.cells, doc=says(r"z_{ijk} \le y_{ik}", "A link is inside a cell only if its first end is.")
    )
    def first_end(m: Any, i: int, j: int, k: int) -> Any:
        return m.z[i, j, k] <= m.y[i, k]

    @m.Constraint(m.links, m.cells, doc=says(r"z_{ijk} \le y_{jk}", "And only if its second end is."))
    def second_end(m: Any, i: int, j: int, k: int) -> Any:
        return m.z[i, j, k] <= m.y[j, k]

    if symmetry is None:
        symmetry = shortcuts
    if symmetry:
        order_cells(m, m.y)
    add_cell_rules(m, problem.rules, lambda i, k: m.y[i, k])
    return m


def encode(m: Any, problem: Partition, x: np.ndarray) -> None:
    """A start with too many cells has its small ones merged, which costs nothing."""
    x = renumber(x)
    bound_by_rule = problem.rules.unmergeable()
    while x.max() >= len(m.cells):
        sizes = np.bincount(x)
        sizes[x[bound_by_rule]] = problem.n
        a, b = np.argsort(sizes)[:2]
        x = renumber(np.where(x == a, b, x))
    assign(m.y, lambda i, k: x[i] == k)
    assign(m.z, lambda i, j, k: x[i] == x[j] == k)


def decode(m: Any, problem: Partition) -> np.ndarray:
    return values(m.y, problem.n, len(m.cells)).argmax(axis=1)
