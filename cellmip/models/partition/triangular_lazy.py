"""`triangular-lazy`: the triangular model, which gets a triangle row only once a solution has violated it."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.models.components import add_pair_rules, nonzero, numbers, row, says, tuples
from cellmip.models.named_var import NamedVar
from cellmip.models.pairs import decode, encode, pair_matrix, same
from cellmip.problems.partition import Partition

__all__ = ["build", "decode", "encode", "separate", "size"]

#: A round adds at most this many rows for each machine; more would slow the LP without raising its bound.
ROWS_PER_APEX = 60
#: A row counts as violated if it is off by more than this.
VIOLATION = 1e-4
LAZY = "triangle"


def size(problem: Partition) -> tuple[int, int]:
    """The rows are those of the first round of separation; a long size row counts as one for every five entries."""
    return comb(problem.n, 2), problem.n * (1 + problem.n // 5) + min(3 * comb(problem.n, 3), ROWS_PER_APEX * problem.n)


def build(problem: Partition) -> Any:
    m = pyo.ConcreteModel("triangular-lazy")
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
    m.triangle = pyo.Constraint(
        pyo.Any,
        doc=says(
            r"x_{ij} + x_{ik} - x_{jk} \le 1 \quad \forall ijk \in T",
            "If i shares a cell with j and with k, so do j and k. T starts empty, and gains the violated rows.",
        ),
    )
    return m


def separate(m: Any, problem: Partition) -> int:
    """Add the most violated triangle rows at each apex."""
    x = pair_matrix(m)
    before = len(m.triangle)
    for apex in range(problem.n):
        near = np.flatnonzero(x[apex] > 1e-6)
        excess = np.triu(x[apex, near][:, None] + x[apex, near] - x[np.ix_(near, near)] - 1, 1)
        first, second = np.nonzero(excess > VIOLATION)
        for e in np.argsort(-excess[first, second], kind="stable")[:ROWS_PER_APEX]:
            i = apex + 1
            j = int(near[first[e]]) + 1
            k = int(near[second[e]]) + 1
            if (i, j, k) not in m.triangle:
                m.triangle[i, j, k] = same(m, i, j) + same(m, i, k) - m.x[j, k] <= 1
    return len(m.triangle) - before
