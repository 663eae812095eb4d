"""A steady-state memetic algorithm with one independent population (an island) on each core.

An epoch starts from a fresh population and ends when that has converged. Each epoch gives the local search twice the
effort of the one before. A child replaces the worst member, or the member that it resembles, if it is better.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cellmip.heuristics.restarts import is_lower, restart_until_idle
from cellmip.runtime.run import Run

#: An epoch ends after this many generations without a new best member.
STALE_GENERATIONS = 3
#: A child that enters the population counts only this much toward that end.
ENTRANT_WEIGHT = 0.2
#: The effort doubles from epoch to epoch at most this often.
MOST_DOUBLINGS = 12


class Operators(Protocol):
    """The problem's own part of the search.

    Each island has its own. `effort` multiplies the length of the local search.
    """

    def fresh(self, effort: int) -> tuple[float, np.ndarray]:
        """An improved random individual and its cost (lower is better)."""

    def child(self, mother: np.ndarray, father: np.ndarray, effort: int) -> tuple[float, np.ndarray]:
        """An improved cross of two individuals."""

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        """How different two individuals are, from 0 to 1."""

    def solution(self, individual: np.ndarray) -> np.ndarray:
        """The individual as the problem's solution vector."""


def evolve_islands(
    run: Run, make: Callable[[np.random.Generator], Operators], patience: int, population: int = 8, radius: float = 0.1
) -> None:
    """Evolve until `patience` epochs in a row, each with twice the effort of the last, bring nothing better.

    A child within `radius` of a member competes with that member alone, which keeps the population diverse.
    """
    streams = run.rng.spawn(run.settings.threads)
    run.parallel(lambda k: _Island(run, make(streams[k]), streams[k], population, radius).evolve(patience))


@dataclass
class _Island:
    run: Run
    operators: Operators
    rng: np.random.Generator
    population: int
    radius: float
    best_cost: float = np.inf

    def evolve(self, patience: int) -> None:
        restart_until_idle(self.run, self._epoch, patience)

    def _epoch(self, number: int) -> bool:
        before = self.best_cost
        self._converge(effort=2 ** min(number, MOST_DOUBLINGS))
        return self.best_cost < before < np.inf

    def _converge(self, effort: int) -> None:
        members: list[tuple[float, np.ndarray]] = []
        stale = 0.0
        while stale < STALE_GENERATIONS * self.population:
            if len(members) < self.population:
                cost, individual = self.operators.fresh(effort)
            else:
                mother, father = self.rng.choice(self.population, size=2, replace=False)
                cost, individual = self.operators.child(members[mother][1], members[father][1], effort)
            if is_lower(cost, self.best_cost):
                self.best_cost = cost
                self.run.offer(self.operators.solution(individual))
            if self.run.stopped:
                return
            is_best = is_lower(cost, min((member[0] for member in members), default=np.inf))
            entered = _admit(members, (cost, individual), self.operators, self.population, self.radius)
            stale += ENTRANT_WEIGHT if entered else 1
            if is_best:
                stale = 0


def _admit(
    members: list[tuple[float, np.ndarray]],
    newcomer: tuple[float, np.ndarray],
    operators: Operators,
    size: int,
    radius: float,
) -> bool:
    """Let a newcomer into the population if it beats its rival there. Returns whether it did."""
    if len(members) < size:
        members.append(newcomer)
        return True
    rival = max(range(size), key=lambda k: members[k][0])
    if not is_lower(newcomer[0], members[rival][0]):
        return False
    distances = [operators.distance(newcomer[1], member) for _, member in members]
    if min(distances) <= radius:
        rival = int(np.argmin(distances))
    if is_lower(newcomer[0], members[rival][0]):
        members[rival] = newcomer
        return True
    return False
