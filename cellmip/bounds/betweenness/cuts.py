"""The triangle and pentagon inequalities of the betweenness relaxation: their store, projection onto them, and
separation.

For each machine k, the matrix ``between[k]`` says which pairs it separates, so it is a cut of the other machines. Take
an odd number of machines with signs s of +1 or -1. Every cut satisfies

    sum over pairs a < b of s[a] s[b] between[k, a, b] <= floor((sum of s)^2 / 4).

Three machines give the triangle inequalities, and five the pentagon inequalities. Only entries with a < b are used.
The inequalities of different k share no variable, so each k is stored and treated by itself.
"""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, below, inlined, inner, unsigned

TRIANGLE, PENTAGON = 3, 5
#: An inequality is added if it is violated by more than this.
VIOLATION = 0.005
#: The search for a violated pentagon exchanges a machine at most so often.
MOST_EXCHANGES = 12


class Inequalities(NamedTuple):
    """The first ``used[k]`` inequalities of each machine k.

    ``members[k, r]`` has an inequality's machines in rising order, with -1 after a triangle's third. `signs` has their
    signs, and `multiplier` its Lagrange multiplier, which is never negative.
    """

    used: np.ndarray
    members: np.ndarray
    signs: np.ndarray
    multiplier: np.ndarray


def no_inequalities(n: int, capacity: int) -> Inequalities:
    """Allocate room for so many inequalities of each machine."""
    shape = (n, capacity, PENTAGON)
    return Inequalities(np.zeros(n, np.int64), np.zeros(shape, np.int16), np.zeros(shape, np.int8), np.zeros(shape[:2]))


@inlined
def _size(members: Array, r: int) -> int:
    return TRIANGLE if members[r, TRIANGLE] < 0 else PENTAGON


@inlined
def right_side(members: Array, signs: Array, r: int) -> int:
    """The right-hand side of inequality r."""
    total = 0
    for a in range(_size(members, r)):
        total += signs[r, a]
    return total * total // 4


@inlined
def add_row(matrix: Array, members: Array, signs: Array, r: int, factor: float) -> None:
    """Add a multiple of the coefficients of inequality r to a matrix."""
    for b in range(1, _size(members, r)):
        for a in range(b):
            matrix[members[r, a], members[r, b]] += factor * (signs[r, a] * signs[r, b])


@inner
def project(cut: Array, rows: Inequalities, k: int, step: float) -> None:
    """One sweep of Hildreth's method: set each multiplier of machine k to its best value, and move `cut` with it."""
    members, signs, multiplier = rows.members[k], rows.signs[k], rows.multiplier[k]
    for r in range(rows.used[k]):
        if members[r, TRIANGLE] < 0:
            a, b, c = unsigned(members[r, 0]), unsigned(members[r, 1]), unsigned(members[r, 2])
            ab, ac, bc = signs[r, 0] * signs[r, 1], signs[r, 0] * signs[r, 2], signs[r, 1] * signs[r, 2]
            excess = ab * cut[a, b] + ac * cut[a, c] + bc * cut[b, c] - (ab + ac + bc + 1) // 2
            change = max(excess * (1 / (3 * step)), -multiplier[r])
            multiplier[r] += change
            cut[a, b] -= ab * step * change
            cut[a, c] -= ac * step * change
            cut[b, c] -= bc * step * change
        else:
            excess = -float(right_side(members, signs, r))
            for b in range(1, PENTAGON):
                for a in range(b):
                    excess += signs[r, a] * signs[r, b] * cut[unsigned(members[r, a]), unsigned(members[r, b])]
            change = max(excess * (1 / (10 * step)), -multiplier[r])
            if change:
                multiplier[r] += change
                add_row(cut, members, signs, r, -step * change)


@inlined
def _mark_new(seen: Array, members: Array, signs: Array, r: int) -> bool:
    """Note an inequality in a hash table, and return whether it was new. A collision only makes us miss one."""
    key = np.uint64(0)
    for a in range(_size(members, r)):
        key = (key + np.uint64(2 * members[r, a] + 1 + (signs[r, a] == signs[r, 0]))) * np.uint64(0x9E3779B97F4A7C15)
    place = (key >> np.uint64(32)) % np.uint64(len(seen))
    is_new = not seen[place]
    seen[place] = True
    return is_new


@inner
def drop_slack(rows: Inequalities, k: int, seen: Array) -> None:
    """Remove the inequalities of machine k whose multiplier is 0, and note the others in `seen`."""
    members, signs, multiplier = rows.members[k], rows.signs[k], rows.multiplier[k]
    for place in range(len(seen)):
        seen[place] = False
    kept = 0
    for r in range(rows.used[k]):
        if multiplier[r] > 0:
            for a in range(PENTAGON):
                members[kept, a] = members[r, a]
                signs[kept, a] = signs[r, a]
            multiplier[kept] = multiplier[r]
            _mark_new(seen, members, signs, kept)
            kept += 1
    rows.used[k] = kept


@inlined
def _store(rows: Inequalities, k: int, chosen: Array, size: int, seen: Array) -> None:
    """Add an inequality unless it is there. ``chosen[0]`` has its machines in any order, and ``chosen[1]`` their
    signs."""
    members, signs = rows.members[k], rows.signs[k]
    r = rows.used[k]
    if r == len(members):
        return
    members[r, TRIANGLE] = -1
    for a in range(size):
        rank = 0
        for b in range(size):
            rank += chosen[0, b] < chosen[0, a]
        members[r, rank] = chosen[0, a]
        signs[r, rank] = chosen[1, a]
    if _mark_new(seen, members, signs, r):
        rows.multiplier[k, r] = 0.0
        rows.used[k] += 1


@inner
def separate_triangles(agreement: Array, rows: Inequalities, k: int, chosen: Array, seen: Array) -> None:
    """For each pair of machines, add the most violated triangle that holds it.

    `agreement` is the symmetric matrix 1 - 2 between[k], with zeros on its diagonal and for machine k. In its terms an
    inequality says that the sum of s[a] s[b] agreement[a, b] is at least (1 - the number of machines) / 2.
    """
    n = len(agreement)
    for b in range(n):
        for a in range(b):
            if a == k or b == k:
                continue
            least = -1 - 2 * VIOLATION
            third = sign = -1
            for c in range(n):
                alike = agreement[a, b] - abs(agreement[a, c] + agreement[b, c])
                unlike = -agreement[a, b] - abs(agreement[a, c] - agreement[b, c])
                if min(alike, unlike) < least and c != a and c != b and c != k:
                    least = min(alike, unlike)
                    third = c
                    sign = 1 if alike < unlike else -1
            if third >= 0:
                chosen[0, 0], chosen[0, 1], chosen[0, 2] = a, b, third
                chosen[1, 0], chosen[1, 1] = 1, sign
                chosen[1, 2] = -1 if agreement[a, third] + sign * agreement[b, third] > 0 else 1
                _store(rows, k, chosen, TRIANGLE, seen)


@inlined
def _best_member(agreement: Array, k: int, chosen: Array, size: int, place: int) -> float:
    """Put the best machine and sign at one place among the first `size`. Returns its terms with the others."""
    largest = -1.0
    machine = sign = -1
    for c in range(len(agreement)):
        total = 0.0
        is_free = c != k
        for a in range(size):
            if a != place:
                total += chosen[1, a] * agreement[chosen[0, a], c]
                is_free &= chosen[0, a] != c
        if abs(total) > largest and is_free:
            largest = abs(total)
            machine = c
            sign = -1 if total > 0 else 1
    chosen[0, place] = machine
    chosen[1, place] = sign
    return -largest


@inner
def separate_pentagons(
    agreement: Array, rows: Inequalities, k: int, chosen: Array, seen: Array, tries: int, rng_state: Array
) -> None:
    """Grow random pairs to five machines, improve those by exchanges, and add the ones that end violated."""
    n = len(agreement)
    for _ in range(tries):
        for a in range(2):
            chosen[0, a] = below(rng_state, n)
            chosen[1, a] = 2 * below(rng_state, 2) - 1
        if chosen[0, 0] == chosen[0, 1] or k in (chosen[0, 0], chosen[0, 1]):
            continue
        for size in range(3, PENTAGON + 1):
            _best_member(agreement, k, chosen, size, size - 1)
        unchanged = 1
        for exchange in range(MOST_EXCHANGES):
            place = exchange % PENTAGON
            before = chosen[0, place]
            _best_member(agreement, k, chosen, PENTAGON, place)
            unchanged = unchanged + 1 if chosen[0, place] == before else 1
            if unchanged == PENTAGON:
                break
        total = 0.0
        for b in range(PENTAGON):
            for a in range(b):
                total += chosen[1, a] * chosen[1, b] * agreement[chosen[0, a], chosen[0, b]]
        if total < -2 - 2 * VIOLATION:
            _store(rows, k, chosen, PENTAGON, seen)
