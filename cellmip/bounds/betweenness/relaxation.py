"""The LP relaxation of the betweenness model (Amaral, 2009), solved by an augmented Lagrangian method.

``between[k, i, j]`` is 1 if machine k stands between i and j, for i < j. A single row costs a constant, plus the sum of
room[k] x traffic[i, j] x between[k, i, j]. Of any three machines exactly one is in the middle, and each ``between[k]``
satisfies the inequalities of `cuts`.

The LP has far too many rows for a solver, so it is solved by the proximal point method. Each step projects the point
``centre - step x costs`` onto the constraints, roughly, by Hildreth's and Dykstra's methods: these visit one constraint
after another, and keep a multiplier for each. Invariant, for the multipliers y of the inequalities A and w of the
triples:

    between = centre - step x (costs + A'y + w).

None of this needs to converge for the bound to hold. For any y >= 0, every row costs at least the constant, less y
times the right-hand sides, plus for each triple the least of its three entries of costs + A'y. That is what `bound`
computes, from y alone and less an allowance for rounding.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cellmip.bounds.betweenness.cuts import (
    PENTAGON,
    Inequalities,
    add_row,
    drop_slack,
    no_inequalities,
    project,
    right_side,
    separate_pentagons,
    separate_triangles,
)
from cellmip.bounds.betweenness.order import order_from
from cellmip.kernels.jit import Array, inlined, kernel, raised, random_state
from cellmip.problems.row.problem import Row
from cellmip.runtime.run import Run

#: The arrays take about 100 n^3 bytes.
MOST_MACHINES = 200
#: Each machine has room for so many inequalities for each pair of machines, within `MOST_INEQUALITIES` for all.
INEQUALITIES_PER_PAIR = 12
MOST_INEQUALITIES = 24_000_000
#: The proximal step, as a multiple of 1 / the mean cost.
STEP = 2.0
#: A round makes so many proximal steps, each with so many sweeps over the constraints.
STEPS_PER_ROUND = 5
SWEEPS_PER_STEP = 2
#: The searches for a violated pentagon in a round, for each machine k and each other machine.
PENTAGON_TRIES = 4
#: The hash table of one machine's inequalities has so many places for each that it can hold.
HASH_PLACES = 8
#: Threads share a round only from so many machines on.
THREADED_FROM = 20
#: What floating point may add to the bound, as a share of the sum of the sizes of its terms.
ROUNDING = 1e-13


class Iterate(NamedTuple):
    """The point, and the multipliers of the triples' simplices (w) and of the inequalities (y).

    `rank` has each machine's place among those whose order is fixed, or -1.
    """

    between: np.ndarray
    centre: np.ndarray
    triple_multiplier: np.ndarray
    rows: Inequalities
    rank: np.ndarray
    step: float


@inlined
def _is_possible(rank: Array, k: int, i: int, j: int) -> bool:
    """Whether k may stand between i and j."""
    return min(rank[k], rank[i], rank[j]) < 0 or (rank[i] < rank[k]) == (rank[k] < rank[j])


@kernel
def project_triples(point: Iterate, first: int, shares: int) -> None:
    """Project each triple's three entries onto the simplex, for the triples whose first machine is in a share."""
    between, multiplier, rank, step = point.between, point.triple_multiplier, point.rank, point.step
    n = len(rank)
    for i in range(first, n, shares):
        for j in range(i + 1, n):
            for k in range(j + 1, n):
                a = between[i, j, k] + step * multiplier[i, j, k]
                b = between[j, i, k] + step * multiplier[j, i, k]
                c = between[k, i, j] + step * multiplier[k, i, j]
                if min(rank[i], rank[j], rank[k]) >= 0:
                    new_a = 1.0 if _is_possible(rank, i, j, k) else 0.0
                    new_b = 1.0 if _is_possible(rank, j, i, k) else 0.0
                    new_c = 1 - new_a - new_b
                else:
                    total = a + b + c
                    shift = max(max(a, b, c) - 1, (total - min(a, b, c) - 1) / 2, (total - 1) / 3)
                    new_a, new_b, new_c = max(a - shift, 0.0), max(b - shift, 0.0), max(c - shift, 0.0)
                between[i, j, k], between[j, i, k], between[k, i, j] = new_a, new_b, new_c
                multiplier[i, j, k] = (a - new_a) * (1 / step)
                multiplier[j, i, k] = (b - new_b) * (1 / step)
                multiplier[k, i, j] = (c - new_c) * (1 / step)


@kernel
def project_cuts(point: Iterate, moves_centre: bool, first: int, shares: int, flag: Array) -> None:
    """For the machines of a share: perhaps make the point the new centre, and then sweep over their inequalities."""
    n = len(point.rank)
    for k in range(first, n, shares):
        between, centre = point.between[k], point.centre[k]
        if moves_centre:
            for i in range(n):
                for j in range(i + 1, n):
                    between[i, j], centre[i, j] = 2 * between[i, j] - centre[i, j], between[i, j]
        project(between, point.rows, k, point.step)
        if raised(flag):
            break


@kernel
def separate(point: Iterate, tries: int, first: int, shares: int, rng_state: Array, flag: Array) -> None:
    """For the machines of a share: drop the inequalities that do not bind, and add violated ones."""
    n = len(point.rank)
    agreement = np.zeros((n, n))
    chosen = np.zeros((2, PENTAGON), np.int64)
    seen = np.zeros(HASH_PLACES * point.rows.multiplier.shape[1] + 1, np.bool_)
    for k in range(first, n, shares):
        if raised(flag):
            break
        for i in range(n):
            for j in range(i + 1, n):
                agreement[i, j] = agreement[j, i] = 0.0 if k in (i, j) else 1 - 2 * point.between[k, i, j]
        drop_slack(point.rows, k, seen)
        separate_triangles(agreement, point.rows, k, chosen, seen)
        if n > PENTAGON:
            separate_pentagons(agreement, point.rows, k, chosen, seen, tries, rng_state)


@kernel
def add_multipliers(rows: Inequalities, reduced: Array) -> tuple[float, float]:
    """Add A'y to the costs. Returns y times the right-hand sides, and the sum of y."""
    weighted_sides = total = 0.0
    for k in range(len(reduced)):
        own_sides = own_total = 0.0
        for r in range(rows.used[k]):
            add_row(reduced[k], rows.members[k], rows.signs[k], r, rows.multiplier[k, r])
            own_sides += rows.multiplier[k, r] * right_side(rows.members[k], rows.signs[k], r)
            own_total += rows.multiplier[k, r]
        weighted_sides += own_sides
        total += own_total
    return weighted_sides, total


@kernel
def cheapest_middles(reduced: Array, rank: Array) -> float:
    """The sum over the triples of the least reduced cost of a machine that may be in the middle."""
    n = len(rank)
    total = 0.0
    for i in range(n):
        for j in range(i + 1, n):
            part = 0.0
            for k in range(j + 1, n):
                a = reduced[i, j, k] if _is_possible(rank, i, j, k) else np.inf
                b = reduced[j, i, k] if _is_possible(rank, j, i, k) else np.inf
                c = reduced[k, i, j] if _is_possible(rank, k, i, j) else np.inf
                part += min(a, b, c)
            total += part
    return total


class Saved(NamedTuple):
    """Where an iteration ended, from which its children start."""

    between: np.ndarray
    triple_multiplier: np.ndarray
    rows: Inequalities


class Relaxation:
    """One iteration's arrays. It treats the problem as a single row without pins."""

    def __init__(self, problem: Row, run: Run, rng: np.random.Generator) -> None:
        n = problem.n
        self.run = run
        self.n = n
        self.constant = float(problem.rooms @ problem.traffic.sum(axis=1) / 2)
        self.costs = problem.rooms[:, None, None] * np.triu(problem.traffic)
        self.costs[range(n), range(n), :] = self.costs[range(n), :, range(n)] = 0
        mean_cost = self.costs.sum() / max(1, n * (n - 1) * (n - 2) / 2)
        capacity = min(INEQUALITIES_PER_PAIR * n * n // 2, MOST_INEQUALITIES // n)
        between, centre, triple_multiplier = np.zeros((3, n, n, n))
        rows = no_inequalities(n, capacity)
        self.point = Iterate(between, centre, triple_multiplier, rows, np.full(n, -1), STEP / (mean_cost or 1))
        self.rng_states = [random_state(rng) for _ in range(run.settings.threads)]

    def start(self, chain: tuple[int, ...], saved: Saved | None) -> None:
        """Begin with the machines of `chain` in that order, from a saved iteration or from nothing."""
        point = self.point
        point.rank[:] = -1
        point.rank[list(chain)] = range(len(chain))
        if saved is None:
            point.centre[:] = 1 / 3
            point.triple_multiplier[:] = 0
            point.rows.used[:] = 0
        else:
            point.centre[:] = saved.between
            point.triple_multiplier[:] = saved.triple_multiplier
            point.rows.used[:] = saved.rows.used
            for array, stored in zip(point.rows[1:], saved.rows[1:]):
                array[:, : stored.shape[1]] = stored
        reduced = self.costs.copy()
        add_multipliers(point.rows, reduced)
        point.between[:] = point.centre - point.step * (reduced + point.triple_multiplier)
        project_triples(point, 0, 1)

    def saved(self) -> Saved:
        """A compact copy of the iteration."""
        rows = self.point.rows
        most = rows.used.max()
        kept = Inequalities(rows.used.copy(), *(array[:, :most].copy() for array in rows[1:]))
        return Saved(self.point.between.astype(np.float32), self.point.triple_multiplier.copy(), kept)

    def round(self, threads: int) -> None:
        """Separate once, and make some proximal steps."""
        point, run = self.point, self.run
        threads = threads if self.n >= THREADED_FROM else 1
        tries = PENTAGON_TRIES * self.n
        run.parallel(lambda share: separate(point, tries, share, threads, self.rng_states[share], run.flag), threads)

        def sweep_cuts(moves_centre: bool, share: int) -> None:
            project_cuts(point, moves_centre, share, threads, run.flag)

        for sweep in range(STEPS_PER_ROUND * SWEEPS_PER_STEP):
            run.parallel(partial(sweep_cuts, sweep % SWEEPS_PER_STEP == 0), threads)
            if run.flag[0]:
                return
            run.parallel(lambda share: project_triples(point, share, threads), threads)

    def bound(self) -> float:
        """The Lagrangian bound of the present multipliers, on every row that has the chain in its order."""
        reduced = self.costs.copy()
        weighted_sides, total = add_multipliers(self.point.rows, reduced)
        middles = cheapest_middles(reduced, self.point.rank)
        # A multiplier enters at most 10 costs, and a right-hand side is at most 6.
        magnitude = self.constant + abs(middles) + 16 * total
        return self.constant + middles - weighted_sides - ROUNDING * self.n * magnitude

    def rounded_order(self) -> np.ndarray:
        """An order of the machines that is near the present point."""
        between = np.triu(self.point.between, 1)
        between[range(self.n), range(self.n), :] = between[range(self.n), :, range(self.n)] = 0
        return order_from(between)
