"""What to say of a table that holds no shop: which other kind of file it is, or which columns might be meant."""

import re
from collections.abc import Iterator
from itertools import groupby, permutations

from cellmip.errors import InputError, listing
from cellmip.io.qaplib import looks_like_qaplib
from cellmip.io.tables.numbers import is_number
from cellmip.io.tables.table import Row, Table, Way
from cellmip.io.tables.vocabulary import role_of

#: Other kinds of table, by the roles of their columns.
_KINDS = (
    ({"x", "y"}, "a list of places by their coordinates"),
    ({"machine", "cell"}, "a solution, with the cell of each machine"),
    ({"facility", "site"}, "a solution, with the site of each facility"),
    *(({"machine", role}, "a machine list") for role in ("copies", "capacity", "price", "site", "alone", "move_cost")),
)
#: The columns are judged by so many rows.
SAMPLE = 200


def require_no_other_kind(table: Table) -> None:
    """Name a file that is meant for another place."""
    kind = None
    head = _widest(table)
    roles = {role_of(title, ("copies", "capacity", "price", "move_cost")) for title in head.filled}
    if table.text.lstrip().startswith("{"):
        kind = "JSON, such as a result or a certificate"
    elif table.text and looks_like_qaplib(table.text, "") and len(" ".join(table.rows[0].cells).split()) == 1:
        kind = "a QAPLIB instance, for the problem qap"
    elif "part" not in roles and not {"case", "step", "route"} & roles:
        kind = next((name for needed, name in _KINDS if needed <= roles), None)
    if kind:
        raise table.error(f"no shop found: this is {kind}")


def _widest(table: Table) -> Row:
    return max(table.rows[:10], key=lambda row: len(row.filled))


def no_shop_error(table: Table) -> InputError:
    """With the columns that might be meant, and the hidden sheets."""
    head = _widest(table)
    cause = (
        "no shop found. A route sheet needs the columns part and route, an operation list part, step and machine, "
        f"but the row has: {listing(cell[:30] for cell in head.filled)}"
    )
    ways = [*_column_ways(table, head), *({"sheet": other.sheet} for other in table.hidden)]
    return table.unclear(cause, ways, head, is_final=True)


def _column_ways(table: Table, head: Row) -> Iterator[Way]:
    """The likeliest first. Only the roles that no header has are named."""
    rows = [row for row in table.rows if row.number > head.number][:SAMPLE]
    role = {k: role_of(title) for k, title in enumerate(head.cells[:40]) if title and not is_number(title)}
    role |= {
        k: name
        for k in role
        for name, title in table.hints.columns.items()
        if title.casefold() == head.at(k).casefold()
    }
    scored = []
    for part, other in permutations(role, 2) if rows else ():
        for name in ("route", "machine"):
            wanted = {"part": part, name: other}
            is_free = all(role[k] == key or (role[k] is None and key not in role.values()) for key, k in wanted.items())
            score = _likelihood(name, [row.at(part) for row in rows], [row.at(other) for row in rows])
            if is_free and score:
                scored.append((-score, {key: head.at(k) for key, k in wanted.items() if role[k] != key}))
    scored.sort(key=lambda pair: pair[0])
    return ({"columns": columns} for score, columns in scored if columns and score <= 0.8 * scored[0][0])


def _likelihood(role: str, parts: list[str], others: list[str]) -> float:
    """From 0 to 1. A route sheet has each part once, with several machines; an operation list has its rows together."""
    if role == "route":
        words = [re.split(r"[\s,;>|-]+", text) for text in others]
        names = [word for route in words for word in route]
        is_shared = len(parts) == 1 or len(set(names)) < len(names)
        is_routed = all(others) and not all(map(is_number, others)) and len(set(parts)) == len(parts) and is_shared
        return (
            is_routed
            * (sum(len(route) > 1 for route in words) / len(words)) ** 2
            * (0.7 if all(map(is_number, parts)) else 1)
        )
    blocks = sum(bool(name) for name, _ in groupby(parts))
    if (
        not blocks
        or blocks == len(parts)
        or not all(others)
        or len(set(others)) < 2
        or len(set(others)) == len(others) > 5
    ):
        return 0.0
    are_numbers = any(all(map(is_number, filter(None, column))) for column in (parts, others))
    return len(set(filter(None, parts))) / blocks * (0.5 if are_numbers or blocks == 1 else 1)
