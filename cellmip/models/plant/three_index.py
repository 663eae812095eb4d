"""`three-index`: copies by machine and cell, and work by step, machine and cell."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.data.valid import common_step
from cellmip.models.components import add_cell_rules, assign, numbers, row, says, tuples, values
from cellmip.models.named_var import NamedVar
from cellmip.problems.plant.arrays import Plan
from cellmip.problems.plant.limits import possible_cells, usable_choices
from cellmip.problems.plant.problem import Plant
from cellmip.runtime.parameters import Switch

SHORTCUTS = "limits the cells to a number that is always enough, and orders them by their first machines"
NEARLY_TIGHT = True


def _cells(problem: Plant, shortcuts: bool) -> int:
    first = problem.first()
    cost = None if problem.violations(first) else float(problem.objective(first))
    return problem.enough_cells(cost) if shortcuts else possible_cells(problem)


def size(problem: Plant, *, shortcuts: bool = True) -> tuple[int, int]:
    """The rows count a long symmetry row as several."""
    n = problem.n
    steps = len(problem.part_of)
    choices = len(problem.load)
    cells = _cells(problem, shortcuts)
    rows = (
        len(problem.weight) + steps + n + cells * (choices + steps + 5 * n + 2 + n * n // 20 + len(problem.rules.apart))
    )
    return len(problem.route_cost) + n + cells * (2 * n + choices + steps + 1), rows


def build(problem: Plant, *, shortcuts: Switch = True) -> Any:
    """`shortcuts` limits the cells to a number that is always enough, and orders them."""
    m = with_cells(problem, _cells(problem, shortcuts))
    if shortcuts:

        @m.Constraint(
            [(i, k) for i, k in m.h if k > 1],
            doc=says(
                r"h_{ik} \le \sum_{j \le i} h_{j,k-1} \quad \forall i, \; k > 1",
                "Symmetry: the cells are in the order of their first machines.",
            ),
        )
        def cell_order(m: Any, i: int, k: int) -> Any:
            return m.h[i, k] <= sum(m.h[j, k - 1] for j in range(1, i + 1))

    return m


def with_cells(problem: Plant, cells: int) -> Any:
    """The model for so many cells, in any order."""
    m = pyo.ConcreteModel("three-index")
    m.cost_step = problem.step
    prices = problem.fleet.price[problem.fleet.for_sale]
    m.integer_step = common_step(prices) if prices.any() else np.inf
    _add_variables(m, problem, cells)
    _add_work(m, problem)
    _add_copies(m, problem)
    add_cell_rules(m, problem.rules, lambda i, k: m.h[i, k])
    return m


def _add_variables(m: Any, problem: Plant, cells: int) -> None:
    names = problem.shop.machines
    fleet = problem.fleet
    later = np.flatnonzero(np.diff(problem.route_of) == 0) + 2
    able = np.column_stack([problem.step_of, problem.routings.machine])[usable_choices(problem)] + 1
    m.machines = numbers(problem.n, r"i, j \in \{1, \dots, n\}", "The machines.")
    m.cells = numbers(cells, r"k \in \{1, \dots, K\}", "The cells; some may stay empty.")
    m.parts = numbers(len(problem.weight), r"p \in \{1, \dots, P\}", "The parts.")
    m.routes = numbers(len(problem.route_cost), r"r \in \{1, \dots, R\}", "The routes of all parts, in order.")
    m.steps = numbers(len(problem.part_of), r"t \in \{1, \dots, T\}", "The steps of all routes, in order.")
    m.later = tuples(later.tolist(), 1, r"t \in L", "The steps that are not the first of their route.")
    m.able = tuples(map(tuple, able.tolist()), 2, r"ti \in A", "The steps, each with a machine that can do it.")
    m.x = NamedVar(
        m.machines,
        m.cells,
        names=(names, None),
        domain=pyo.NonNegativeIntegers,
        bounds=lambda m, i, k: (0, int(problem.most_copies[i - 1])),
        doc=says(r"x_{ik} \in \{0, \dots, U_i\}", "The copies of machine i in cell k."),
    )
    m.h = NamedVar(
        m.machines,
        m.cells,
        names=(names, None),
        domain=pyo.Binary,
        doc=says(r"h_{ik} \in \{0, 1\}", "1 if cell k holds any copy of machine i."),
    )
    m.b = NamedVar(
        m.machines,
        names=(names,),
        bounds=lambda m, i: (0, int(problem.most_copies[i - 1] * cells * fleet.for_sale[i - 1])),
        doc=says(r"b_i \ge 0", "The copies that are bought; 0 for a machine without a price."),
    )
    m.u = pyo.Var(m.routes, domain=pyo.Binary, doc=says(r"u_r \in \{0, 1\}", "1 if route r is taken."))
    m.y = NamedVar(
        m.able,
        m.cells,
        names=(None, names, None),
        domain=pyo.Binary,
        doc=says(r"y_{tik} \in \{0, 1\}", "1 if step t is done by machine i in cell k."),
    )
    m.z = pyo.Var(
        m.later, m.cells, bounds=(0, 1), doc=says(r"0 \le z_{tk} \le 1", "1 if the part enters cell k for step t.")
    )


def _add_work(m: Any, problem: Plant) -> None:
    weight, route_cost = problem.weight[problem.part_of].tolist(), problem.route_cost.tolist()
    prices = {i + 1: float(problem.fleet.price[i]) for i in np.flatnonzero(problem.fleet.for_sale).tolist()}
    machines_of: dict[int, list[int]] = {t: [] for t in m.steps}
    for t, i in m.able:
        machines_of[t].append(i)

    def in_cell(t: int, k: int) -> Any:
        return sum(m.y[t, i, k] for i in machines_of[t])

    @m.Objective(
        doc=says(
            r"\min \sum_{tk} w_t z_{tk} + \sum_r c_r u_r + \sum_i q_i b_i",
            "Moves between cells at inter-cost times demand w, routes at demand times unit cost c, and prices q.",
        )
    )
    def cost(m: Any) -> Any:
        moves = sum(weight[t - 1] * m.z[t, k] for t, k in m.z)
        return moves + sum(route_cost[r - 1] * m.u[r] for r in m.routes) + sum(q * m.b[i] for i, q in prices.items())

    @m.Constraint(m.parts, doc=says(r"\sum_{r \in p} u_r = 1 \quad \forall p", "Each part takes one of its routes."))
    def one_route(m: Any, p: int) -> Any:
        return sum(m.u[r + 1] for r in range(*problem.routings.route_start[p - 1 : p + 1])) == 1

    @m.Constraint(m.steps, doc=says(r"\sum_{ik} y_{tik} = u_{r(t)} \quad \forall t", "Its steps are each done once."))
    def one_place(m: Any, t: int) -> Any:
        return m.u[int(problem.route_of[t - 1]) + 1] == sum(in_cell(t, k) for k in m.cells)

    @m.Constraint(m.able, m.cells, doc=says(r"y_{tik} \le h_{ik}", "A step's cell holds a copy of its machine."))
    def held(m: Any, t: int, i: int, k: int) -> Any:
        return m.y[t, i, k] <= m.h[i, k]

    @m.Constraint(
        m.later,
        m.cells,
        doc=says(r"z_{tk} \ge \sum_i y_{tik} - \sum_i y_{t-1,i,k}", "A part enters a cell where it was not before."),
    )
    def entering(m: Any, t: int, k: int) -> Any:
        return m.z[t, k] >= in_cell(t, k) - in_cell(t - 1, k)


def _add_copies(m: Any, problem: Plant) -> None:
    fleet = problem.fleet
    sizes = problem.fleet.size.tolist()
    shares = {i: [] for i in m.machines}  # type: ignore[var-annotated]
    for o in np.flatnonzero(usable_choices(problem) & (problem.share > 0)):
        i = int(problem.routings.machine[o])
        shares[i + 1].append((int(problem.step_of[o]) + 1, float(problem.load[o] / fleet.capacity[i])))

    def cell_size(k: int) -> Any:
        return sum(sizes[i - 1] * m.x[i, k] for i in m.machines)

    @m.Constraint(m.machines, doc=says(r"\sum_k x_{ik} = o_i + b_i", "Every copy, owned or bought, stands in a cell."))
    def all_placed(m: Any, i: int) -> Any:
        return sum(m.x[i, k] for k in m.cells) == int(fleet.copies[i - 1]) + m.b[i]

    @m.Constraint(m.machines, m.cells, doc=says(r"h_{ik} \le x_{ik}", "A cell holds a machine only with a copy."))
    def some_copy(m: Any, i: int, k: int) -> Any:
        return m.h[i, k] <= m.x[i, k]

    @m.Constraint(m.machines, m.cells, doc=says(r"x_{ik} \le U_i h_{ik}", "And with a copy, it holds it."))
    def no_copy(m: Any, i: int, k: int) -> Any:
        return m.x[i, k] <= int(problem.most_copies[i - 1]) * m.h[i, k]

    @m.Constraint(
        m.machines,
        m.cells,
        doc=says(r"\sum_t a_{ti} y_{tik} \le x_{ik}", "The loads a, counted in capacities, fit the cell's copies."),
    )
    def capacity(m: Any, i: int, k: int) -> Any:
        return sum(share * m.y[t, i, k] for t, share in shares[i]) <= m.x[i, k] if shares[i] else pyo.Constraint.Skip

    @m.Constraint(m.cells, doc=says(r"\sum_i s_i x_{ik} \le M \quad \forall k", "The sizes s in a cell are at most M."))
    def most_size(m: Any, k: int) -> Any:
        return row(cell_size(k) <= problem.max_cell_size)

    if problem.min_cell_size:

        @m.Constraint(
            m.machines,
            m.cells,
            doc=says(r"\sum_j s_j x_{jk} \ge M' h_{ik}", "A cell that holds anything has at least the least size."),
        )
        def least_size(m: Any, i: int, k: int) -> Any:
            return cell_size(k) >= problem.min_cell_size * m.h[i, k]


def encode(m: Any, problem: Plant, x: np.ndarray) -> None:
    """A start with too many cells has its small ones merged, which costs nothing."""
    plan = problem.tidy(problem.merged(problem.tidy(problem.plan(x)), len(m.cells)))
    copies = np.pad(plan.copies, ((0, max(0, len(m.cells) - len(plan.copies))), (0, 0)))
    is_taken = plan.route[problem.part_of] == problem.route_of
    machine = problem.routings.machine[plan.choice]
    bought = problem.bought(plan)
    assign(m.x, lambda i, k: copies[k, i])
    assign(m.h, lambda i, k: copies[k, i] > 0)
    assign(m.b, lambda i: bought[i])
    assign(m.u, lambda r: plan.route[problem.part_of_route[r]] == r)
    assign(m.y, lambda t, i, k: is_taken[t] and machine[t] == i and plan.cell[t] == k)
    assign(m.z, lambda t, k: is_taken[t] and plan.cell[t] == k != plan.cell[t - 1])


def decode(m: Any, problem: Plant) -> np.ndarray:
    routings = problem.routings
    cells = len(m.cells)
    taken = values(m.u, len(m.routes))
    route = np.lexsort((-taken, problem.part_of_route))[routings.route_start[:-1]]
    done = np.zeros((len(routings.machine), cells))
    for o in np.flatnonzero(usable_choices(problem)):
        done[o] = [m.y[problem.step_of[o] + 1, routings.machine[o] + 1, k].value or 0 for k in m.cells]
    choice = np.lexsort((-done.sum(axis=1), problem.step_of))[routings.choice_start[:-1]]
    copies = np.rint(values(m.x, problem.n, cells)).astype(np.int64).T
    return problem.vector(Plan(route, choice, done[choice].argmax(axis=1), copies))


def exclude(m: Any, problem: Plant, x: np.ndarray) -> int:
    """Add a cover inequality for each overloaded machine: any cell that does these steps on it needs one more copy."""
    plan = problem.plan(x)
    steps = problem.taken(plan)
    overloaded = np.argwhere((problem.summed(plan, problem.share) > plan.copies) & (plan.copies > 0)).tolist()
    if overloaded and not hasattr(m, "cover"):
        m.cover = pyo.ConstraintList()
    for cell, i in overloaded:
        is_there = (plan.cell[steps] == cell) & (problem.routings.machine[plan.choice[steps]] == i)
        cover = (steps[is_there & (problem.share[plan.choice[steps]] > 0)] + 1).tolist()
        for k in m.cells:
            all_done = sum(m.y[t, i + 1, k] for t in cover) - len(cover) + 1
            m.cover.add(m.x[i + 1, k] >= (int(plan.copies[cell, i]) + 1) * all_done)
    return len(overloaded)


def with_copies(problem: Plant, copies: np.ndarray) -> Any:
    """The model for cells whose copies are given, a row each."""
    m = with_cells(problem, len(copies))
    bought = copies.sum(axis=0) - problem.fleet.copies
    for i, k in m.x:
        m.x[i, k].fix(int(copies[k - 1, i - 1]))
        m.h[i, k].fix(int(copies[k - 1, i - 1] > 0))
        m.b[i].fix(int(bought[i - 1]))
    for t, i, k in m.y:
        if not copies[k - 1, i - 1]:
            m.y[t, i, k].fix(0)
    m.integer_step = np.inf
    return m
