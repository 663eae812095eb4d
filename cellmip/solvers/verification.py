"""Whether the values in a Pyomo model meet that model, by Pyomo's own evaluation and no solver's."""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from cellmip.solvers.handover import is_whole, members_of

#: What a solver may leave of a continuous value; CBC prints no more than eight digits.
ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE = 1e-5, 1e-7
#: Whole values are exact, so a row of them may be off by the rounding of its data alone.
ROUNDING = 1e-14


def outside_domain(variable: Any) -> str | None:
    """Why a variable may not have its value."""
    value = variable.value or 0
    domain = variable.domain
    room = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(value)
    low, high = variable.bounds
    inside = (low is None or value >= low - room) and (high is None or value <= high + room)
    if is_whole(variable):
        inside = inside and abs(value - round(value)) <= ABSOLUTE_TOLERANCE
    elif domain.isfinite():
        inside = inside and any(abs(value - member) <= room for member in domain)
    return None if inside else f"{variable.name} is {value:g}, outside its domain or bounds"


def first_fault(block: Any) -> str | None:
    """The first thing in a model, or in a chosen disjunct, that its values break."""
    for variable in block.component_data_objects(pyo.Var, active=True):
        if variable.value is not None and (fault := outside_domain(variable)):
            return fault
    checks = (
        (pyo.Constraint, row_holds),
        (pyo.SOSConstraint, _ordered_set_holds),
        (pyo.LogicalConstraint, lambda statement: pyo.value(statement.expr)),
        (Disjunction, _disjunction_holds),
    )
    for kind, holds in checks:
        for component in block.component_data_objects(kind, active=True):
            if not holds(component):
                return f"{component.name} is broken"
    for disjunct in block.component_data_objects(Disjunct, active=True):
        if disjunct.indicator_var.value and (fault := first_fault(disjunct)):
            return fault
    return None


def row_holds(constraint: Any) -> bool:
    """Whether the values meet a row, but for what a solver may leave."""
    low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    value = pyo.value(body)
    excess = max(0 if low is None else low - value, 0 if high is None else value - high)
    return excess <= 0 or excess <= _allowance(body) + ROUNDING * abs(value)


def _allowance(body: Any) -> float:
    """How far a row may be off. A large coefficient must not turn a tolerance into a whole unit of a small one."""
    form = generate_standard_repn(body, quadratic=True)
    terms = list(zip(form.linear_coefs, form.linear_vars))
    for coefficient, (first, second) in zip(form.quadratic_coefs, form.quadratic_vars):
        terms += [(coefficient * second.value, first), (coefficient * first.value, second)]
    terms = [(abs(slope), variable) for slope, variable in terms if slope]
    allowance = ROUNDING * (abs(form.constant) + sum(slope * abs(variable.value) for slope, variable in terms))
    continuous = [(slope, variable.value) for slope, variable in terms if not is_whole(variable)]
    if continuous:
        allowance += ABSOLUTE_TOLERANCE * min(slope for slope, _ in terms)
        allowance += sum(RELATIVE_TOLERANCE * slope * abs(value) for slope, value in continuous if value not in (0, 1))
    return allowance


def _ordered_set_holds(sos: Any) -> bool:
    nonzero = [k for k, variable in enumerate(members_of(sos)) if abs(variable.value or 0) > ABSOLUTE_TOLERANCE]
    return not nonzero or nonzero[-1] - nonzero[0] < sos.level


def _disjunction_holds(disjunction: Any) -> bool:
    chosen = sum(bool(disjunct.indicator_var.value) for disjunct in disjunction.disjuncts)
    return chosen == 1 if disjunction.xor else chosen >= 1
