"""Several solves under one time limit."""

from dataclasses import replace
from typing import Unpack

from cellmip.engine.plugins.formulation import is_own_formulation
from cellmip.engine.result import Result
from cellmip.engine.solving import SolveSettings, solve
from cellmip.problems.base import Problem
from cellmip.problems.inputs import SolutionLike
from cellmip.problems.stochastic import Stochastic
from cellmip.runtime.limits import require_time_limit

#: A time limit that lets a solve evaluate its start, and nothing more.
NO_TIME = 1e-9


class Stages:
    """Solves one problem after another on a shared time limit. After Ctrl-C, the rest get their first solution."""

    def __init__(self, time_limit: float, **settings: Unpack[SolveSettings]) -> None:
        """`settings` are further arguments of `solve`."""
        self.time_limit = require_time_limit(time_limit)
        self.left = self.time_limit
        self.settings = settings
        self.results: list[Result] = []

    def restart(self, spent: float = 0.0) -> None:
        """Begin on the whole time limit again, less the seconds that are already spent on the next solves' behalf."""
        self.left = self.time_limit - spent

    def solve(self, problem: Problem, share: float, start: SolutionLike | None = None) -> Result:
        """Solve with this share of the time that is left."""
        if self.interrupted or (self.results and self.left <= 0):
            if start is None and not problem.violations(problem.first()):
                start = problem.first()
            result = solve(problem, start=start, time_limit=NO_TIME)
        else:
            result = solve(problem, start=start, time_limit=share * self.left, **self.settings)
        self.left -= result.seconds
        self.results.append(result)
        return result

    @property
    def interrupted(self) -> bool:
        """Whether the user has stopped a stage."""
        return any(result.stopped_by == "interrupted" for result in self.results)


def solve_levels(
    problem: Stochastic, levels: list[float], draws: int | None, time_limit: float, **settings: Unpack[SolveSettings]
) -> Result:
    """The result at the first confidence level, with all of them under "levels" if there are several.

    Each level starts from the layout of the one before, so a layout changes only when another is strictly better.
    """
    stages = Stages(time_limit, **settings)
    results = []
    for done, variant in enumerate([problem.at(level) for level in levels]):
        before = stages.results[-1].solution if stages.results else None
        result = stages.solve(
            variant, 1 / (len(levels) - done), start=None if is_own_formulation(settings.get("method")) else before
        )
        if draws and result.solution and not stages.interrupted:
            simulation = variant.simulate(result, draws, settings["seed"])
            result = replace(result, details=result.details | {"simulation": simulation})
        results.append(result)
    if len(results) == 1 or not all(result.solution for result in results):
        return results[0]
    stopped_by = "interrupted" if stages.interrupted else results[0].stopped_by
    return replace(results[0], stopped_by=stopped_by, extras={"levels": [result.to_dict() for result in results]})
