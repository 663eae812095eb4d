"""Places and the distances between them: the sites of a floor, or the slots of a cell."""

import copy
import math
import re
from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cellmip.data import valid
from cellmip.data.display import Frame, data_frame
from cellmip.data.limits import within_limit
from cellmip.data.names import clean_name, distinct_names
from cellmip.data.type_names import Name, NetworkxGraph
from cellmip.errors import InputError, unknown

if TYPE_CHECKING:
    from pandas import DataFrame

SHAPE = re.compile(r"(row|u|grid):(.*)", re.IGNORECASE | re.DOTALL)
_SIZES = re.compile(r"([0-9]{1,12})(?:x([0-9]{1,12}))?(?::([0-9]{1,12}(?:\.[0-9]*)?))?", re.IGNORECASE)


class Floor:
    """Places, with the distances between them.

    Args:
        distance: a square matrix, or a data frame with names.
        names: the places' names; by default, their numbers from 1.
        points: the x and y of each place, for pictures.
    """

    def __init__(
        self, distance: ArrayLike | Frame, *, names: Sequence[Name] | None = None, points: ArrayLike | None = None
    ) -> None:
        if hasattr(distance, "columns"):
            names, distance = square_frame("the distances", distance)
        within_limit("sites", len(distance) if isinstance(distance, Sized) else 0)
        self.distance = valid.number_matrix("the distances", distance)
        self.names = distinct_names("site", names, len(self.distance))
        self.named = self.names != distinct_names("site", None, len(self.distance))
        self.points = None if points is None else np.asarray(points, dtype=float)
        #: The shape that made this floor, if one did.
        self.label = ""
        #: What a reader warned about.
        self.warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.distance)

    def __repr__(self) -> str:
        return f"Floor({self.label or f'{len(self)} places'})"

    def costed(self, rate: float) -> "Floor":
        """The same places, with what each distance costs at this rate in place of its length."""
        if rate == 1:
            return self
        other = copy.copy(self)
        costs = self.distance * rate
        tidy = np.round(costs, 6)
        other.distance = valid.number_matrix(
            "the distances", np.where(np.abs(tidy - costs) <= 1e-15 * costs, tidy, costs)
        )
        return other

    @classmethod
    def shape(cls, text: str) -> "Floor":
        """A floor of a regular shape.

        Args:
            text: "row:6"; "grid:2x3", numbered along its rows, with rectilinear distances; or "u:8", where material
                follows the U. Neighbours are 1 apart, or as far as a last number says, as in "row:6:2.5".
        """
        shape = SHAPE.fullmatch(text.strip())
        sizes = shape and _SIZES.fullmatch(shape[2])
        if not shape or not sizes or bool(sizes[2]) != (shape[1].lower() == "grid"):
            raise InputError(f"{text!r} is not a shape such as row:6, grid:2x3, u:8 or, with a spacing, row:6:2.5")
        count = int(sizes[1]) * int(sizes[2] or 1)
        spacing = float(sizes[3] or 1)
        within_limit("sites", count, text)
        if not count or not spacing:
            raise InputError(f"{text}: a shape needs at least one place, and a spacing above 0")
        k = np.arange(count)
        y, x = np.divmod(k, int(sizes[2] or count))
        distance = np.abs(x[:, None] - x) + np.abs(y[:, None] - y)
        if shape[1].lower() == "u":
            x = np.minimum(k, count - 1 - k)
            y = (np.sign(2 * k - count + 1) + 1) / 2
        floor = cls(np.round(distance * spacing, 9), points=np.column_stack([x, y]) * spacing)
        floor.label = text.strip()
        return floor

    @classmethod
    def from_points(
        cls, points: ArrayLike | Frame, *, metric: str = "rectilinear", names: Sequence[Name] | None = None
    ) -> "Floor":
        """A floor from coordinates.

        Args:
            points: a row of x and y for each place.
            metric: "rectilinear" or "euclidean".
            names: the places' names.
        """
        if metric not in ("rectilinear", "euclidean"):
            raise unknown("metric", metric, ("rectilinear", "euclidean"))
        try:
            xy = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            xy = np.zeros(0)
        if xy.ndim != 2 or xy.shape[1] != 2 or not np.isfinite(xy).all():
            raise InputError("the points must be rows of two finite numbers, x and y")
        within_limit("sites", len(xy))
        apart = np.abs(xy[:, None] - xy)
        distance = np.hypot(*apart.T) if metric == "euclidean" else _tidied(apart.sum(axis=2), xy)
        return cls(distance, names=names, points=xy)

    @classmethod
    def from_graph(
        cls, graph: NetworkxGraph, *, sites: Sequence[Name] | None = None, weight: str = "weight"
    ) -> "Floor":
        """A floor whose distances are the shortest paths along aisles.

        Args:
            graph: a networkx graph. If it is directed, its aisles are one-way.
            sites: the nodes that are places; by default, all.
            weight: the attribute of an edge that holds its length.
        """
        import networkx

        sites = list(graph.nodes if sites is None else sites)
        within_limit("sites", len(sites))
        lengths = [length for _, _, length in valid.weighted_edges(graph, weight)]
        distance = []
        for site in sites:
            if site not in graph:
                raise unknown("site", site, map(str, graph.nodes))
            reach = networkx.single_source_dijkstra_path_length(graph, site, weight=weight)
            if missing := [other for other in sites if other not in reach]:
                raise InputError(f"no aisles lead from site {site} to site {missing[0]}")
            distance.append([reach[other] for other in sites])
        return cls(_tidied(np.array(distance, dtype=float), np.array(lengths)), names=sites)

    def index(self, site: object, kind: str = "site") -> int:
        """`find`, or an error that names the places."""
        if (row := self.find(site)) is None:
            raise unknown(kind, site, self.names)
        return row

    def to_frame(self) -> "DataFrame":
        """The distances as a pandas data frame."""
        frame = data_frame([self.names, *self.distance.tolist()])
        frame.index = list(self.names)
        return frame

    def find(self, place: Name) -> int | None:
        """A place by its name or, if none has that name, by its row from 1."""
        name = clean_name(place)
        if name in self.names:
            return self.names.index(name)
        is_row = re.fullmatch(r"[1-9][0-9]{0,8}", name) and int(name) <= len(self)
        return int(name) - 1 if is_row else None


def _tidied(sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Sums of numbers with a few decimals have no more decimals than those."""
    return np.round(sums, 6) if valid.common_step(np.abs(terms)) else sums


def square_frame(what: str, frame: "DataFrame") -> tuple[list[str] | None, np.ndarray]:
    """A pandas frame's names, and its values with the columns in the order of the rows."""
    rows, columns = ([clean_name(name) for name in axis] for axis in (frame.index, frame.columns))
    unnamed = [str(k) for k in range(len(rows))]
    if rows == unnamed:
        return None if columns == unnamed else columns, frame.to_numpy()
    if sorted(rows) != sorted(columns):
        raise InputError(f"{what}: the rows and the columns must have the same names")
    return rows, frame.to_numpy()[:, [columns.index(name) for name in rows]]


def default_sites(count: int, slots: Floor) -> Floor:
    """The squarest grid, spaced so that any move between cells is longer than any inside one."""
    rows = math.isqrt(count)
    spacing = math.floor(slots.distance.max()) + 1
    if not _SIZES.fullmatch(f"1:{spacing}"):
        raise InputError("the slots are too far apart for a default floor; give --sites")
    return Floor.shape(f"grid:{rows}x{-(-count // rows)}:{spacing}")
