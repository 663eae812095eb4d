"""From the files that others publish to the instances that the suites name."""

import csv
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cellmip.io.files.output import csv_text
from cellmip.io.files.public import Public
from cellmip.io.qaplib import read_dat
from cellmip.io.shops.keyed_matrix import read_keyed_matrix
from cellmip.io.tables.delimited import split_text
from cellmip.io.tables.table import Hints, Table
from cellmip.io.writers import incidence_list_text, qaplib_text

#: The floors of Nugent's small problems: for each of two rows, its first and last column.
_NUGENT_ROWS = {5: ((0, 1), (0, 2)), 6: ((0, 2), (0, 2)), 7: ((0, 3), (1, 3)), 8: ((0, 3), (0, 3))}
#: Their flows are those among nug12's first facilities, but for three of nug7's.
_NUG7_FLOWS = {(2, 3): 1, (2, 5): 2, (2, 6): 5}
#: The fab's period is a week, and its unit a lot.
MINUTES_A_WEEK = 10_080
WAFERS_A_LOT = 25
#: The fab's data list waiting times under this name, as if it were a tool.
DUMMY_TOOL = "Delay"
Record = dict[str, str]


def files_of(name: str, instance: Public, originals: dict[str, bytes]) -> dict[str, bytes]:
    """An instance's files, by their places in the data folder. A folder's routes come last, and complete it."""
    if instance.set == "smt2020":
        texts = _fab(originals) if name == "smt2020-fab" else _plant(originals)
    elif instance.set == "boctor":
        texts = {"": _boctor(name, originals[name].decode())}
    elif name not in originals:
        texts = {"": _small_nugent(int(name.removeprefix("nug")), originals["nug12"].decode())}
    else:
        return {instance.place: originals[name]}
    return {instance.place + inside: text.encode() for inside, text in texts.items()}


def _boctor(name: str, text: str) -> str:
    text = "\n".join(text.splitlines())
    delimiter, rows = split_text(text, name)
    return incidence_list_text(read_keyed_matrix(Table(name, rows, delimiter, Hints(), [], text)))


def _small_nugent(size: int, nug12: str) -> str:
    flow = read_dat(nug12, "nug12")[1][:size, :size].astype(int)
    for (a, b), amount in _NUG7_FLOWS.items() if size == 7 else ():
        flow[a, b] = flow[b, a] = amount
    points = np.array([(y, x) for y, (first, last) in enumerate(_NUGENT_ROWS[size]) for x in range(first, last + 1)])
    return qaplib_text(flow, np.abs(points[:, None] - points).sum(axis=2))


def _records(content: bytes) -> list[Record]:
    return list(csv.DictReader(content.decode().splitlines(), delimiter="\t", restval=""))


def _steps(originals: dict[str, bytes]) -> Iterator[tuple[str, Record]]:
    """Each part follows the route of its number."""
    for number in range(1, sum(name.startswith("route_") for name in originals) + 1):
        for step in _records(originals[f"route_{number}.txt"]):
            yield f"part_{number}", step


def _fab(originals: dict[str, bytes]) -> dict[str, str]:
    rows = [(part, step["STEP"], step["STNFAM"]) for part, step in _steps(originals)]
    return {"": csv_text([("part", "step", "machine"), *rows])}


def _plant(originals: dict[str, bytes]) -> dict[str, str]:
    lots: Counter[str] = Counter()
    for order in _records(originals["order.txt"]):
        lots[order["PART"]] += round(MINUTES_A_WEEK / float(order["REPEAT"]))
    tools = [
        (tool["STNFAM"], int(float(tool["STNQTY"])), MINUTES_A_WEEK)
        for tool in _records(originals["tool.txt.1l"])
        if not tool["STNFAM"].startswith(DUMMY_TOOL)
    ]
    steps = [
        (part, step["STEP"], step["STNFAM"], lots[part], round(_minutes_a_lot(step), 1))
        for part, step in _steps(originals)
        if not step["STNFAM"].startswith(DUMMY_TOOL)
    ]
    return {
        "/machines.csv": csv_text([("machine", "copies", "capacity"), *tools]),
        "/routes.csv": csv_text([("part", "step", "machine", "demand", "time"), *steps]),
    }


def _minutes_a_lot(step: Record) -> float:
    """The interval between pieces or batches if one is given, in full batches, for the lots that take the step."""
    minutes = float(step["PartInterval"] or step["BatchInterval"] or step["PTIME"])
    if step["PTPER"] == "per_piece":
        minutes *= WAFERS_A_LOT
    if step["PTPER"] == "per_batch":
        minutes *= WAFERS_A_LOT / float(step["BATCHMX"])
    return minutes * (float(step["StepPercent"] or 100) / 100)
