"""A generational memetic algorithm with one population for all cores, and explicit control of its diversity.

Survivors must differ from each other by a distance that falls to zero over an epoch (Segura and others, 2016). This
suits layouts and fabs, whose best solutions lie in small basins. `islands` cannot serve there: its replacement rule
lets the first good basin take over an island. Nor can this loop replace `islands`, since it needs a fixed number of
generations and large populations, while the other problems converge in a fraction of that time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from cellmip.heuristics.restarts import is_lower, restart_until_idle
from cellmip.runtime.run import Run

#: Each epoch's population and generations; the last is repeated.
Epochs = tuple[tuple[int, int], ...]
EPOCHS = ((6, 4), (12, 14), (24, 44), (32, 100))
#: At first, members must differ by this share of what fresh individuals do.
FIRST_RADIUS = 0.9
#: An epoch that the clock would cut short shrinks the distance faster, so as to end at this share of the time left.
TIME_SHARE = 0.95


class Member(NamedTuple):
    """An individual and its cost; lower is better. Its children may inherit the `state` of its local search."""

    cost: float
    x: np.ndarray
    state: Any = None


class DiversityOperators(Protocol):
    """The problem's own part of the search. Each thread has its own, and an individual is a solution vector."""

    def fresh(self) -> Member:
        """An improved random individual."""

    def child(self, mother: Member, father: Member, /) -> Member:
        """An improved cross of two individuals."""

    def distances(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How much each row of `others` differs from x."""


def evolve_with_diversity(
    run: Run,
    make: Callable[[np.random.Generator], DiversityOperators],
    patience: int,
    length: float = 1.0,
    epochs: Epochs = EPOCHS,
) -> None:
    """Evolve until `patience` epochs in a row bring nothing better. `length` scales their generations."""
    search = _Search(run, [make(stream) for stream in run.rng.spawn(run.settings.threads)], length, epochs)
    restart_until_idle(run, search.epoch, patience)


class _Search:
    def __init__(self, run: Run, operators_by_thread: list[DiversityOperators], length: float, epochs: Epochs) -> None:
        self.run = run
        self.operators_by_thread = operators_by_thread
        self.length = length
        self.epochs = epochs
        self.best_cost = np.inf

    def epoch(self, number: int) -> bool:
        if self.run.stopped:
            return False
        size, generations = self.epochs[min(number, len(self.epochs) - 1)]
        before = self.best_cost
        self._evolve(size, max(2, round(self.length * generations)))
        return self.best_cost < before < np.inf

    def _evolve(self, size: int, generations: int) -> None:
        clock = self.run.clock
        began = clock.elapsed
        seconds = TIME_SHARE * clock.remaining
        members = self._make_in_parallel(size, lambda operators, k: operators.fresh())
        if self.run.stopped:
            return
        spread = np.median(
            self.operators_by_thread[0].distances(members[0].x, np.array([member.x for member in members[1:]]))
        )
        for generation in range(1, generations + 1):
            members += self._children(members)
            if self.run.stopped:
                return
            progress = max(generation / generations, (clock.elapsed - began) / seconds)
            members = self._survivors(members, size, FIRST_RADIUS * spread * max(0.0, 1 - progress))

    def _children(self, members: list[Member]) -> list[Member]:
        """Make as many children as there are members. Each parent is chosen by a binary tournament."""
        ranked = sorted(members, key=lambda member: member.cost)
        pairs = self.run.rng.integers(len(ranked), size=(len(ranked), 2, 2)).min(axis=2)
        return self._make_in_parallel(len(pairs), lambda operators, k: operators.child(*(ranked[i] for i in pairs[k])))

    def _make_in_parallel(self, count: int, make: Callable[[DiversityOperators, int], Member]) -> list[Member]:
        def work(worker: int) -> list[Member]:
            made = []
            for k in range(worker, count, len(self.operators_by_thread)):
                made.append(make(self.operators_by_thread[worker], k))
                self._offer(made[-1])
                if self.run.stopped:
                    break
            return made

        return [member for made in self.run.parallel(work) for member in made]

    def _offer(self, member: Member) -> None:
        with self.run.lock:
            if is_lower(member.cost, self.best_cost):
                self.best_cost = member.cost
                self.run.offer(member.x)

    def _survivors(self, members: list[Member], size: int, radius: float) -> list[Member]:
        """Repeatedly choose the best member that is further than `radius` from those chosen; or if none is, the
        furthest."""
        ranked = sorted(members, key=lambda member: member.cost)
        rows = np.array([member.x for member in ranked])
        nearest = np.full(len(ranked), np.inf)
        chosen: list[Member] = []
        while len(chosen) < size:
            k = int((nearest > radius).argmax() if (nearest > radius).any() else nearest.argmax())
            chosen.append(ranked[k])
            nearest = np.minimum(nearest, self.operators_by_thread[0].distances(rows[k], rows))
            nearest[k] = -1
        return chosen
