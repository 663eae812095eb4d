"""Where a floor's places are drawn."""

import math

import numpy as np

from cellmip.data.floor import Floor


def floor_points(floor: Floor) -> np.ndarray:
    """Coordinates in which the closest two places are 1 apart."""
    points = floor.points
    if points is None or len(np.unique(points, axis=0)) < len(floor):
        points = _on_a_grid(_mapped(floor))
    return spaced(points, points)


def spaced(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The points, on a scale that puts the closest two of the places 1 apart."""
    gaps = np.abs(places[:, None] - places).max(axis=2)
    return (points - points.min(axis=0)) / (gaps[gaps > 0].min() if gaps.any() else 1)


def _mapped(floor: Floor) -> np.ndarray:
    """Points for a floor that is known by its distances alone, by classical scaling."""
    count = len(floor)
    squares = np.pad((floor.distance / 2 + floor.distance.T / 2) ** 2, (0, max(0, 2 - count)))
    values, vectors = np.linalg.eigh(squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean())
    mapped = (vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0)))[:count]
    return mapped - mapped.min(axis=0)


def _on_a_grid(mapped: np.ndarray) -> np.ndarray:
    """The nearest points of a grid, so that no place hides another."""
    from scipy.optimize import linear_sum_assignment

    count = len(mapped)
    (width, height) = mapped.max(axis=0) + 1e-9
    rows = max(1, round(math.sqrt(1.5 * count * min(1, height / width))))
    levels = 1 + int((np.diff(np.sort(mapped[:, 1])) > 0.13 * height).sum())
    if count % levels == 0 and levels**2 <= count:  # a true grid keeps its rows
        rows = levels
    columns = math.ceil((1 if rows in (1, levels) else 1.5) * count / rows)
    grid = np.array([(x, y) for x in range(columns) for y in range(rows)], dtype=float)
    wanted = mapped / (width, height) * (columns - 1, rows - 1)
    return grid[linear_sum_assignment(((wanted[:, None] - grid) ** 2).sum(axis=2))[1]]


def place_label(kind: str, name: str) -> str:
    """A place's name; a bare number says what it numbers."""
    return f"{kind} {name}" if name.isdigit() else name
