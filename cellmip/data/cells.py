"""Cells with names: reading them, writing them, and the block-diagonal measures of any grouping."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from cellmip.data.names import clean_name, natural_key
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject, SolutionBody
from cellmip.data.valid import plain
from cellmip.errors import InputError, counted, first_faults, listing

ORDER_ASSUMED = "the input gives no order of operations: parts are assumed to visit their machines in row order"
#: This many machines are named as bottlenecks.
BOTTLENECKS = 5


def named_cells(solution: SolutionBody) -> list[JsonObject] | None:
    """The cells of the JSON contract, from that form, a machine-to-cell mapping, or lists of machines.

    None means that the solution is a vector of numbers.
    """
    if isinstance(solution, Mapping) and isinstance(solution.get("cells"), list):
        solution = solution["cells"]
    elif isinstance(solution, Mapping):
        if any(isinstance(label, list | dict) for label in solution.values()):
            raise InputError("the solution has no cells; it may belong to another problem")
        members: dict[str, list[object]] = {}
        for machine, label in solution.items():
            members.setdefault(clean_name(label), []).append(machine)
        return [{"name": label, "machines": members[label]} for label in sorted(members, key=natural_key)]
    if not isinstance(solution, list | tuple) or (solution and all(np.isscalar(cell) for cell in solution)):
        return None
    cells = [dict(cell) if isinstance(cell, Mapping) else {"machines": cell} for cell in solution]
    for number, cell in enumerate(cells, start=1):
        cell["name"] = clean_name(cell.get("name", number))
        cell.setdefault("machines", None)
        for key in {"machines", "parts", "slots", "slot_names"} & set(cell):
            if not isinstance(cell[key], list | tuple | set | frozenset | np.ndarray):
                raise InputError(f"cell {cell['name']} of the solution needs a list of {key}")
            cell[key] = list(cell[key])
    return cells


def locate(cells: list[JsonObject], kind: str, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The cell of each machine or part, and what is unknown, repeated or missing."""
    index = {name: i for i, name in enumerate(names)}
    cell_of = np.full(len(names), -1)
    faults = []
    for c, cell in enumerate(cells):
        for name in map(clean_name, cell.get(f"{kind}s", ())):
            if name not in index:
                faults.append(f"cell {cell['name']} holds {kind} {name}, which is not in the shop")
            elif cell_of[index[name]] >= 0:
                earlier = cells[cell_of[index[name]]]["name"]
                faults.append(f"{kind} {name} is listed twice, in cell {earlier} and in cell {cell['name']}")
            else:
                cell_of[index[name]] = c
    faults += [f"{kind} {names[i]} is in no cell" for i in np.flatnonzero(cell_of < 0).tolist()]
    return cell_of, faults


def write_cells(shop: Shop, machine_cell: np.ndarray, part_cell: np.ndarray) -> list[JsonObject]:
    """Cells numbered from 0 without gaps, as lists of names."""
    count = max(machine_cell.max(), part_cell.max()) + 1
    cells: list[JsonObject] = [{"machines": [], "parts": []} for _ in range(count)]
    for name, c in zip(shop.machines, machine_cell):
        cells[c]["machines"].append(name)
    for name, c in zip(shop.parts, part_cell):
        cells[c]["parts"].append(name)
    return cells


def size_violations(shop: Shop, cell_of: np.ndarray, least: int, most: int) -> list[str]:
    """The cells that have too few or too many machines."""
    faults = []
    for label, size in zip(*np.unique(cell_of[cell_of >= 0], return_counts=True)):
        if not least <= size <= most:
            members = listing(shop.machines[i] for i in np.flatnonzero(cell_of == label))
            limit = f"the limit is {most}" if size > most else f"it needs at least {least}"
            faults.append(f"the cell of {members} has {counted(size, 'machine')}; {limit}")
    return faults


def part_families(shop: Shop, cell_of: np.ndarray) -> np.ndarray:
    """For each part, the cell where it causes the most inside traffic (ties: most operations, then the first cell)."""
    count = cell_of.max() + 1
    visits, operations = np.unique(shop.part_of * count + cell_of[shop.operations], return_counts=True)
    part, origin, destination = shop.moves
    inside = (cell_of[origin] == cell_of[destination]) & (shop.demand[part] > 0)
    moves = np.bincount(np.searchsorted(visits, (part * count + cell_of[origin])[inside]), minlength=len(visits))
    visitor, cell = np.divmod(visits, count)
    order = np.lexsort((cell, -operations, -moves, visitor))
    best = order[np.unique(visitor[order], return_index=True)[1]]
    family = np.zeros(len(shop.parts), dtype=np.int64)
    family[visitor[best]] = cell[best]
    return family


def block_counts(shop: Shop, machine_cell: np.ndarray, part_cell: np.ndarray) -> tuple[int, int]:
    """The ones and the zeros inside the blocks."""
    machine, part = shop.ones
    inside = int((machine_cell[machine] == part_cell[part]).sum())
    area = int(np.bincount(machine_cell, minlength=part_cell.max() + 1)[part_cell].sum())
    return inside, area - inside


def grouping_efficacy(shop: Shop, machine_cell: np.ndarray, part_cell: np.ndarray) -> Fraction:
    """Ones inside the blocks / (all ones + zeros inside the blocks); 0 for a matrix without ones."""
    inside, voids = block_counts(shop, machine_cell, part_cell)
    return Fraction(inside, max(1, len(shop.ones[0]) + voids))


def block_measures(shop: Shop, machine_cell: np.ndarray, part_cell: np.ndarray) -> JsonObject:
    """How close a grouping comes to a block-diagonal matrix."""
    machine, part = shop.ones
    outside = machine_cell[machine] != part_cell[part]
    efficacy = grouping_efficacy(shop, machine_cell, part_cell)
    return {
        "efficacy": float(efficacy),
        "efficacy_fraction": f"{efficacy.numerator}/{efficacy.denominator}",
        "exceptional_elements": int(outside.sum()),
        "voids": block_counts(shop, machine_cell, part_cell)[1],
        "exceptional_parts": [shop.parts[j] for j in np.unique(part[outside])],
        "bottleneck_machines": [shop.machines[i] for i in np.unique(machine[outside])],
    }


def given_cells(shop: Shop, given: object) -> tuple[list[str], np.ndarray]:
    """The names of cells that the user formed, and each machine's cell."""
    named = named_cells(given)
    if named is None:
        raise InputError("the cells must be a Result, a mapping from machine to cell, or lists of machines")
    named = [cell for cell in named if cell["machines"]]
    cell_of, faults = locate(named, "machine", shop.machines)
    if faults:
        raise InputError(f"the cells do not fit the shop: {first_faults(faults)}")
    return [cell["name"] for cell in named], cell_of


def bottleneck_traffic(shop: Shop, cell_of: np.ndarray) -> dict[str, int | float]:
    """The few machines with the most traffic to and from other cells, worst first."""
    part, origin, destination = shop.moves
    crossing = shop.demand[part] * (cell_of[origin] != cell_of[destination])
    traffic = np.bincount(origin, crossing, len(shop.machines)) + np.bincount(destination, crossing, len(shop.machines))
    worst = np.argsort(-traffic, kind="stable")[:BOTTLENECKS]
    return {shop.machines[i]: plain(round(float(traffic[i]), 6)) for i in worst if traffic[i] > 0}
