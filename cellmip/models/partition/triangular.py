"""`triangular`: equations 4 to 7 of Spiliopoulos and Sofianopoulou (2008), as published."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import add_pair_rules, nonzero, numbers, row, says, tuples
from cellmip.models.named_var import NamedVar
from cellmip.models.pairs import decode, encode, same
from cellmip.problems.partition import Partition

__all__ = ["build", "decode", "encode", "size"]


def size(problem: Partition) -> tuple[int, int]:
    return comb(problem.n, 2), problem.n + 3 * comb(problem.n, 3)


def build(problem: Partition) -> Any:
    m = pyo.ConcreteModel("triangular")
    m.cost_step = problem.step
    traffic = nonzero(np.triu(problem.traffic))
    names = problem.shop.machines
    m.machines = numbers(problem.n, r"i, j, k \in \{1, \dots, n\}", "The machines.")
    m.pairs = tuples(combinations(m.machines, 2), 2, r"i < j", "The pairs of machines.")
    m.x = NamedVar(
        m.pairs,
        names=(names, names),
        mirror=(1, 0),
        domain=pyo.Binary,
        doc=says(r"x_{ij} \in \{0, 1\}", "1 if machines i and j share a cell."),
    )

    @m.Objective(doc=says(r"\min \sum_{i<j} c_{ij} (1 - x_{ij})", "The traffic c between machines in different cells."))
    def cut(m: Any) -> Any:
        return sum(c * (1 - m.x[i, j]) for (i, j), c in traffic.items())

    @m.Constraint(
        m.machines,
        doc=says(r"\sum_{j \ne i} x_{ij} \le M - 1 \quad \forall i", "A machine has at most M - 1 others in its cell."),
    )
    def cell_size(m: Any, i: int) -> Any:
        return row(sum(same(m, i, j) for j in m.machines if j != i) <= problem.max_cell_size - 1)

    add_pair_rules(m, problem.rules, m.x)

    @m.Constraint(
        [(i, j, k) for j, k in m.pairs for i in m.machines if i not in (j, k)],
        doc=says(
            r"x_{ij} + x_{ik} - x_{jk} \le 1 \quad \forall i, \; j < k",
            "If i shares a cell with j and with k, so do j and k: three rows for every three machines.",
        ),
    )
    def triangle(m: Any, i: int, j: int, k: int) -> Any:
        return same(m, i, j) + same(m, i, k) - m.x[j, k] <= 1

    return m
