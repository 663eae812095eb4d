"""The solves and measures that `compare` sets side by side."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from cellmip.data.type_names import JsonObject, Options, OwnFormulationLike
from cellmip.engine.declaration import EXACT, FORMULATION, Method
from cellmip.engine.modelling import is_approximate, is_linear, origin_for
from cellmip.engine.own_models import has_ratio
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.problem_table import declaration_of
from cellmip.engine.result import Result
from cellmip.engine.solving import solve, uninterrupted
from cellmip.errors import InputError, SolverError
from cellmip.problems.base import Problem
from cellmip.report.comparison import OWN, STARTS, Findings
from cellmip.report.marking import counter_example_of
from cellmip.solvers.dialects import dialect_of
from cellmip.solvers.handover import hand_over
from cellmip.tasks.bounds import lp_bound, quick_bounds
from cellmip.tasks.counter_examples import trial_on_small_instances
from cellmip.tasks.marking import verdict_on, verdict_on_error, with_cause

#: The quick bounds are left out of the table where they would not be quick.
LARGEST_FOR_BOUNDS = 300


@dataclass
class ComparisonTable:
    """Gathers the rows, so that those made before Ctrl-C are kept."""

    problem: Problem
    solvers: list[str]
    settings: Options
    tell: Callable[[str], None]
    rows: list[Findings] = field(default_factory=list)
    #: What was found of each formulation of the user's own.
    markings: list[JsonObject] = field(default_factory=list)
    #: The result of a built-in method that says most: a proof, or else the best solution.
    best: Result | None = None

    def fill(self, methods: list[OwnFormulationLike], random: int) -> None:
        """The user's own formulations are solved first, since they may well end in an error.

        If there are several, as from a class, an error in one is only its verdict.
        """
        solved = []
        for method in methods:
            try:
                own = OwnFormulation.of(method)
                solved.append((own, self._add_own(own), self.rows[-1]))
            except InputError as error:
                if len(methods) == 1:
                    raise
                name = method if isinstance(method, str) else getattr(method[0], "__name__", "build")
                self.markings.append({"method": name} | verdict_on_error(error))
        self._add_built_in()
        for own, result, row in solved:
            self._mark(own, result, row, random)

    def _add_built_in(self) -> None:
        for method in declaration_of(self.problem.name).methods_of(FORMULATION, EXACT):
            self.tell(method.name)
            row: Findings = {"method": method.name, "kind": method.kind, "solver": ""}
            try:
                self._add_method(method, row)
            except InputError as error:
                self.rows.append(row | {"skipped": str(error)})
        self._add_second_opinion()
        size = len(next(iter(self.problem.indices().values())))
        if not self.problem.impossibility() and size <= LARGEST_FOR_BOUNDS:
            for name, bound in quick_bounds(self.problem).items():
                self.rows.append({"method": name, "kind": "bound", "solver": "", "root_bound": bound})

    def _mark(self, own: OwnFormulation, result: Result, row: Findings, random: int) -> None:
        settings = self.settings | {"solver": self.solvers[0]}
        marking = {"method": own.name} | verdict_on(self.problem, result, self.best)
        row["cold"] |= {"verdict": marking["verdict"], "model_objective": result.details.get("model_objective")}
        self.markings.append(marking)
        if random:
            self.tell(f"{random:,} small instances by {own}")
            marking["random"] = trial_on_small_instances(self.problem, own, random, settings)
        if counter_example_of(marking) is None:
            marking |= with_cause(marking, self.problem, own, settings)

    def _add_own(self, own: OwnFormulation) -> Result:
        self.tell(own.name)
        result = uninterrupted(solve(self.problem, own, solver=self.solvers[0], **self.settings))  # type: ignore[arg-type]
        row: Findings = {"method": own.name, "kind": OWN, "solver": self.solvers[0]}
        if "rows" in (counted := result.statistics):
            row |= {key: counted[key] for key in ("variables", "nonzeros", "build_seconds")}
            row["constraints"] = counted["rows"]
            # The scale of a step of Dinkelbach's iteration is the user's choice, so its LP value says nothing here.
            if not (self.problem.is_ratio and has_ratio(self.problem, own.model_of(self.problem))):
                with suppress(InputError, SolverError):  # the LP is not linear, or is unbounded
                    row["root_bound"] = self._lp_bound(own)
        self.rows.append(row | {"cold": _brief(result)})
        return result

    def _add_method(self, method: Method, row: Findings) -> None:
        if method.kind == EXACT:
            self.rows.append(row | self._solves(method.name, "highs"))
            return
        able = [solver for solver in self.solvers if is_linear(method) or dialect_of(solver).beyond_linear]
        if not able:
            raise InputError("it is not linear, so it is for export and for other solvers")
        row |= self._measure(method)
        for solver in able:
            self.rows.append(row | {"solver": solver} | self._solves(method.name, solver))

    def _add_second_opinion(self) -> None:
        bounded = [row for row in self.rows if row["kind"] == FORMULATION and row.get("root_bound") is not None]
        if bounded and "cbc" not in self.solvers:
            strongest = (min if self.problem.maximise else max)(bounded, key=lambda row: row["root_bound"])
            self.tell(f"{strongest['method']} by cbc")
            try:
                self.rows.append(strongest | {"solver": "cbc"} | self._solves(strongest["method"], "cbc"))
            except InputError as error:
                row = {"method": strongest["method"], "kind": FORMULATION, "solver": "cbc", "skipped": str(error)}
                self.rows.append(row)

    def _measure(self, method: Method) -> Findings:
        if reason := self.problem.impossibility():
            raise InputError(reason)
        began = time.perf_counter()
        program = hand_over(origin_for(self.problem, method.name, {}).build()).program
        sizes: Findings = {
            "variables": len(program.cost),
            "constraints": len(program.row_lower),
            "nonzeros": len(program.index),
            "build_seconds": round(time.perf_counter() - began, 4),
        }
        if is_linear(method) and not is_approximate(method):
            sizes["root_bound"] = self._lp_bound(method.name)
        return sizes

    def _lp_bound(self, method: Any) -> float | None:
        bound = lp_bound(self.problem, method, time_limit=self.settings["time_limit"])
        return bound if bound is None or math.isfinite(bound) else None

    def _solves(self, method: str, solver: str) -> Findings:
        runs = {}
        for start in STARTS:
            result = solve(self.problem, method, solver=solver, warm_start=start == "warm", **self.settings)
            runs[start] = _brief(uninterrupted(result))
            self.best = max(self.best or result, result, key=self._merit)
        return runs

    def _merit(self, result: Result) -> tuple[bool, bool, float]:
        value = (result.objective or 0) * (1 if self.problem.maximise else -1)
        is_proof = result.status in ("optimal", "infeasible")
        return result.objective is not None, is_proof, value


def _brief(result: Result) -> Findings:
    faults = [note for note in result.notes if "passed a real solution" in note or result.stopped_by == "failed"]
    kept = {key: getattr(result, key) for key in ("status", "objective", "bound", "gap", "seconds")}
    return kept | {"nodes": result.statistics.get("nodes"), "fault": faults[-1] if faults else None}
