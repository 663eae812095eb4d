"""Data as the files that the readers take."""

import numpy as np

from cellmip.data.shop import Shop
from cellmip.data.valid import plain
from cellmip.io.files.output import csv_text


def qaplib_text(flow: np.ndarray, distance: np.ndarray) -> str:
    """QAPLIB's ``.dat``."""
    matrices = ("\n".join(" ".join(map(str, row)) for row in matrix.tolist()) for matrix in (flow, distance))
    return "\n\n".join([str(len(flow)), *matrices]) + "\n"


def route_sheet_text(shop: Shop, *amounts: str) -> str:
    """A route sheet with these amounts."""
    columns = [map(plain, getattr(shop, name).tolist()) for name in amounts]
    return csv_text([("part", "route", *amounts), *zip(shop.parts, map(" ".join, shop.routes.values()), *columns)])


def incidence_list_text(shop: Shop) -> str:
    """The list format of the standard benchmarks."""
    lines = [shop.incidence.shape, *([i, *(np.flatnonzero(row) + 1)] for i, row in enumerate(shop.incidence, 1))]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
