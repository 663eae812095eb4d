"""`betweenness`: a binary for each machine and each pair says whether it stands between them (Amaral, 2009)."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.bounds.betweenness.order import order_from
from cellmip.errors import InputError
from cellmip.models.components import assign, numbers, says, tuples, values
from cellmip.models.named_var import NamedVar
from cellmip.problems.row.problem import Row


def size(problem: Row) -> tuple[int, int]:
    if problem.sides == 2 or problem.has_pins:
        raise InputError("betweenness has no offsets, so it is for one side without pins; use big-m")
    return 3 * comb(problem.n, 3), comb(problem.n, 3) + 16 * comb(problem.n, 4)


def build(problem: Row) -> Any:
    m = pyo.ConcreteModel("betweenness")
    m.cost_step = problem.step
    names = problem.machines
    room = dict(enumerate(problem.rooms.tolist(), 1))
    traffic = problem.traffic.tolist()
    m.machines = numbers(problem.n, r"i, j, k, l \in \{1, \dots, n\}", "The machines, with rooms r.")
    m.triples = tuples(combinations(m.machines, 3), 3, r"i < j < l", "The triples of machines.")
    m.places = tuples(
        ((i, k, j) for i, j in combinations(m.machines, 2) for k in m.machines if k not in (i, j)),
        3,
        r"i < j, \; k \ne i, j",
        "A pair of machines, with a third one written between them.",
    )
    m.cuts = tuples(
        ((k, *triple) for k in m.machines for triple in m.triples if k not in triple),
        4,
        r"k \ne i, j, l",
        "A machine, and a triple of others.",
    )
    m.b = NamedVar(
        m.places,
        names=(names, names, names),
        mirror=(2, 1, 0),
        domain=pyo.Binary,
        doc=says(r"b_{ikj} \in \{0, 1\}", "1 if machine k stands between machines i and j."),
    )

    @m.Objective(
        doc=says(
            r"\min \sum_{i<j} c_{ij} ((r_i + r_j) / 2 + \sum_k r_k b_{ikj})",
            "The traffic c of a pair travels half of both rooms, and the whole of every room between them.",
        )
    )
    def cost(m: Any) -> Any:
        own = float(problem.rooms @ problem.traffic.sum(axis=1) / 2)
        return own + sum(traffic[i - 1][j - 1] * room[k] * m.b[i, k, j] for i, k, j in m.places)

    @m.Constraint(m.triples, doc=says(r"b_{jil} + b_{ijl} + b_{ilj} = 1", "Of three machines, one is in the middle."))
    def one_middle(m: Any, i: int, j: int, l: int) -> Any:
        return m.b[j, i, l] + m.b[i, j, l] + m.b[i, l, j] == 1

    @m.Constraint(
        m.cuts,
        doc=says(r"b_{ikj} + b_{ikl} + b_{jkl} \le 2", "Machine k has two sides, so it cannot part three machines."),
    )
    def two_parts(m: Any, k: int, i: int, j: int, l: int) -> Any:
        return m.b[i, k, j] + m.b[i, k, l] + m.b[j, k, l] <= 2

    @m.Constraint(
        m.cuts,
        range(3),
        doc=says(
            r"b_{ikj} \le b_{ikl} + b_{jkl}",
            "If k parts i from j, it parts l from one of them. There is such a row for each pair of the triple.",
        ),
    )
    def triangle(m: Any, k: int, i: int, j: int, l: int, pair: int) -> Any:
        parted = [m.b[i, k, j], m.b[i, k, l], m.b[j, k, l]]
        return parted[pair] <= parted[pair - 1] + parted[pair - 2]

    return m


def encode(m: Any, problem: Row, x: np.ndarray) -> None:
    rank = np.argsort(problem.order_of(x))
    assign(m.b, lambda i, k, j: (rank[i] < rank[k]) == (rank[k] < rank[j]))


def decode(m: Any, problem: Row) -> np.ndarray:
    between = np.round(values(m.b, problem.n, problem.n, problem.n))
    return problem.arrange(order_from(between.transpose(1, 0, 2)))
