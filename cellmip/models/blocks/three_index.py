"""`three-index`: the model of Saeedi et al. (2010), equations 1 to 7, linearised and with its symmetry broken."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.blocks.dinkelbach import set_ratio, step_value
from cellmip.models.blocks.entries import DINKELBACH, MOVES_AND_VOIDS, add_entries, entry_costs
from cellmip.models.cell_order import order_cells
from cellmip.models.components import add_cell_rules, assign, numbers, says, values
from cellmip.models.named_var import NamedVar
from cellmip.problems.base import renumber
from cellmip.problems.blocks import Blocks, Efficacy, Exceptions, Voids
from cellmip.runtime.parameters import Switch

__all__ = ["build", "decode", "encode", "set_ratio", "size", "step_value"]

SHORTCUTS = "orders the cells by their first machines"


def _cells(problem: Blocks) -> int:
    """Parts without machines need one cell between them."""
    return min(problem.most, problem.m + problem.spare_parts)


def size(problem: Blocks, *, shortcuts: bool = True) -> tuple[int, int]:
    entries = problem.incidence.size
    lines = problem.m + problem.p
    return (entries + lines) * _cells(problem), (entries + int(problem.incidence.sum()) + 2 * lines) * _cells(problem)


def build(problem: Blocks, *, shortcuts: Switch = True) -> Any:
    """`shortcuts` orders the cells."""
    m = pyo.ConcreteModel("three-index")
    m.machines = numbers(problem.m, r"i \in \{1, \dots, n\}", "The machines.")
    add_entries(m, problem)
    machines, parts = problem.shop.machines, problem.shop.parts
    m.cells = numbers(_cells(problem), r"k \in \{1, \dots, K\}", "The cells.")
    m.x = NamedVar(
        m.machines,
        m.cells,
        names=(machines, None),
        domain=pyo.Binary,
        doc=says(r"x_{ik} \in \{0, 1\}", "1 if machine i is in cell k."),
    )
    m.y = NamedVar(
        m.parts,
        m.cells,
        names=(parts, None),
        domain=pyo.Binary,
        doc=says(r"y_{pk} \in \{0, 1\}", "1 if part p is in cell k."),
    )
    m.z = NamedVar(
        [*m.ones, *m.zeros],
        m.cells,
        names=(machines, parts, None),
        bounds=(0, 1),
        doc=says(r"0 \le z_{ipk} \le 1", "The product: both are in cell k."),
    )
    if isinstance(problem, Efficacy):
        _add_efficacy(m, problem)
    else:
        _add_cost(m, problem)

    @m.Constraint(m.machines, doc=says(r"\sum_k x_{ik} = 1 \quad \forall i", "Each machine is in one cell."))
    def machine_once(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in m.cells) == 1

    @m.Constraint(m.parts, doc=says(r"\sum_k y_{pk} = 1 \quad \forall p", "Each part is in one cell."))
    def part_once(m: Any, p: int) -> Any:
        return sum(m.y[p, k] for k in m.cells) == 1

    @m.Constraint(
        m.ones, m.cells, doc=says(r"z_{ipk} \le x_{ik} \quad ip \in A", "A one is inside only if its machine is.")
    )
    def one_machine(m: Any, i: int, p: int, k: int) -> Any:
        return m.z[i, p, k] <= m.x[i, k]

    @m.Constraint(m.ones, m.cells, doc=says(r"z_{ipk} \le y_{pk} \quad ip \in A", "And only if its part is."))
    def one_part(m: Any, i: int, p: int, k: int) -> Any:
        return m.z[i, p, k] <= m.y[p, k]

    if m.zeros:

        @m.Constraint(
            m.zeros,
            m.cells,
            doc=says(r"z_{ipk} \ge x_{ik} + y_{pk} - 1 \quad ip \in Z", "A zero is a void if both are inside."),
        )
        def void(m: Any, i: int, p: int, k: int) -> Any:
            return m.z[i, p, k] >= m.x[i, k] + m.y[p, k] - 1

    _add_side_constraints(m, problem)
    if shortcuts:
        order_cells(m, m.x)
    add_cell_rules(m, problem.rules, lambda i, k: m.x[i, k])
    return m


def _add_cost(m: Any, problem: Blocks) -> None:
    m.cost_step = problem.step
    cost = entry_costs(problem)
    outside = sum(cost[i, p] * (1 - sum(m.z[i, p, k] for k in m.cells)) for i, p in m.ones)
    voids = sum(cost[i, p] * m.z[i, p, k] for i, p in m.zeros for k in m.cells)
    if isinstance(problem, Voids):
        doc = says(
            r"\min \sum_{ip \in A} D_p (2 - \beta_{ip}) (1 - \sum_k z_{ipk}) + \sum_{ip \in Z} D_p \sum_k z_{ipk}",
            MOVES_AND_VOIDS,
        )
    else:
        doc = says(r"\min \sum_{ip \in A} (1 - \sum_k z_{ipk})", "The ones outside the blocks.")
    m.cost = pyo.Objective(expr=outside + voids, doc=doc)


def _add_efficacy(m: Any, problem: Efficacy) -> None:
    m.ratio = pyo.Param(mutable=True, initialize=0.0, within=pyo.Reals)
    inside = sum(m.z[i, p, k] for i, p in m.ones for k in m.cells)
    voids = sum(m.z[i, p, k] for i, p in m.zeros for k in m.cells)
    m.efficacy = pyo.Objective(
        expr=m.ratio + (inside - m.ratio * (problem.ones + voids)) / problem.ones,
        sense=pyo.maximize,
        doc=says(
            r"\max \lambda + (\sum_{ip \in A} \sum_k z_{ipk} - \lambda (|A| + \sum_{ip \in Z} \sum_k z_{ipk})) / |A|",
            DINKELBACH,
        ),
    )
    set_ratio(m, problem, 0)


def _add_side_constraints(m: Any, problem: Blocks) -> None:
    machines_in = {k: sum(m.x[i, k] for i in m.machines) for k in m.cells}
    if isinstance(problem, Voids):

        @m.Constraint(m.cells, doc=says(r"\sum_i x_{ik} \ge L \quad \forall k", "Every cell has at least L machines."))
        def min_size(m: Any, k: int) -> Any:
            return machines_in[k] >= problem.min_size

    if isinstance(problem, Exceptions):

        @m.Constraint(m.cells, doc=says(r"\sum_i x_{ik} \le M \quad \forall k", "A cell has at most M machines."))
        def max_size(m: Any, k: int) -> Any:
            return machines_in[k] <= problem.max_size

    if problem.needs_parts:

        @m.Constraint(m.parts, m.cells, doc=says(r"y_{pk} \le \sum_i x_{ik}", "A cell with a part has a machine."))
        def has_machine(m: Any, p: int, k: int) -> Any:
            return m.y[p, k] <= machines_in[k]

        @m.Constraint(m.machines, m.cells, doc=says(r"x_{ik} \le \sum_p y_{pk}", "A cell with a machine has a part."))
        def has_part(m: Any, i: int, k: int) -> Any:
            return m.x[i, k] <= sum(m.y[p, k] for p in m.parts)


def encode(m: Any, problem: Blocks, x: np.ndarray) -> None:
    machine_cell, part_cell = problem.split(renumber(x))
    part_cell = np.where(part_cell > machine_cell.max(), (machine_cell.max() + 1) * problem.spare_parts, part_cell)
    assign(m.x, lambda i, k: machine_cell[i] == k)
    assign(m.y, lambda p, k: part_cell[p] == k)
    assign(m.z, lambda i, p, k: machine_cell[i] == part_cell[p] == k)


def decode(m: Any, problem: Blocks) -> np.ndarray:
    return np.vstack([values(m.x, problem.m, len(m.cells)), values(m.y, problem.p, len(m.cells))]).argmax(axis=1)
