"""The machine-part matrix, reordered so that cells form blocks on its diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject


@dataclass(frozen=True)
class BlockDiagonal:
    """Rows are machines and columns are parts, both in cell order."""

    machines: list[str]
    parts: list[str]
    machine_cell: np.ndarray
    part_cell: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @property
    def exceptional(self) -> np.ndarray:
        """For each 1, at (`rows`, `columns`), whether it lies outside the blocks."""
        return self.machine_cell[self.rows] != self.part_cell[self.columns]


def block_diagonal_of(shop: Shop, cells: list[JsonObject]) -> BlockDiagonal:
    """The matrix of a solution whose cells list machines and parts."""
    names = []
    cell_of = []
    places = []
    for kind, known, ones in zip(("machines", "parts"), (shop.machines, shop.parts), shop.ones):
        names.append([name for cell in cells for name in cell[kind]])
        cell_of.append(np.repeat(np.arange(len(cells)), [len(cell[kind]) for cell in cells]))
        position = {name: k for k, name in enumerate(names[-1])}
        places.append(np.array([position[name] for name in known])[ones])
    return BlockDiagonal(names[0], names[1], cell_of[0], cell_of[1], places[0], places[1])


#: A larger matrix is not printed.
MOST_ROWS, MOST_COLUMNS = 150, 150


def block_diagonal_text(blocks: BlockDiagonal) -> str:
    """For a terminal."""
    height, width = len(blocks.machines), len(blocks.parts)
    if height > MOST_ROWS or width > MOST_COLUMNS:
        return f"The {height} x {width} block-diagonal matrix is too large for a terminal; --report draws it."
    marks = np.where(blocks.machine_cell[:, None] == blocks.part_cell, ".", " ")
    marks[blocks.rows, blocks.columns] = np.where(blocks.exceptional, "x", "1")
    margin = max(map(len, blocks.machines))
    gap = " " if width <= 45 else ""
    breaks = np.flatnonzero(np.diff(blocks.part_cell)) + 1

    def line(label: str, cells: Sequence[str], bar: str = "|", fill: str = gap) -> str:
        pieces = (fill.join(piece) for piece in np.split(np.array(cells), breaks))
        return f"{label:<{margin}}{fill or ' '}{bar}{fill}" + f"{fill}{bar}{fill}".join(pieces) + fill + bar

    depth = min(12, max(map(len, blocks.parts)))
    titles = [name[-depth:].rjust(depth) for name in blocks.parts]
    lines = [line("", [title[k] for title in titles]) for k in range(depth)]
    for i, name in enumerate(blocks.machines):
        if i == 0 or blocks.machine_cell[i] != blocks.machine_cell[i - 1]:
            lines.append(line("-" * margin, ["-"] * width, "+", "-" * len(gap)))
        lines.append(line(name, marks[i]))
    return "\n".join(
        ["Block-diagonal matrix (1 inside a block, x exceptional element, . void; parts read down)", *lines]
    )
