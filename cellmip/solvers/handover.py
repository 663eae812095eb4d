"""From a Pyomo model to a `Program`. What cannot be written as one is refused by name, never dropped."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.repn import generate_standard_repn

from cellmip.errors import InputError
from cellmip.solvers.program import OrderedSet, Product, Program

#: Scaled costs below this vanish in a solver's tolerances, so a bound allows for all of them.
NEGLIGIBLE_COST = 1e-5
#: Costs are scaled to whole numbers if the largest is then at most this.
LARGEST_WHOLE_COST = 1e6
#: Otherwise the largest becomes about 2 to this power, which leaves a solver's absolute tolerances ten digits.
SCALED_COST_BITS = 19
#: The clock is looked at after this many rows.
ROWS_PER_CHECKPOINT = 512


@dataclass
class Handover:
    """A program, with the Pyomo variable of each column and the constraint of each row."""

    program: Program
    variables: list[Any]
    constraints: list[Any]

    def load(self, values: np.ndarray) -> None:
        """Put a solver's values into the Pyomo variables."""
        for variable, value in zip(self.variables, values.tolist()):
            variable.set_value(value, skip_validation=True)

    def current(self) -> np.ndarray:
        """The Pyomo variables' values."""
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=float)

    def beyond_linear(self) -> str | None:
        """What keeps a solver of linear models from taking it."""
        if self.program.ordered_sets:
            return "an SOS constraint has variables without bounds"
        if not self.program.products:
            return None
        row = self.program.products[0].row
        return f"{'the objective' if row is None else self.constraints[row].name} is not linear"


def active_objective(model: Any) -> Any:
    """The model's one objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs exactly one active objective, and has {len(objectives)}")
    return objectives[0]


def is_whole(variable: Any) -> bool:
    """Whether a variable's domain is a range of whole numbers."""
    low, _, step = variable.domain.get_interval() or (None, None, None)
    return step == 1 and (low is None or low % 1 == 0)


class _Terms(NamedTuple):
    columns: list[int]
    coefficients: list[float]
    constant: float
    products: list[tuple[int, int, float]]


class _Collector:
    """Numbers the variables, and takes expressions apart."""

    def __init__(self, model: Any) -> None:
        self.variables = [v for v in model.component_data_objects(pyo.Var, active=True) if not v.fixed]
        self._columns = {id(variable): k for k, variable in enumerate(self.variables)}

    def column(self, variable: Any) -> int:
        """A variable on a deactivated block can still stand in an active row, as a disjunct's indicator does."""
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def terms(self, component: Any, expression: Any) -> _Terms:
        try:
            form = generate_standard_repn(expression, quadratic=True)
        except (ValueError, TypeError, ZeroDivisionError, OverflowError) as error:
            raise InputError(f"{component.name} cannot be evaluated: {error}") from None
        if form.nonlinear_expr is not None:
            raise InputError(f"{component.name} is not linear, nor quadratic; write it in linear terms")
        if not math.isfinite(sum(form.linear_coefs) + sum(form.quadratic_coefs) + form.constant):
            raise InputError(f"{component.name} holds a coefficient that is infinite or not a number")
        products = [
            (self.column(first), self.column(second), coefficient)
            for (first, second), coefficient in zip(form.quadratic_vars, form.quadratic_coefs)
        ]
        return _Terms([self.column(v) for v in form.linear_vars], list(form.linear_coefs), form.constant, products)


class _Rows:
    """Rows in compressed form, as they are collected."""

    def __init__(self) -> None:
        self.start = [0]
        self.index: list[int] = []
        self.value: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.products: list[Product] = []

    def add(self, terms: _Terms, low: float | None, high: float | None) -> None:
        """A row of tiny numbers is scaled up, or a solver's absolute tolerance could swallow it whole."""
        low = -math.inf if low is None else low - terms.constant
        high = math.inf if high is None else high - terms.constant
        largest = max(map(abs, [*terms.coefficients, *(product[2] for product in terms.products)]), default=1)
        factor = 2.0 ** -math.floor(math.log2(largest)) if 0 < largest < 1 else 1
        self.products += [Product(len(self.lower), a, b, factor * value) for a, b, value in terms.products]
        self.index += terms.columns
        self.value += terms.coefficients if factor == 1 else [factor * value for value in terms.coefficients]
        self.start.append(len(self.index))
        self.lower.append(factor * low)
        self.upper.append(factor * high)


def hand_over(model: Any, checkpoint: Callable[[], None] = lambda: None) -> Handover:
    """Collect a model's arrays. A user's model must have been through `rewriting.standardise`.

    `checkpoint` is called now and then, and may raise to give up.
    """
    collector = _Collector(model)
    rows = _Rows()
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    for k, constraint in enumerate(constraints):
        if k % ROWS_PER_CHECKPOINT == 0:
            checkpoint()
        low, body, high = sides_of(constraint)
        rows.add(collector.terms(constraint, body), low, high)
    ordered_sets = [
        OrderedSet(sos.level, [collector.column(variable) for variable in members_of(sos)])
        for sos in model.component_data_objects(pyo.SOSConstraint, active=True)
    ]
    objective = active_objective(model)
    terms = collector.terms(objective, objective.expr)
    unit = _unit(model, terms) * (1 if objective.sense == pyo.minimize else -1)
    cost = np.zeros(len(collector.variables))
    cost[terms.columns] = _scaled(terms.coefficients, unit)
    product_costs = _scaled([product[2] for product in terms.products], unit)
    sizes = np.abs(np.append(cost, product_costs))
    lower, upper = _bounds(collector.variables)
    program = Program(
        cost,
        float(terms.constant),
        unit,
        lower,
        upper,
        integer=np.array([is_whole(variable) for variable in collector.variables], dtype=bool),
        start=np.array(rows.start, dtype=np.int32),
        index=np.array(rows.index, dtype=np.int32),
        value=np.array(rows.value, dtype=float),
        row_lower=np.array(rows.lower, dtype=float),
        row_upper=np.array(rows.upper, dtype=float),
        margin=setting(model, "cost_margin") + float(sizes[sizes < NEGLIGIBLE_COST].sum() * abs(unit)),
        products=rows.products + [Product(None, a, b, c) for (a, b, _), c in zip(terms.products, product_costs)],
        ordered_sets=ordered_sets,
    )
    _round_whole_bounds(program)
    return Handover(program, collector.variables, constraints)


def sides_of(constraint: Any) -> tuple[float | None, Any, float | None]:
    """A row's lower side, its body and its upper side."""
    try:
        return constraint.to_bounded_expression(evaluate_bounds=True)
    except (ValueError, TypeError, PyomoException) as error:
        raise InputError(f"the sides of {constraint.name} cannot be used: {' '.join(str(error).split())}") from None


def setting(model: Any, name: str) -> float:
    """A number that a formulation has left on its model, or 0; a user's component may have the same name."""
    value = getattr(model, name, 0.0)
    return value if isinstance(value, int | float) else 0.0


def members_of(sos: Any) -> list[Any]:
    """The variables of an SOS constraint, in the order of their weights."""
    return [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]


def _bounds(variables: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """A variable is a column although it is fixed if it stands in an ordered set."""
    pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _round_whole_bounds(program: Program) -> None:
    """GLPK refuses a fractional bound on a whole variable, and others round it within their tolerance."""
    program.lower[program.integer] = np.ceil(program.lower[program.integer])
    program.upper[program.integer] = np.floor(program.upper[program.integer])


def _unit(model: Any, objective: _Terms) -> float:
    if setting(model, "cost_unit"):
        return model.cost_unit
    largest = max(map(abs, [*objective.coefficients, *(product[2] for product in objective.products)]), default=0)
    step = setting(model, "cost_step")
    if not largest:
        return 1.0
    if largest <= LARGEST_WHOLE_COST * step:
        return step
    return 2.0 ** (math.ceil(math.log2(largest)) - SCALED_COST_BITS)


def _scaled(costs: list[float], unit: float) -> np.ndarray:
    """Without the noise that the division leaves on whole numbers, which solvers make use of."""
    scaled = np.array(costs, dtype=float) / unit
    return np.where(np.abs(scaled - np.round(scaled)) <= 1e-14 * np.abs(scaled), np.round(scaled), scaled)
