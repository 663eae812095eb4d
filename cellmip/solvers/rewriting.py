"""Brings a user's model into the form that `hand_over` takes. Whatever is not on a list here is refused by name."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from cellmip.errors import InputError, listing
from cellmip.solvers.handover import is_whole, members_of, sides_of
from cellmip.solvers.verification import outside_domain

#: Components that hold data or structure, that are handed over as they are, or that are rewritten below.
KNOWN_COMPONENTS = (
    *(pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.Var, pyo.Constraint, pyo.Objective),
    *(pyo.BooleanVar, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunct, Disjunction),
)
#: A suffix of this name declares SOS constraints to some solvers.
SOS_SUFFIX = "sosno"
BIG_M_SUFFIX = "BigM"
#: A finite domain becomes a binary for each of its values, up to this many.
MOST_DOMAIN_VALUES = 10_000
ALL_BLOCKS = (pyo.Block, Disjunct)


def all_of(model: Any, kind: Any) -> list[Any]:
    """Every variable of a kind, also on deactivated blocks and inside disjuncts; a clone has them in the same order."""
    return list(model.component_data_objects(kind, descend_into=ALL_BLOCKS))


def require_known(model: Any) -> None:
    """Refuse a component of unknown meaning, and a variable that a solve could not give a value."""
    for component in model.component_objects(active=True, descend_into=ALL_BLOCKS):
        if component.ctype not in KNOWN_COMPONENTS:
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a {kind}, which cellmip cannot hand to a solver; transform it first")
        if component.ctype is pyo.Suffix and component.local_name == SOS_SUFFIX:
            raise InputError(f"the suffix {component.name} declares ordered sets; write them as SOSConstraint")
    variables = all_of(model, pyo.Var)
    for variable in variables:
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        try:
            variable.bounds  # noqa: B018 (evaluates them)
        except (ValueError, TypeError) as error:
            raise InputError(f"the bounds of {variable.name} cannot be used: {' '.join(str(error).split())}") from None
    own = set(map(id, variables))
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True, descend_into=ALL_BLOCKS):
        for variable in identify_variables(row.expr):
            if id(variable) not in own:
                raise InputError(f"{row.name} uses the variable {variable.name}, which belongs to another model")


def plain_values(model: Any) -> None:
    """numpy's booleans are no numbers to Pyomo."""
    for variable in all_of(model, pyo.Var):
        if isinstance(variable.value, np.bool_):
            variable.set_value(int(variable.value), skip_validation=True)


def standardise(model: Any) -> str | None:
    """Rewrite finite domains, logic, disjunctions and bounded ordered sets as binaries and rows, in place.

    Returns a reason if the result may allow less than the model did.
    """
    _share_fixes(model)
    added = pyo.Block()
    model.add_component(unique_component_name(model, "cellmip_rewritten"), added)
    added.switch = pyo.VarList(domain=pyo.Binary)
    added.row = pyo.ConstraintList()
    for variable in all_of(model, pyo.Var):
        _rewrite_domain(added, variable)
    if statements := _active(model, pyo.LogicalConstraint):
        _transform(model, "contrib.logical_to_disjunctive", statements)
    doubt = _discard_given_constants(model)
    if disjunctions := _active(model, Disjunction):
        _transform(model, "gdp.bigm", disjunctions)
    for disjunct in _active(model, Disjunct):
        raise InputError(f"the disjunct {disjunct.name} is in no active Disjunction; add it to one, or deactivate it")
    for sos in _active(model, pyo.SOSConstraint):
        _rewrite_ordered_set(added, sos)
    return doubt


def _share_fixes(model: Any) -> None:
    """A Boolean and its binary are one decision, so where either is fixed, both are."""
    for boolean in all_of(model, pyo.BooleanVar):
        binary = boolean.get_associated_binary()
        if binary is None or not (boolean.fixed or binary.fixed):
            continue
        if boolean.fixed and boolean.value is None:
            raise InputError(f"{boolean.name} is fixed, but has no value")
        if boolean.fixed and binary.fixed and boolean.value != binary.value:
            raise InputError(f"{boolean.name} is fixed to {boolean.value}, but {binary.name} to {binary.value:g}")
        value = bool(boolean.value if boolean.fixed else binary.value)
        boolean.fix(value)
        binary.fix(int(value))


def _discard_given_constants(model: Any) -> str | None:
    """A big-M that follows from the bounds is always valid. One that only a suffix gives cannot be checked."""
    suffixes = model.component_objects(pyo.Suffix, descend_into=ALL_BLOCKS)
    given = [suffix for suffix in suffixes if suffix.local_name == BIG_M_SUFFIX]
    for disjunct in model.component_data_objects(Disjunct, active=True, descend_into=ALL_BLOCKS) if given else ():
        for row in disjunct.component_data_objects(pyo.Constraint, active=True):
            low, body, high = sides_of(row)
            least, most = compute_bounds_on_expr(body)
            if (low is not None and least is None) or (high is not None and most is None):
                return f"{row.name} has variables without bounds, and its given big-M may cut off solutions"
    for suffix in given:
        suffix.parent_block().del_component(suffix)
    return None


def _active(model: Any, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _transform(model: Any, name: str, components: list[Any]) -> None:
    try:
        with silenced_pyomo():
            pyo.TransformationFactory(name).apply_to(model)
    except Exception as error:
        names = listing((component.name for component in components), 3)
        raise InputError(f"{names} could not be made linear by {name}: {' '.join(str(error).split())}") from None


@contextmanager
def silenced_pyomo() -> Iterator[None]:
    """Pyomo logs to stdout, which is kept for the answer."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _rewrite_domain(added: Any, variable: Any) -> None:
    """A range of real or of whole numbers stays; any other finite set gets a binary for each value."""
    domain = variable.domain
    if variable.fixed:
        if fault := outside_domain(variable):
            raise InputError(f"{fault}, although it is fixed there")
        return
    if is_whole(variable) or (not domain.isfinite() and _is_interval(domain)):
        return
    if not domain.isfinite() or len(domain) > MOST_DOMAIN_VALUES or not all(map(_is_finite_number, domain)):
        raise InputError(
            f"the domain of {variable.name} is neither an interval, a range of whole numbers nor a set of at most "
            f"{MOST_DOMAIN_VALUES:,} numbers; write it with binaries"
        )
    choices = {value: added.switch.add() for value in domain}
    bounds = variable.bounds
    variable.domain = pyo.Reals
    variable.bounds = bounds
    added.row.add(sum(choices.values()) == 1 if choices else pyo.Constraint.Infeasible)
    added.row.add(variable == sum(value * chosen for value, chosen in choices.items()))


def _is_interval(domain: Any) -> bool:
    return domain is pyo.Any or (domain.get_interval() or (None, None, None))[2] == 0


def _is_finite_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and math.isfinite(value)


def _rewrite_ordered_set(added: Any, sos: Any) -> None:
    """One window of neighbours is open, and the other variables are 0. Without bounds, the solver must do it."""
    members = members_of(sos)
    bounds = [(v.value, v.value) if v.fixed else v.bounds for v in members]
    if any(side is None for pair in bounds for side in pair):
        return
    windows = [added.switch.add() for _ in range(max(1, len(members) - sos.level + 1))]
    added.row.add(sum(windows) == 1)
    for k, (variable, (low, high)) in enumerate(zip(members, bounds)):
        is_open = sum(windows[max(0, k - sos.level + 1) : k + 1])
        added.row.add(variable <= max(high, 0) * is_open)
        added.row.add(variable >= min(low, 0) * is_open)
    sos.deactivate()
