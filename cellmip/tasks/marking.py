"""Marking a formulation of the user's own: its answer is set beside ours, on the given instance and on small ones.

A fault is only ever claimed on evidence that can be checked by hand: a design that breaks a rule, a design whose cost
is not the model's objective, or a feasible design that is better than the model's optimum.
"""

from cellmip.data.type_names import JsonObject, Options
from cellmip.engine.own_models import same_value
from cellmip.engine.plugins.formulation import OwnFormulation
from cellmip.engine.problem_table import presentation_of
from cellmip.engine.result import Result
from cellmip.errors import InputError, first_faults
from cellmip.problems.base import Problem
from cellmip.report.marking import AGREES, ALLOWS, CUTS_OFF, FAILS, MISVALUES, UNDECIDED, is_wrong
from cellmip.report.words import number
from cellmip.tasks.tight_rows import too_tight_rows

_TOLERANCES = "The answer rests on the solver's tolerances; a big-M may be far too large"


def verdict_on(problem: Problem, own: Result, reference: Result | None) -> JsonObject:
    """What is to be said of the result of the user's formulation, beside the best result of our methods."""
    found = own.details.get("own_formulation")
    if found is None:
        return _verdict(
            UNDECIDED, f"The model was not solved, since the problem is infeasible: {own.details['reason']}"
        )
    if found["status"] == "failed":
        return _verdict(FAILS, f"The model cannot be solved: {first_faults(found['violations'])}")
    best = None if reference is None else reference.objective
    optimum = best if reference is not None and reference.status == "optimal" else None
    if found.get("is_exact") and optimum is not None and _is_better(problem, found["objective"], optimum):
        return _verdict_on_solution(problem, own, reference)  # it is wrong whether or not that is its optimum
    if found["status"] == "stopped":
        return _verdict(UNDECIDED, "The solver did not prove an optimum of the model in the time")
    if found["status"] == "optimal" and not found["is_exact"]:
        return _verdict(UNDECIDED, _TOLERANCES)
    if found["status"] == "optimal":
        verdict = _verdict_on_solution(problem, own, reference)
    elif reference is not None and best is not None:
        reason = f"The model has no solution, so it cuts off a feasible design with the objective {number(best)}"
        verdict = _verdict(CUTS_OFF, reason, **_better_design(problem, reference))
    elif reference is not None and reference.status == "infeasible":
        verdict = _verdict(AGREES, "The model has no solution, and neither has the problem")
    else:
        verdict = _verdict(UNDECIDED, "The model has no solution, and it is not known whether the problem has one")
    # These faults rest on the solver's word that the model has nothing better.
    return _verdict(UNDECIDED, _TOLERANCES) if is_wrong(verdict) and found["is_badly_scaled"] else verdict


def _verdict_on_solution(problem: Problem, own: Result, reference: Result | None) -> JsonObject:
    found = own.details["own_formulation"]
    value = number(found["objective"])
    subject = "The model's optimum" if found["status"] == "optimal" else "The model's best value so far"
    best = None if reference is None else reference.objective
    is_proven = reference is not None and reference.status == "optimal"
    of_problem = f". The problem's optimum is {number(best)}" if is_proven else ""
    evidence: Options = {"model_objective": found["objective"], "variables": found["variables"]}
    if found["violations"]:
        faults = first_faults(found["violations"], 3) + of_problem
        if "solution" not in found:
            return _verdict(ALLOWS, f"{subject}, {value}, stands for no design: {faults}", **evidence)
        reason = f"The model allows an infeasible design, at {value}: {faults}"
        return _verdict(ALLOWS, reason, **evidence, design=_design_table(problem, found["solution"]))
    assert own.objective is not None
    evidence |= {"objective": own.objective, "design": _design_table(problem, own.solution)}
    if reference is not None and best is not None and _is_better(problem, best, own.objective):
        evidence |= _better_design(problem, reference)
    if not same_value(problem, found["objective"], own.objective):
        reason = (
            f"{subject} is {value}, but the design that decode reads from it has {number(own.objective)}{of_problem}"
        )
        if _is_better(problem, found["objective"], own.objective):
            reason += ". Either a constraint is missing, so that the variables do not describe that design, or the "
            reason += "objective leaves something out"
        else:
            reason += (
                ". Either the objective is wrong, or a constraint makes the model pay for more than the design does"
            )
        return _verdict(MISVALUES, reason, **evidence)
    if "better_design" in evidence:
        reason = f"{subject} is {value}, so it cuts off a better design with {number(best)}, or misstates its objective"
        return _verdict(CUTS_OFF, reason, **evidence)
    if not is_proven:
        reason = f"{subject} is {value}; no better design was found, but the problem's optimum is not proven"
        return _verdict(UNDECIDED, reason, model_objective=found["objective"])
    return _verdict(AGREES, f"{subject}, {value}, is the problem's", model_objective=found["objective"])


def _better_design(problem: Problem, reference: Result) -> Options:
    return {"better_objective": reference.objective, "better_design": _design_table(problem, reference.solution)}


def verdict_on_error(error: InputError) -> JsonObject:
    """The verdict on a formulation that ends in an error."""
    return _verdict(FAILS, f"The model cannot be built: {str(error).rstrip('.')}")


def with_cause(verdict: JsonObject, problem: Problem, own: OwnFormulation, settings: Options) -> JsonObject:
    """The verdict; and if the model is too tight, the rows that are to blame, where they can be found."""
    if verdict["verdict"] not in (CUTS_OFF, MISVALUES):
        return verdict
    optimum = verdict["better_objective" if "better_objective" in verdict else "objective"]
    if "model_objective" in verdict and _is_better(problem, verdict["model_objective"], optimum):
        return verdict
    return verdict | too_tight_rows(problem, own, optimum, settings)


def _verdict(verdict: str, reason: str, **evidence: object) -> JsonObject:
    return {"verdict": verdict, "reason": f"{reason}.", **evidence}


def _is_better(problem: Problem, objective: float, other: float) -> bool:
    return (objective > other if problem.maximise else objective < other) and not same_value(problem, objective, other)


def _design_table(problem: Problem, solution: JsonObject | None) -> list[list[object]]:
    """As a solution file has it, so that `check` can read it."""
    return [
        ["" if cell is None else cell for cell in row]
        for row in presentation_of(problem.name).solution_rows(solution or {})
    ]
