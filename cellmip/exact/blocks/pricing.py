"""Pricing for cells of machines and parts. Given its machines S, a cell takes every part that then gains, so

    value(S) = bonus + sum of profit[i] over S + sum over the parts j of max(0, part_dual[j] + sum of gain[i, j] over
    S).

A cell that must have a part, and has none that gains, takes the one that loses least.

`improve_cells` is a tabu search. `best_cell` is a depth-first branch and bound over the machines, for one size of cell.
With the size fixed, each gain can be written as a reward of at least 0 less a cost that every machine causes the part.
A part's term is convex in the reward still to come, so it lies below its chord over the range of that reward. The
chords are linear in the machines, so the candidates with the best scores under them give a valid bound.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, copy_into, inner, keep_top, kernel, raised, unsigned
from cellmip.kernels.lanes import least, load, spread, store, total, where_less

#: A tabu walk makes at most so many steps for each machine, and `EXTRA_STEPS` more; it ends after `IDLE_STEPS` in vain.
STEPS_PER_MACHINE = 4
EXTRA_STEPS = 10
IDLE_STEPS = 8
#: A machine that has joined or left is tabu for at least this many steps. The tenure cycles through `TENURES` values.
LEAST_TENURE = 2
TENURES = 3


class Duals(NamedTuple):
    """The terms of a cell's value: by machine, by part, and for the cell itself."""

    profit: np.ndarray
    part_dual: np.ndarray
    bonus: float


class Groups(NamedTuple):
    """What the tabu search works on: groups of machines that must stay together, a row each."""

    gain: np.ndarray
    size: np.ndarray
    conflict: np.ndarray
    #: The fewest and the most machines in a cell, and whether it needs a part.
    fewest: int
    most: int
    needs_parts: bool


class Rewards(NamedTuple):
    """``gain[i, j] = reward[i, j] - void_cost[j]``, with no reward below 0 or above `peak[j]`.

    Rows are padded to lanes.
    """

    reward: np.ndarray
    reward_by_part: np.ndarray
    void_cost: np.ndarray
    peak: np.ndarray
    parts: int
    needs_parts: bool


@inner
def _parts_value(sums: Array, gain: Array, row: int, sign: float, needs_parts: bool) -> float:
    """What the parts add once a row of `gain` is added to or taken from their sums."""
    zero, factor = spread(sums, 0.0), spread(sums, sign)
    gained = zero
    loss = spread(sums, np.inf)
    for j in range(0, len(sums), 8):
        value = load(sums, j) + factor * load(gain, row * len(sums) + j)
        gained = gained + where_less(zero, value, value, zero)
        loss = where_less(zero - value, loss, zero - value, loss)
    return total(gained) - (max(0.0, least(loss)) if needs_parts else 0.0)


@inner
def _best_flip(groups: Groups, profit: Array, walk: tuple[Array, Array, Array, Array], count: int, step: int) -> int:
    """The group whose joining or leaving is worth most and is not tabu; -1 if there is none."""
    is_inside, conflicts, tabu_until, sums = walk
    best, node = -np.inf, -1
    for i in range(len(profit)):
        if is_inside[i]:
            sign = -1.0
            # A full cell may drop below its least size, so that one group can be exchanged for another.
            is_possible = count - groups.size[i] >= groups.fewest or count >= groups.most > 1
        else:
            sign = 1.0
            is_possible = count + groups.size[i] <= groups.most and not conflicts[i]
        if is_possible and tabu_until[i] < step:
            value = sign * profit[i] + _parts_value(sums, groups.gain, i, sign, groups.needs_parts)
            if value > best:
                best, node = value, i
    return node


@kernel
def improve_cells(groups: Groups, duals: Duals, cells: Array, flag: Array) -> None:
    """Replace each cell by the best one of allowed size on a short tabu walk; by an empty one if it meets none.

    The walk starts empty, and its first steps add the cell's own members.
    """
    n = len(duals.profit)
    for cell in cells:
        is_inside = np.zeros(n, np.bool_)
        conflicts, tabu_until = np.zeros(n, np.int64), np.zeros(n, np.int64)
        sums, seed = duals.part_dual.copy(), cell.copy()
        profit = 0.0
        best_value = -np.inf
        count = idle_steps = seeded = 0
        cell[:] = False
        for step in range(1, STEPS_PER_MACHINE * n + EXTRA_STEPS):
            while seeded < n and not seed[seeded]:
                seeded += 1
            node = seeded
            if seeded >= n:
                node = _best_flip(groups, duals.profit, (is_inside, conflicts, tabu_until, sums), count, step)
            seeded += 1
            if node >= 0:
                sign = -1 if is_inside[node] else 1
                is_inside[node] = sign > 0
                count += sign * groups.size[node]
                profit += sign * duals.profit[node]
                tabu_until[node] = step + LEAST_TENURE + step % TENURES if seeded > n else 0
                for j in range(len(sums)):
                    sums[j] += sign * groups.gain[node, j]
                for i in range(n):
                    conflicts[i] += sign * groups.conflict[node, i]
                value = profit + _parts_value(sums, groups.gain, 0, 0.0, groups.needs_parts)
                if value > best_value and groups.fewest <= count <= groups.most:
                    best_value = value
                    idle_steps = 0
                    copy_into(cell, is_inside)
            idle_steps += seeded > n and count >= groups.fewest
            if idle_steps > IDLE_STEPS or raised(flag):
                break


@inner
def _withdraw(rewards: Rewards, mate: Array, i: int, is_candidate: Array, offered: Array) -> int:
    """Take machine i and those that must stay with it from the candidates. Returns how many went."""
    gone = 0
    while is_candidate[i]:
        is_candidate[i] = False
        gone = gone + 1
        for j in range(0, len(offered), 8):
            store(offered, j, load(offered, j) - load(rewards.reward, i * len(offered) + j))
        i = mate[i]
    return gone


@inner
def _chords(rewards: Rewards, part_sum: Array, offered: Array, need: int, spare: int, slope: Array) -> float:
    """A part's value is convex in the reward still to come, so the chord over that reward's range lies above it.

    `need` of the candidates will join, and `spare` will not. Fills in the chords' slopes, and returns the sum of their
    values at no reward.
    """
    zero = constant = spread(part_sum, 0.0)
    for j in range(0, len(part_sum), 8):
        on_offer, peak = load(offered, j), load(rewards.peak, j)
        low = on_offer - spread(part_sum, spare) * peak
        high = spread(part_sum, need) * peak
        low, high = where_less(zero, low, low, zero), where_less(on_offer, high, on_offer, high)
        left, right = load(part_sum, j) + low, load(part_sum, j) + high
        left, right = where_less(zero, left, left, zero), where_less(zero, right, right, zero)
        rise = where_less(low, high, (right - left) / (high - low), zero)
        store(slope, j, rise)
        constant = constant + left - rise * low
    return total(constant)


@inner
def _scores(rewards: Rewards, profit: Array, slope: Array, active: Array, score: Array) -> None:
    """Each machine's profit plus its rewards along the chords."""
    count = 0
    width = len(score)
    for j in range(rewards.parts):
        active[count] = j
        count += slope[j] > 0
    for i in range(0, width, 16):
        low, high = load(profit, i), load(profit, i + 8)
        for t in range(count):
            factor = spread(score, slope[unsigned(active[t])])
            at = active[t] * width + i
            low = low + factor * load(rewards.reward_by_part, at)
            high = high + factor * load(rewards.reward_by_part, at + 8)
        store(score, i, low)
        store(score, i + 8, high)


@inner
def _top_scores(score: Array, is_candidate: Array, count: int, top: Array) -> float:
    """Put the candidates' `count` best scores into `top`, and return their sum."""
    for k in range(count):
        top[k] = -np.inf
    for i in range(len(is_candidate)):
        if is_candidate[i]:
            keep_top(top, count, score[i])
    summed = 0.0
    for k in range(count):
        summed += top[k]
    return summed


@inner
def _best_candidate(score: Array, is_candidate: Array) -> int:
    node = -1
    for i in range(len(is_candidate)):
        if is_candidate[i] and (node < 0 or score[i] > score[node]):
            node = i
    return node


@inner
def _mark_path(path: Array, mate: Array, cell: Array) -> None:
    """Write the cell of these machines and their rings."""
    for i in range(len(cell)):
        cell[i] = False
    for i in path:
        while not cell[i]:
            cell[i] = True
            i = mate[i]


@kernel
def best_cell(
    rewards: Rewards, rules: tuple[Array, Array], duals: Duals, size: int, budget: int, cell: Array, flag: Array
) -> tuple[float, bool]:
    """Put the best cell of exactly `size` machines into `cell`, if its value is above 0.

    Returns a bound on that value (at least 0), and whether `budget` nodes sufficed. `rules` is a pair: `mate` links the
    machines that must stay together into rings, and `conflict` marks the pairs that must be apart.
    A conflict of one machine of a ring is one of all, and no ring conflicts with itself.
    """
    mate, conflict = rules
    profit, part_dual, bonus = duals
    # For each depth: the candidates; each part's sum so far, and the rewards that the candidates offer it; the
    # members' profits; the machines still needed; and the number of candidates.
    m, width = len(mate), len(part_dual)
    is_candidate, part_sum, offered = (
        np.zeros((size + 1, m), np.bool_),
        np.zeros((size + 1, width)),
        np.zeros((size + 1, width)),
    )
    value, need, candidates = np.zeros(size + 1), np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    path, active = np.zeros(size + 1, np.int64), np.zeros(width + 1, np.int64)
    slope, score, top = np.zeros(width), np.zeros(len(profit)), np.zeros(size + 1)
    for j in range(width):
        part_sum[0, j] = part_dual[j] - size * rewards.void_cost[j]
    for i in range(m):
        is_candidate[0, i] = True
        for j in range(width):
            offered[0, j] += rewards.reward[i, j]
    value[0], need[0], candidates[0] = bonus, size, m
    best_value, root_bound, depth = 0.0, np.inf, 0
    for _ in range(budget):
        node = -1
        left = need[depth]
        if left == 0:
            cell_value = value[depth] + _parts_value(part_sum[depth], rewards.reward, 0, 0.0, rewards.needs_parts)
            if cell_value > best_value:
                best_value = cell_value
                _mark_path(path[:depth], mate, cell)
        elif 0 < left <= candidates[depth]:
            bound = value[depth] + _chords(
                rewards, part_sum[depth], offered[depth], left, candidates[depth] - left, slope
            )
            _scores(rewards, profit, slope, active, score)
            bound += _top_scores(score, is_candidate[depth], left, top)
            if depth == 0:
                root_bound = min(root_bound, bound)
            if bound > best_value:
                # Forcing i in would displace the weakest chosen score. Drop i if that cannot beat the best cell.
                for i in range(m):
                    if is_candidate[depth, i] and bound - top[left - 1] + score[i] <= best_value:
                        candidates[depth] -= _withdraw(rewards, mate, i, is_candidate[depth], offered[depth])
                node = _best_candidate(score, is_candidate[depth])
        if node < 0:
            if depth == 0:
                return best_value, True
            depth -= 1
            continue
        # Withdrawing the machine here is the branch without it, which is searched on the way back. So the root's bound
        # falls as its branches end.
        joined = _withdraw(rewards, mate, node, is_candidate[depth], offered[depth])
        candidates[depth] = candidates[depth] - joined
        path[depth] = node
        depth = depth + 1
        value[depth] = value[depth - 1]
        need[depth] = left - joined
        candidates[depth] = candidates[depth - 1]
        copy_into(is_candidate[depth], is_candidate[depth - 1])
        copy_into(offered[depth], offered[depth - 1])
        copy_into(part_sum[depth], part_sum[depth - 1])
        for _ in range(joined):
            value[depth] += profit[node]
            for j in range(width):
                part_sum[depth, j] += rewards.reward[node, j]
            node = mate[node]
        for i in range(m):
            if conflict[node, i]:
                candidates[depth] -= _withdraw(rewards, mate, i, is_candidate[depth], offered[depth])
        if raised(flag):
            break
    return max(best_value, root_bound), False
