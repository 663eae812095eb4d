"""Solves a model that a user may have changed. The solver gets a rewritten copy; every solution is checked against
the model as it was given."""

import math
from types import ModuleType
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cellmip.data.valid import Number
from cellmip.exact.edits import Edits
from cellmip.exact.mip import Driver, checked_optimum, ratio_bound, record_size
from cellmip.runtime.run import Run
from cellmip.solvers import gateway
from cellmip.solvers.conditioning import fragile_row, round_whole_rows, shrink_large_constants
from cellmip.solvers.handover import Handover, active_objective, setting
from cellmip.solvers.outcome import Outcome, tidy_value
from cellmip.solvers.rewriting import all_of, standardise
from cellmip.solvers.verification import first_fault

#: The model's objective is a design's if they agree this closely; a solver's tolerances blur it that much.
SAME_VALUE = 1e-6
#: A binary of the formulation counts as whole within this.
WHOLE = 1e-6


class GivenModel:
    """A model as the user gave it, and the `copy` that a solver gets."""

    def __init__(self, model: Any) -> None:
        self.model, self.copy = model.clone(), model.clone()
        self._numbers = list(zip(all_of(self.model, pyo.Var), all_of(self.copy, pyo.Var)))
        self._truths = list(zip(all_of(self.model, pyo.BooleanVar), all_of(self.copy, pyo.BooleanVar)))
        #: Why the copy may not mean the same.
        self.doubt = standardise(self.copy)

    def take_values(self) -> None:
        """Bring the copy's values over."""
        for given, solved in self._numbers:
            if not given.fixed:
                given.set_value(solved.value, skip_validation=True)
        for given, solved in self._truths:
            binary = solved.get_associated_binary()
            if binary is not None and binary.value is not None and not given.fixed:
                given.set_value(binary.value > 0.5, skip_validation=True)

    def copy_values_to(self, model: Any) -> None:
        """Put the copy's values into the user's own object, of which both are clones."""
        self.take_values()
        for kind in (pyo.Var, pyo.BooleanVar):
            for source, target in zip(all_of(self.model, kind), all_of(model, kind)):
                if source.value is not None and not target.fixed:
                    target.set_value(source.value, skip_validation=True)

    def fault(self) -> str | None:
        """What the copy's values break in the model as it was given."""
        self.take_values()
        return first_fault(self.model)


class EditedDriver(Driver):
    """For a model that has been restricted, or given another objective; `solve_relaxed` is for one that is loosened."""

    def __init__(
        self, run: Run, module: ModuleType, given: GivenModel, edits: Edits, *, is_relaxed: bool = False
    ) -> None:
        """With `is_relaxed`, only the LP relaxation is wanted, and the user's rows must stay as they were written."""
        self.is_relaxed = is_relaxed
        gives_bounds = not edits.objective_changed and not getattr(module, "APPROXIMATE", False)
        super().__init__(run, module, given.copy, gives_bounds=gives_bounds)
        self.given, self.edits, self.doubt = given, edits, given.doubt
        self.users_rows = set(map(id, self.model.component_data_objects(pyo.Constraint))) - edits.own_rows
        self.nearly_tight |= bool(self.users_rows)
        #: Why the solver's last solution is no design.
        self.rejection: str | None = None

    def hand_over(self) -> Handover:
        handover = super().hand_over()
        if self.is_relaxed:
            return handover
        rows = [k for k, constraint in enumerate(handover.constraints) if id(constraint) in self.users_rows]
        round_whole_rows(handover.program, rows)
        shrink_large_constants(handover.program, rows)
        if (row := fragile_row(handover.program, rows)) is not None:
            self.doubt = (
                f"the numbers in {handover.constraints[row].name} lie too far apart for a solver's tolerances (bound "
                "its variables, or use a smaller big-M)"
            )
        return handover

    def is_own(self, constraint: Any) -> bool:
        return id(constraint) not in self.users_rows

    def rescale(self) -> bool:
        """A model that was built anew would lack the user's rows."""
        return False

    def decides(self, variable: Any) -> bool:
        return id(variable) in self.edits.binaries

    def _has_seen_best_with_binaries(self) -> bool:
        """The formulation's best solution with these binaries might break a row of the user's."""
        return not hasattr(self.module, "best_with_binaries")

    def _takes_start(self) -> bool:
        """`encode` knows nothing of the user's variables, and may number the cells in another way."""
        return False

    def design_in(self, handover: Handover, values: np.ndarray) -> np.ndarray | None:
        values = gateway.tidied(handover.program, values)
        x = super().design_in(handover, values)
        self.rejection = self._reject(x)
        if self.rejection is None and (getattr(self.module, "REROUTES", False) or not self._is_valued_truly(x)):
            # The design's own values may differ from the solver's: tangents understate a margin, and a hall's
            # `decode` routes the parts anew.
            self.module.encode(self.model, self.problem, x)
            if (fault := self.given.fault()) or not self._is_valued_truly(x):
                self.rejection = "the model's objective is not that of the design in it"
                self.rejection += f", for which {fault}" if fault else ""
                handover.load(values)
            elif hasattr(self.module, "separate") or self.edits.loosened:
                handover.load(values)
        return None if self.rejection else x

    def _reject(self, x: np.ndarray | None) -> str | None:
        if fault := self.given.fault():
            return f"{fault}, though within the solver's tolerances"
        if any(abs(v.value - round(v.value)) > WHOLE for v in self.edits.binaries.values()):
            return "it is fractional"
        if x is None:
            return "its variables describe no cells"
        return next(iter(self.problem.violations(x)), None)

    def _is_valued_truly(self, x: Any) -> bool:
        if not self.gives_bounds:
            return not hasattr(self.module, "understates") or not self.module.understates(self.model, self.problem)
        value = float(active_objective(self.model)())
        if self.is_ratio:
            return abs(value - self.module.step_value(self.model, self.problem, x)) < self.model.cost_step / 2
        expected = float(self.problem.objective(x))
        return abs(value - expected) <= SAME_VALUE * max(abs(expected), self.problem.step, self._unit())

    def _unit(self) -> float:
        return setting(self.model, "cost_unit")

    def _offer(self, handover: Handover, values: np.ndarray) -> bool:
        if self.gives_bounds:
            return super()._offer(handover, values)
        return self.run.offer(self.design_in(handover, values), even_if_worse=True) is not None

    def solve_relaxed(self, ratio: Number) -> Outcome:
        """Solve to the end, and report the model's own optimum as the bound. Efficacy's model is solved at `ratio`."""
        if self.is_ratio:
            self.module.set_ratio(self.model, self.problem, ratio)
        while True:
            handover = self.hand_over()
            record_size(self.run, handover.program)
            outcome = gateway.solve(handover, self.run, self.job())
            self.run.count("solves")
            if not outcome.complete or outcome.values is None or not self.separate():
                break
        if outcome.values is not None:
            self.run.offer(self.design_in(handover, outcome.values))
        elif outcome.complete and outcome.trusted:
            self.run.exhaust()
        if outcome.bound is not None and self.gives_bounds:
            self.run.tighten(self._unrounded_bound(outcome, ratio), rounded=False)
        return outcome

    def _unrounded_bound(self, outcome: Outcome, ratio: Number) -> Number:
        """The model's optimum itself, where the step of the objective shows that no design is better."""
        assert outcome.bound is not None
        value = tidy_value(outcome.objective if outcome.complete and outcome.objective is not None else outcome.bound)
        if not self.is_ratio:
            return checked_optimum(self.problem, value, outcome.bound)
        safe = ratio_bound(self.model, self.problem, ratio, outcome.bound)
        return safe if math.isclose(safe, value, rel_tol=SAME_VALUE) else max(safe, value)
