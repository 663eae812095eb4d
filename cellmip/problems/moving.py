"""In which order to make a design's moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellmip.data.valid import Number, plain

#: While more moves than this are waiting, their order is not searched for; the busiest machines go first.
MOST_ORDERED = 60


class Step(NamedTuple):
    """Machines that move at once, and the objective after that."""

    machines: list[int]
    cost: int | float


def moving_steps(
    today: np.ndarray,
    x: np.ndarray,
    objective: Callable[[np.ndarray], Number],
    breaches: Callable[[np.ndarray], np.ndarray],
    traffic: np.ndarray,
) -> list[Step]:
    """Greedily, the step that saves most for each machine moved, of those that make none of the `breaches` worse.

    A layout here is each machine's site, then each one's slot.
    """
    now = today.reshape(2, -1).copy()
    goal = x.reshape(2, -1)
    waiting = [i for i in np.argsort(-traffic.sum(axis=1), kind="stable").tolist() if (now[:, i] != goal[:, i]).any()]
    steps = []
    cost = objective(today)

    def after(machines: list[int]) -> np.ndarray:
        layout = now.copy()
        layout[:, machines] = goal[:, machines]
        return layout.ravel()

    def is_harmless(machines: list[int]) -> bool:
        return bool((breaches(after(machines)) <= breaches(now.ravel())).all())

    while waiting:
        occupant = {tuple(now[:, i]): i for i in waiting}
        if len(waiting) > MOST_ORDERED:
            chosen = _chain(waiting[0], goal, occupant)
        else:
            candidates = _candidates(waiting, goal, occupant, traffic)
            ranked = sorted(candidates, key=lambda machines: (objective(after(machines)) - cost) / len(machines))
            chosen = next(filter(is_harmless, ranked), ranked[0])
        while len(chosen) < len(waiting) and not is_harmless(chosen):
            others = [i for i in waiting if i not in chosen]
            making_room = next((i for i in others if now[0, i] in goal[0, chosen]), others[0])
            chosen = list(dict.fromkeys(_chain(making_room, goal, occupant) + chosen))
        now = after(chosen).reshape(2, -1)
        waiting = [i for i in waiting if i not in chosen]
        cost = objective(now.ravel())
        steps.append(Step(chosen, plain(cost)))
    return steps


def _candidates(
    waiting: list[int], goal: np.ndarray, occupant: dict[tuple[int, ...], int], traffic: np.ndarray
) -> list[list[int]]:
    """Each machine's chain; alone, and with that of its closest partner, from whom it may be costly to part."""
    chains = {i: _chain(i, goal, occupant) for i in waiting}
    partners = np.array(waiting)[traffic[np.ix_(waiting, waiting)].argmax(axis=1)].tolist()
    pairs = [list(dict.fromkeys(chains[i] + chains[j])) for i, j in zip(waiting, partners) if traffic[i, j]]
    return list({frozenset(machines): machines for machines in [*chains.values(), *pairs]}.values())


def _chain(machine: int, goal: np.ndarray, occupant: dict[tuple[int, ...], int]) -> list[int]:
    """A machine after all that must make way for it."""
    chain = [machine]
    while (following := occupant.get(tuple(goal[:, chain[-1]]), machine)) != machine:
        chain.append(following)
    return chain[::-1]
