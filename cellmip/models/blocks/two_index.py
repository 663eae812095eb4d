"""`two-index`: variables for pairs instead of cells, so there is no symmetry (after Bychkov and Batsyn, 2018).

Their model has no notion of a cell's number or size, and so suits efficacy. For voids and exceptions, and for rules,
triangle rows and a leader for each cell are added, which keeps it valid there too.
"""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.blocks.dinkelbach import set_ratio, step_value
from cellmip.models.blocks.entries import DINKELBACH, MOVES_AND_VOIDS, add_entries, entry_costs
from cellmip.models.components import add_pair_rules, assign, numbers, row, says, tuples, values
from cellmip.models.named_var import NamedVar
from cellmip.models.pairs import pair_matrix, same
from cellmip.problems.blocks import Blocks, Efficacy, Voids
from cellmip.runtime.parameters import Switch

__all__ = ["build", "decode", "encode", "set_ratio", "size", "step_value"]
SHORTCUTS = "leaves out the triangle rows for efficacy with residual cells and without rules, which needs none"


def size(problem: Blocks, *, shortcuts: bool = True) -> tuple[int, int]:
    pairs, triples = comb(problem.m, 2), comb(problem.m, 3)
    rows = 3 * pairs * (problem.p + 1) + 3 * triples + 3 * problem.m + problem.p
    return pairs + problem.incidence.size + problem.m, rows


def build(problem: Blocks, *, shortcuts: Switch = True) -> Any:
    """`shortcuts` leaves out the triangle rows where efficacy does not need them."""
    m = pyo.ConcreteModel("two-index")
    machines, parts = problem.shop.machines, problem.shop.parts
    m.machines = numbers(problem.m, r"i, j, k \in \{1, \dots, n\}", "The machines.")
    m.pairs = tuples(combinations(m.machines, 2), 2, r"i < j", "The pairs of machines.")
    add_entries(m, problem)
    m.x = NamedVar(
        m.pairs,
        names=(machines, machines),
        mirror=(1, 0),
        domain=pyo.Binary,
        doc=says(r"x_{ij} \in \{0, 1\}", "1 if machines i and j share a cell."),
    )
    m.y = NamedVar(
        m.machines,
        m.parts,
        names=(machines, parts),
        domain=pyo.Binary,
        doc=says(r"y_{ip} \in \{0, 1\}", "1 if machine i and part p share a cell."),
    )
    if isinstance(problem, Efficacy):
        _add_efficacy(m, problem)
    else:
        _add_cost(m, problem)

    @m.Constraint(
        m.pairs, m.parts, doc=says(r"y_{ip} + y_{jp} - x_{ij} \le 1", "Machines with a common part share a cell.")
    )
    def common_part(m: Any, i: int, j: int, p: int) -> Any:
        return m.y[i, p] + m.y[j, p] - m.x[i, j] <= 1

    @m.Constraint(
        [(i, j) for i in m.machines for j in m.machines if i != j],
        m.parts,
        doc=says(r"x_{ij} + y_{ip} - y_{jp} \le 1", "Machines that share a cell have the same parts."),
    )
    def same_parts(m: Any, i: int, j: int, p: int) -> Any:
        return same(m, i, j) + m.y[i, p] - m.y[j, p] <= 1

    if not problem.spare_parts:

        @m.Constraint(m.parts, doc=says(r"\sum_i y_{ip} \ge 1 \quad \forall p", "Every part is with a machine."))
        def has_machine(m: Any, p: int) -> Any:
            return sum(m.y[i, p] for i in m.machines) >= 1

    if problem.needs_parts:

        @m.Constraint(m.machines, doc=says(r"\sum_p y_{ip} \ge 1 \quad \forall i", "Every machine is with a part."))
        def has_part(m: Any, i: int) -> Any:
            return sum(m.y[i, p] for p in m.parts) >= 1

    if not problem.needs_parts and (problem.rules or not problem.maximise or not shortcuts):
        _add_triangles(m)
    if not problem.maximise:
        _add_counting(m, problem)
    add_pair_rules(m, problem.rules, m.x)
    return m


def _add_efficacy(m: Any, problem: Efficacy) -> None:
    m.ratio = pyo.Param(mutable=True, initialize=0.0, within=pyo.Reals)
    inside = sum(m.y[i, p] for i, p in m.ones)
    voids = sum(m.y[i, p] for i, p in m.zeros)
    m.efficacy = pyo.Objective(
        expr=m.ratio + (inside - m.ratio * (problem.ones + voids)) / problem.ones,
        sense=pyo.maximize,
        doc=says(r"\max \lambda + (\sum_{ip \in A} y_{ip} - \lambda (|A| + \sum_{ip \in Z} y_{ip})) / |A|", DINKELBACH),
    )
    set_ratio(m, problem, 0)


def _add_cost(m: Any, problem: Blocks) -> None:
    m.cost_step = problem.step
    cost = entry_costs(problem)
    outside = sum(cost[i, p] * (1 - m.y[i, p]) for i, p in m.ones)
    voids = sum(cost[i, p] * m.y[i, p] for i, p in m.zeros)
    if isinstance(problem, Voids):
        doc = says(
            r"\min \sum_{ip \in A} D_p (2 - \beta_{ip}) (1 - y_{ip}) + \sum_{ip \in Z} D_p y_{ip}", MOVES_AND_VOIDS
        )
    else:
        doc = says(r"\min \sum_{ip \in A} (1 - y_{ip})", "The ones outside the blocks.")
    m.cost = pyo.Objective(expr=outside + voids, doc=doc)


def _add_triangles(m: Any) -> None:
    @m.Constraint(
        [(i, j, k) for j, k in m.pairs for i in m.machines if i not in (j, k)],
        doc=says(
            r"x_{ij} + x_{ik} - x_{jk} \le 1 \quad \forall i, \; j < k",
            "If i shares a cell with j and with k, so do j and k, even if the cell has no parts.",
        ),
    )
    def triangle(m: Any, i: int, j: int, k: int) -> Any:
        return same(m, i, j) + same(m, i, k) - m.x[j, k] <= 1


def _add_counting(m: Any, problem: Blocks) -> None:
    m.leader = NamedVar(
        m.machines,
        names=(problem.shop.machines,),
        bounds=(0, 1),
        doc=says(r"0 \le r_i \le 1", "1 if i is the first machine of its cell."),
    )

    @m.Constraint(
        m.machines, doc=says(r"r_j + \sum_{i<j} x_{ij} \ge 1", "A machine with no earlier one in its cell leads it.")
    )
    def leads(m: Any, j: int) -> Any:
        return m.leader[j] + sum(m.x[i, j] for i in range(1, j)) >= 1

    @m.Constraint(m.pairs, doc=says(r"r_j + x_{ij} \le 1 \quad i < j", "Any other machine does not."))
    def follows(m: Any, i: int, j: int) -> Any:
        return m.leader[j] + m.x[i, j] <= 1

    @m.Constraint(doc=says(r"K_{min} \le \sum_i r_i \le K_{max}", "The leaders count the cells."))
    def cell_count(m: Any) -> Any:
        return problem.fewest, sum(m.leader.values()), problem.most

    @m.Constraint(m.machines, doc=says(r"L \le 1 + \sum_{j \ne i} x_{ij} \le M", "A cell has from L to M machines."))
    def cell_size(m: Any, i: int) -> Any:
        others = sum(same(m, i, j) for j in m.machines if j != i)
        return (problem.min_size - 1, others, problem.max_size - 1) if problem.m > 1 else row(problem.min_size == 1)


def encode(m: Any, problem: Blocks, x: np.ndarray) -> None:
    machine_cell, part_cell = problem.split(x)
    if not problem.spare_parts:
        part_cell = np.where(np.isin(part_cell, machine_cell), part_cell, machine_cell[0])
    assign(m.x, lambda i, j: x[i] == x[j])
    assign(m.y, lambda i, p: machine_cell[i] == part_cell[p])
    if not problem.maximise:
        assign(m.leader, lambda i: x[i] not in x[:i])


def decode(m: Any, problem: Blocks) -> np.ndarray:
    """A cell is named by its first machine; parts with no machine form one more."""
    machine_cell = ((pair_matrix(m) > 0.5) | np.eye(problem.m, dtype=bool)).argmax(axis=1)
    meets = values(m.y, problem.m, problem.p) > 0.5
    return np.concatenate([machine_cell, np.where(meets.any(axis=0), machine_cell[meets.argmax(axis=0)], problem.m)])
