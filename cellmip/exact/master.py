"""The restricted master of column generation: a set partition in HiGHS, with its duals held in a box."""

from typing import NamedTuple

import numpy as np

from cellmip.solvers.highs import configured

#: The box binds if a surplus or shortage variable is above this.
BINDING = 1e-7
#: Trimming keeps every column whose reduced cost is at most this share of a typical dual.
NEARLY_BASIC = 1e-6
PRIMAL_SIMPLEX = 4


class MasterSolution(NamedTuple):
    """The LP's value, its duals, and the value of each column."""

    value: float
    duals: np.ndarray
    weights: np.ndarray
    is_box_binding: bool


class Master:
    """Cover every row once, with between `fewest` and `most` columns; the last dual belongs to that count.

    Each row has a surplus and a shortage variable, whose costs confine its dual to a box. They keep the LP feasible,
    and stop the duals from leaping between the far corners of a very degenerate polyhedron.
    """

    def __init__(self, rows: int, fewest: int, most: int, typical_dual: float) -> None:
        self.rows, self.typical_dual = rows, typical_dual
        self.columns = np.zeros((0, rows), dtype=bool)
        self.costs = np.zeros(0)
        self._known: set[bytes] = set()
        self._slacks = np.arange(2 * rows + 2, dtype=np.int32)
        options = {
            "output_flag": False,
            "presolve": "off",
            "simplex_strategy": PRIMAL_SIMPLEX,
            "dual_feasibility_tolerance": 1e-9,
        }
        self._highs = highs = configured(options)
        nothing = np.zeros(0, dtype=np.int32)
        low, high = np.append(np.ones(rows), fewest), np.append(np.ones(rows), most)
        highs.addRows(rows + 1, low, high, 0, nothing, nothing, np.zeros(0))
        count = len(self._slacks)
        zero = np.zeros(count)
        signs = np.repeat([1.0, -1.0], rows + 1)
        highs.addCols(count, zero, zero, zero + np.inf, count, self._slacks, self._slacks % (rows + 1), signs)

    def box(self, centre: np.ndarray, radius: float) -> None:
        """Confine each dual to within `radius` of its entry in `centre`."""
        costs = np.concatenate([centre + radius, radius - centre]) / self.typical_dual
        self._highs.changeColsCost(len(costs), self._slacks, costs)

    def add(self, columns: np.ndarray, costs: np.ndarray) -> int:
        """Add the columns that are new, and return their number."""
        fresh = []
        for k, column in enumerate(columns):
            if (key := column.tobytes()) not in self._known:
                self._known.add(key)
                fresh.append(k)
        if fresh:
            columns = columns[fresh]
            costs = costs[fresh]
            zero = np.zeros(len(fresh))
            owner, index = np.nonzero(np.column_stack([columns, np.ones(len(fresh), dtype=bool)]))
            start = np.searchsorted(owner, np.arange(len(fresh))).astype(np.int32)
            entries = (len(index), start, index.astype(np.int32), np.ones(len(index)))
            # A weight of 2 needs the surplus variables, so this limit only keeps a badly placed box bounded.
            self._highs.addCols(len(fresh), costs / self.typical_dual, zero, zero + 2, *entries)
            self.columns = np.vstack([self.columns, columns])
            self.costs = np.append(self.costs, costs)
        return len(fresh)

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        """The reduced cost of each column that the master holds."""
        return self.costs - np.einsum("cr,r->c", self.columns, duals[:-1]) - duals[-1]

    def trim(self, duals: np.ndarray, keep: int) -> None:
        """Drop all but about `keep` columns, those with the least reduced cost."""
        reduced = self.reduced_costs(duals)
        dropped = reduced > max(np.partition(reduced, keep)[keep], NEARLY_BASIC * self.typical_dual)
        self._highs.deleteCols(int(dropped.sum()), (np.flatnonzero(dropped) + len(self._slacks)).astype(np.int32))
        self._known -= {column.tobytes() for column in self.columns[dropped]}
        self.columns, self.costs = self.columns[~dropped], self.costs[~dropped]

    def solve(self, seconds: float) -> MasterSolution | None:
        """Solve the LP. None if that failed, or took longer than this."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + min(seconds, 1e9))
        highs.run()
        if highs.getModelStatus().name not in ("kOptimal", "kTimeLimit"):
            highs.clearSolver()
            highs.run()
        solution = highs.getSolution()
        if highs.getModelStatus().name not in ("kOptimal", "kUnknown") or not solution.dual_valid:
            return None
        slack, weights = np.split(np.array(solution.col_value), [len(self._slacks)])
        value = highs.getInfo().objective_function_value * self.typical_dual
        return MasterSolution(
            value, np.array(solution.row_dual) * self.typical_dual, weights, bool(slack.max() > BINDING)
        )
