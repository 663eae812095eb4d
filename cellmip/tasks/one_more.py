"""What one more copy of a machine would save: the plant is solved again with that copy owned."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from cellmip.data import valid
from cellmip.data.type_names import JsonObject
from cellmip.data.valid import plain
from cellmip.engine.result import Result
from cellmip.engine.solving import SolveSettings, solve
from cellmip.errors import InputError
from cellmip.problems.inputs import SolutionLike
from cellmip.problems.plant.problem import Plant
from cellmip.tasks.stages import Stages

#: So many machines are named, unless the user says otherwise.
USUAL_COUNT = 3
#: The share of the time in which the machines are tried in turn; the rest goes to proofs for the best.
SCREENING_SHARE = 0.6
#: A machine gets at least this many seconds.
LEAST_SECONDS = 0.3
#: At least so many machines are tried.
LEAST_TRIED = 8
#: On the command line, the solve itself has this share of the time limit.
SOLVE_SHARE = 0.8
#: Unasked, the question takes no more than this many times the solve's own time, plus `ALWAYS_SECONDS`.
TIMES_THE_SOLVE = 4.0
ALWAYS_SECONDS = 8.0
#: Where no saving was found, a row is kept only if it limits the saving to at most this share of the cost.
TELLING = 0.2
#: What floating point may add to a price.
ROUNDING = 1e-9


def one_more(
    result: Result, count: int = USUAL_COUNT, *, time_limit: float = 60.0, **settings: Unpack[SolveSettings]
) -> Result:
    """A plant's result, with the machines of which one more copy saves most in its attribute `one_more`.

    Each entry has the `saving` before the copy's price, whether it is `proven`, and the `least` and the `most` that it
    can be.

    Args:
        result: that of solving a `Plant`.
        count: the number of machines to name.
        time_limit: the seconds for all the further solves.
        **settings: `threads`, `seed` and `progress`, as in `solve`.
    """
    if not isinstance(result, Result) or not isinstance(result.instance, Plant) or result.solution is None:
        raise InputError("one_more needs a result that solve has just given for a Plant, with a solution")
    asker = _Asker(result, result.instance, Stages(time_limit, **settings))
    entries = asker.best(valid.whole("the number of machines", count))
    stopped_by = "interrupted" if asker.stages.interrupted else result.stopped_by
    extras = result.extras | {"one_more": entries}
    return replace(result, notes=result.notes + asker.notes, stopped_by=stopped_by, extras=extras)


def has_question(plant: Plant) -> bool:
    """Whether the answer is given unasked: for a plant with a machine list."""
    return bool(plant.fleet.facts())


def with_one_more(result: Result, left: float, **settings: Unpack[SolveSettings]) -> Result:
    """The usual answer, in no more of the time `left` than befits the solve."""
    return one_more(result, time_limit=min(left, ALWAYS_SECONDS + TIMES_THE_SOLVE * result.seconds), **settings)


def solve_with_one_more(
    plant: Plant, count: int | None, time_limit: float, **settings: Unpack[SolveSettings]
) -> Result:
    """For the command line: the solve and the question, within one time limit. A `count` of None means unasked."""
    is_asked = bool(count) or (count is None and has_question(plant) and settings["method"] == "auto")
    has_room = is_asked and plant.with_one_more(int(plant.fleet.size.argmin())).impossibility() is None
    result = solve(plant, time_limit=time_limit * (SOLVE_SHARE if has_room else 1), **settings)
    result = replace(result, settings=result.settings | {"time_limit": None if time_limit == math.inf else time_limit})
    if not is_asked or result.solution is None or result.stopped_by in ("interrupted", "target"):
        return result
    left = max(time_limit - result.seconds, 1e-3)
    passed = SolveSettings(threads=settings["threads"], seed=settings["seed"], progress=settings["progress"])
    return one_more(result, count, time_limit=left, **passed) if count else with_one_more(result, left, **passed)


class _Asker:
    def __init__(self, base: Result, plant: Plant, stages: Stages) -> None:
        x = plant.read(base.solution)[0]
        assert x is not None
        self.base = base
        self.plant = plant
        self.plan = plant.plan(x)
        self.stages = stages
        self.notes: list[str] = []
        self.found: dict[int, Result] = {}

    def best(self, count: int) -> list[JsonObject]:
        if self.base.objective == 0:
            self.notes.append("the design costs nothing, so one more copy of any machine saves nothing")
            return []
        self._screen()
        leaders = self._ranked()[:count]
        unproven = [i for i in leaders if self.found[i].status != "optimal" and self.base.status == "optimal"]
        for done, i in enumerate(unproven):
            if self.stages.left > 0 and not self.stages.interrupted:
                self._solve(i, 1 / (len(unproven) - done), self.found[i].solution)
        if self.found and not leaders:
            self.notes.append("no design was found that has a place for one more copy of any machine")
        entries = [self._entry(i) for i in self._ranked()[:count]]
        telling = [
            entry for entry in entries if entry["saving"] or entry["most"] <= TELLING * (self.base.objective or 0)
        ]
        if len(telling) < len(entries):
            which = "other machine" if telling else "machine"
            self.notes.append(
                f"for no {which} was a design found that one more copy makes cheaper, though one may exist"
            )
        return telling

    def _bound_with(self, machine: int) -> float:
        """The bound over sets, at the prices that it had without this copy. Its price is lost, and perhaps a cell's."""
        known = self.base.statistics
        if "set_bound" not in known:
            return 0.0
        larger = self.plant.with_one_more(machine)
        cells = larger.enough_cells(self.found[machine].objective)
        more_cells = max(0, cells - known["set_cells"])
        lost = known["copy_worth"][self.plant.shop.machines[machine]] + more_cells * known["cell_worth"]
        return float(larger.round_bound(max(0.0, known["set_bound"] - lost * (1 + ROUNDING))))

    def _screen(self) -> None:
        """The machines in the order of what hangs on them, for as long as there is time."""
        order = np.argsort(-self._stakes(), kind="stable").tolist()
        stages = self.stages
        reserve = (1 - SCREENING_SHARE) * min(stages.left, 1e9)
        without_room = 0
        for done, i in enumerate(order):
            if self.plant.with_one_more(i).impossibility():
                without_room += 1
            elif stages.left > reserve and not stages.interrupted:
                spare = stages.left - reserve
                seconds = max(spare / (len(order) - done), min(LEAST_SECONDS, spare / max(1, LEAST_TRIED - done)))
                self._solve(i, min(1.0, seconds / stages.left) if stages.left < math.inf else 1.0, self._start(i))
        if without_room == len(order):
            self.notes.append("the cells are full: one more copy of any machine needs a larger cell, or another")
        elif len(self.found) + without_room < len(order):
            self.notes.append(
                f"in the time, one more copy was tried for {len(self.found)} of the {len(order)} machines"
            )

    def _stakes(self) -> np.ndarray:
        """For each machine: the moves to and from it, its price if it is bought, and what dearer routes cost."""
        plant, plan = self.plant, self.plan
        machine = plant.routings.machine[plan.choice]
        crossing = plant.crossings(plan)
        stakes = np.where(plant.bought(plan) > 0, plant.fleet.price, 0.0)
        for steps in (crossing - 1, crossing):
            np.add.at(stakes, machine[steps], plant.weight[plant.part_of[steps]])
        avoidable = np.maximum(plant.route_cost[plan.route][plant.part_of_route] - plant.route_cost, 0)
        np.add.at(stakes, machine, avoidable[plant.route_of] / np.diff(plant.routings.step_start)[plant.route_of])
        return stakes

    def _start(self, machine: int) -> np.ndarray | None:
        """The design as it is, with the copy in place of a bought one or wherever it fits."""
        variant = self.plant.with_one_more(machine)
        copies = self.plan.copies
        trials = [copies] if self.plant.bought(self.plan)[machine] else []
        for c in [*np.argsort(copies @ variant.fleet.size)[:3].tolist(), len(copies)]:
            trials.append(np.pad(copies, ((0, int(c == len(copies))), (0, 0))))
            trials[-1][c, machine] += 1
        vectors = (variant.vector(self.plan._replace(copies=trial)) for trial in trials)
        return next((x for x in vectors if not variant.violations(x)), None)

    def _solve(self, machine: int, share: float, start: SolutionLike | None) -> None:
        self.found[machine] = self.stages.solve(self.plant.with_one_more(machine), share, start=start)

    def _ranked(self) -> list[int]:
        costs = {i: result.objective for i, result in self.found.items() if result.objective is not None}
        return sorted(costs, key=lambda i: costs[i])

    def _entry(self, machine: int) -> JsonObject:
        """A copy that only gets in the way saves nothing."""
        base = self.base
        found = self.found[machine]
        price = float(self.plant.fleet.price[machine])

        def saved(without: float | None, with_it: float | None) -> int | float:
            return plain(float(f"{max(0.0, (without or 0) - (with_it or 0)):.12g}"))

        least, most = (
            saved(base.bound, found.objective),
            saved(base.objective, max(found.bound or 0, self._bound_with(machine))),
        )
        return {
            "machine": self.plant.shop.machines[machine],
            "saving": saved(base.objective, found.objective),
            "proven": least == most,
            "least": least,
            "most": most,
            "price": plain(price) if price < math.inf else None,
        }
