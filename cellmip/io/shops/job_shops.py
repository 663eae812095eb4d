"""Scheduling benchmarks as shops: job shops in the OR-Library form, and flexible ones (.fjs)."""

import re
from itertools import zip_longest

from cellmip.data.routings import FIRST, Choice, Route
from cellmip.data.shop import Shop
from cellmip.io.shops.incidence_list import word_rows
from cellmip.io.tables.table import Row, Table

_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]*)?")
#: The counts stand within so many lines of the top.
MOST_HEADING = 12


def has_block_of_times(table: Table) -> bool:
    """As Taillard's files have, whose first line would pass for a header."""
    return any(row.filled[0].lower() == "times" and len(row.filled) == 1 for row in table.rows[1:MOST_HEADING])


def _joined_blocks(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """Taillard's files have a block of times and one of machines. Returns them as lines of pairs."""
    titles = [" ".join(row.cells).lower().rstrip(" :") for row in rows]
    if "times" not in titles[1:] or "machines" not in titles[titles.index("times") :]:
        return None
    first, second = titles.index("times"), titles.index("machines")
    head = rows[first - 1]._replace(cells=rows[first - 1].cells[:2])
    jobs = []
    for times, machines in zip(rows[first + 1 : second], rows[second + 1 :]):
        pairs = zip_longest(machines.cells, times.cells, fillvalue="")
        jobs.append(machines._replace(cells=[word for pair in pairs for word in pair]))
    is_counted = len(head.cells) == 2 and all(word.isdecimal() and int(word[:9]) for word in head.cells)
    return (head, jobs + rows[second + 1 + len(jobs) :]) if jobs and is_counted else None


def _counts_and_jobs(table: Table) -> tuple[Row, list[Row]] | None:
    """The line with the numbers of jobs and machines, and the lines of numbers after it."""
    top = word_rows(table.rows[:MOST_HEADING])
    if has_block_of_times(table) and (blocks := _joined_blocks(word_rows(table.rows))):
        return blocks
    head = next((row for row in top if all(map(_NUMBER.fullmatch, row.cells))), None)
    if (
        head is None
        or len(head.cells) not in (2, 3)
        or not all(word.isdigit() and int(word) for word in head.cells[:2])
    ):
        return None
    rows = [row for row in word_rows(table.rows) if row.number > head.number and set("".join(row.cells)) != {"+"}]
    return (head, rows) if rows else None


def _pairs(words: list[str]) -> list[Choice] | None:
    if len(words) % 2 or not all(map(_NUMBER.fullmatch, words)) or not all(map(str.isdigit, words[::2])):
        return None
    return [Choice(str(int(machine)), float(time)) for machine, time in zip(words[::2], words[1::2])]


def _plain_job(words: list[str], machines: int) -> list[list[Choice]] | None:
    """A pair of machine and time for each machine."""
    pairs = _pairs(words) if len(words) == 2 * machines > 2 else None
    return (pairs and [[pair] for pair in pairs]) or None


def _flexible_job(words: list[str], machines: int) -> list[list[Choice]] | None:
    """The number of steps; and for each, the number of its machines, and their pairs of machine and time."""
    steps: list[list[Choice]] = []
    at = 1
    while at < len(words) and words[at].isdigit() and 0 < int(words[at][:9]) <= machines:
        end = at + 1 + 2 * int(words[at])
        if (
            end > len(words)
            or not (pairs := _pairs(words[at + 1 : end]))
            or len(dict(pair[:2] for pair in pairs)) < len(pairs)
        ):
            return None
        steps = [*steps, pairs]
        at = end
    return steps if at == len(words) and steps and words[0] == str(len(steps)) else None


_KINDS = {"job shop": _plain_job, "flexible job shop": _flexible_job}


def job_shop_kind(table: Table) -> str | None:
    """Which kind most lines fit, if any. The lines of an incidence list begin with their own numbers instead."""
    found = _counts_and_jobs(table)
    if found is None:
        return None
    (head, rows) = found
    machines = int(found[0].cells[1])
    rows = rows[: int(head.cells[0])]
    is_named = table.name.lower().endswith(".fjs")
    shares = {
        kind: sum(_is_within(read(row.cells, machines), machines) for row in rows) / len(rows)
        for kind, read in _KINDS.items()
    }
    is_list = len(head.cells) == 2 and sorted(row.cells[0] for row in rows) == sorted(
        str(k + 1) for k in range(len(rows))
    )
    if is_named or (shares["flexible job shop"] > max(0.5, shares["job shop"]) and not is_list):
        return "flexible job shop"
    return "job shop" if shares["job shop"] > 0.5 and len(head.cells) == 2 else None


def _is_within(steps: list[list[Choice]] | None, machines: int) -> bool:
    return steps is not None and all(int(choice.machine) <= machines for step in steps for choice in step)


def read_job_shop(table: Table, kind: str) -> Shop:
    """Jobs are numbered from 1, and machines as in the file."""
    found = _counts_and_jobs(table)
    assert found is not None
    (head, rows) = found
    routes = {}
    jobs, machines = map(int, head.cells[:2])
    table.ignore(
        [row for row in table.rows if row.number < head.number and set(row.filled[0]) != {"+"}], "above the jobs"
    )
    for number, row in enumerate(rows[:jobs], 1):
        steps = _KINDS[kind](row.cells, machines)
        if steps is None or not _is_within(steps, machines):
            raise table.error(f"this is no job of a {kind} with {machines} machines; the line may be cut short", row)
        routes[number] = {FIRST: Route(steps)}
    if len(rows) < jobs:
        raise table.error(f"the {kind} promises {jobs} jobs and has {len(rows)}; it may be cut short", rows[-1])
    if any(all(map(_NUMBER.fullmatch, row.cells)) for row in rows[jobs:]):
        raise table.error(f"more follows the {jobs} jobs of the {kind}; keep one instance in a file", rows[jobs])
    return Shop(routes)
