"""Symmetries of the sites or of the flows. Any subset of them is safe to use, so the search for them is capped."""

from typing import NamedTuple

import numpy as np

from cellmip.kernels.jit import Array, inner, kernel

#: At most so many symmetries are kept.
MOST_MAPS = 500
#: The search for them ends after so many steps.
MOST_STEPS = 200_000


class Symmetry(NamedTuple):
    """`twin[k]` is the previous index that is fully interchangeable with k, or -1. `maps` are other automorphisms."""

    twin: np.ndarray
    maps: np.ndarray


def no_symmetry(size: int) -> Symmetry:
    """For a search that must tell all indices apart."""
    return Symmetry(np.full(size, -1), np.zeros((0, size), dtype=np.int64))


def colours(rows: np.ndarray) -> np.ndarray:
    """One number for each distinct row."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], dtype=np.int64)


def symmetry_of(matrix: np.ndarray, costs: np.ndarray) -> Symmetry:
    """The permutations that keep a square matrix with a zero diagonal, and each index's row of `costs`."""
    colour = colours(np.hstack([costs, np.sort(matrix, axis=1), np.sort(matrix.T, axis=1)]))
    matrix = np.array(matrix, dtype=float, order="C")
    twin = twins(matrix, colour)
    return Symmetry(twin, automorphisms(matrix, colour, twin))


@kernel
def twins(matrix: Array, colour: Array) -> Array:
    """Two indices are twins if swapping them changes nothing."""
    n = len(colour)
    twin = np.full(n, -1)
    for a in range(n):
        for b in range(a - 1, -1, -1):
            alike = colour[a] == colour[b] and matrix[a, b] == matrix[b, a]
            k = 0
            while alike and k < n:
                alike = k in (a, b) or (matrix[a, k] == matrix[b, k] and matrix[k, a] == matrix[k, b])
                k += 1
            if alike:
                twin[a] = b
                break
    return twin


@kernel
def automorphisms(matrix: Array, colour: Array, twin: Array) -> Array:
    """By backtracking, those that keep twins in their order; the identity is among them."""
    n = len(colour)
    maps = np.zeros((MOST_MAPS, n), np.int64)
    image = np.full(n, -1)
    used = np.zeros(n, np.bool_)
    found = a = 0
    for _ in range(MOST_STEPS):
        if image[a] >= 0:
            used[image[a]] = False
        fits = False
        k = image[a]
        while not fits and k < n - 1:
            k += 1
            fits = not used[k] and colour[k] == colour[a] and twin[k] == (image[twin[a]] if twin[a] >= 0 else -1)
            b = 0
            while fits and b < a:
                fits = matrix[a, b] == matrix[k, image[b]] and matrix[b, a] == matrix[image[b], k]
                b += 1
        if not fits:
            image[a] = -1
            a = a - 1
        elif a < n - 1:
            image[a] = k
            used[k] = True
            a = a + 1
        else:
            image[a] = k
            for b in range(n):
                maps[found, b] = image[b]
            found += 1
        if a < 0 or found == MOST_MAPS:
            break
    return maps[:found]


@inner
def mark_copies(symmetry: Symmetry, free: Array, is_copy: Array) -> None:
    """Mark the free indices that a symmetry, which leaves every used index alone, takes to a smaller one."""
    twin, maps = symmetry
    for k in range(len(twin)):
        other = twin[k]
        while other >= 0 and not free[other]:
            other = twin[other]
        is_copy[k] = other >= 0
    for g in range(len(maps)):
        k = 0
        while k < len(twin) and (free[k] or maps[g, k] == k):
            k += 1
        if k == len(twin):
            for k in range(len(twin)):
                is_copy[k] = is_copy[k] or maps[g, k] < k


@kernel
def copies_among(symmetry: Symmetry, free: Array) -> Array:
    """`mark_copies`, for Python."""
    is_copy = np.zeros(len(free), np.bool_)
    mark_copies(symmetry, free, is_copy)
    return is_copy
