"""Bounds that need no search: a formulation's LP relaxation, and the combinatorial and spectral ones."""

import math
from typing import Any, cast

from cellmip.data.type_names import OwnFormulationLike
from cellmip.engine.declaration import imported
from cellmip.engine.problem_table import declaration_of
from cellmip.errors import InputError
from cellmip.problems.base import Problem, require_problem
from cellmip.runtime.clock import Clock
from cellmip.runtime.limits import require_time_limit
from cellmip.runtime.run import Run, Settings


def quick_bounds(problem: Problem) -> dict[str, float]:
    """The problem's bounds that need no search, such as combinatorial and spectral ones, by name. Each allows for its
    own rounding errors.

    Args:
        problem: the problem.
    """
    require_problem(problem)
    return {name: float(imported(entry)(problem)) for name, entry in declaration_of(problem.name).bounds.items()}


def lp_bound(
    problem: Problem,
    method: str | OwnFormulationLike | None = None,
    *,
    model: Any = None,
    time_limit: float = math.inf,
    **parameters: object,
) -> float | None:
    """The value of a formulation's LP relaxation, with all the lazy rows that it calls for.

    The value is checked against the LP's duals, and lowered wherever they do not bear it out. A model that is too badly
    scaled to trust gives a warning and the trivial bound. For efficacy the LP is that of Dinkelbach's step at the best
    ratio that `search` finds, and its value is at least that ratio, since a lower step bounds nothing below it.

    A model that you wrote yourself is relaxed as it stands. Its value bounds the problem only if the model is right.

    Args:
        problem: the problem.
        method: a formulation's name, or your own as ``"file.py:build"`` or ``(build, decode)``. By default it is the
            problem's usual formulation.
        model: in place of `method`, a model from `build_model`, however edited, or one of your own. Afterwards its
            variables hold the LP's solution.
        time_limit: in seconds.
        **parameters: those of the formulation.

    Returns:
        The value, which is infinite if the LP has no solution; or None if the time runs out.
    """
    from cellmip.engine.plugins.formulation import OwnFormulation, is_own_formulation
    from cellmip.tasks.relaxations import built_in_lp_value, own_lp_value

    require_problem(problem)
    if model is None and not isinstance(method, str | tuple | OwnFormulation | None):
        method, model = None, method
    if model is not None and (method or parameters):
        raise InputError("a model is taken as it is, so no method or parameters go with it")
    run = Run(problem, Clock(require_time_limit(time_limit)), Settings())
    if is_own_formulation(method):
        return own_lp_value(run, OwnFormulation.of(method, parameters).model_of(problem))
    if model is not None and not hasattr(model, "_cellmip"):
        return own_lp_value(run, model)
    return built_in_lp_value(run, cast("str | None", method), model, parameters)
