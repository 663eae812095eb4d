"""Splitting routes such as ``A B C``, ``A-B-C``, ``A,B,C`` or ``A > B > C``, by one rule for the whole file."""

import re
from collections.abc import Callable

from cellmip.io.tables.table import Row, Table

_BAR = r"\s{0,20}\|\s*"
#: Marks that no machine's name holds, strongest first.
_MARKS = (
    r"\s{0,20}(?:[-=–]{0,3}>+|[→⇒➔⟶»])\s*",
    r"\s{0,20};\s*",
    _BAR,
    r"\s{0,20},\s*",
    r"\s{0,20}\n\s*",
    r"\s{1,20}[-–—]\s+",
    r"\s{1,20}/\s+",
)
_SPACE, _HYPHEN = r"\s+", r"[-–—]"
#: Inside brackets, as in <b> or "Lathe (2, big)", marks belong to the name. Private characters stand in for them.
_BRACKETED = re.compile(r"<[^<>]{1,200}>|\([^()]{1,200}\)")
_HIDE = {ord(mark): 0xE000 + k for k, mark in enumerate("> ,;|-/")}
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}
#: The separators that a message may suggest, by their names.
_OFFERED = {">": ">", ";": ";", ",": ",", "space": " ", "-": "-", "/": "/"}
_NUMBER = re.compile(r"\d+\b")


def split_routes(table: Table, rows: list[Row], column: int) -> list[list[str]]:
    """The route in each row."""
    texts = [row.at(column) for row in rows]
    bracketed = bool(re.search(r"[<(\[]", "".join(texts)))
    if bracketed:
        texts = [_BRACKETED.sub(lambda match: match[0].translate(_HIDE), _unlisted(text)) for text in texts]

    def fail(cause: str, sample: str) -> Exception:
        joined = "\0".join(row.at(column) for row in rows)
        marks = [name for name, mark in _OFFERED.items() if mark in joined]
        ways = [{"route_separator": mark} for mark in (*marks[:2], "none")]
        return table.unclear(cause.translate(_SHOW), ways, rows[texts.index(sample)], column, is_final=True)

    given = table.hints.route_separator
    if given != "|" and "|" in "".join(texts):
        texts = [re.sub(_BAR, "|", text) for text in texts]
    if given == "none":
        return [[row.at(column).translate(_HIDE)] for row in rows]
    if given:
        pattern = _SPACE if given in ("space", " ") else rf"\s*{re.escape(given)}\s*"
    else:
        pattern = _separator(set(texts), fail)
    splitter = re.compile(pattern)
    routes = [splitter.split(text) for text in texts]
    if not given and pattern in _MARKS:
        _mend_odd_rows(routes, fail)
    for row, route in zip(rows, routes):
        if not all(route):
            raise table.error(f"the route {row.at(column)[:60]!r} has an empty step", row, column)
    return routes


def choices_in(step: str) -> list[str]:
    """The machines of one step of a split route: several if it is written as ``A|B``."""
    return [name.strip().translate(_SHOW) for name in step.split("|")]


def _unlisted(text: str) -> str:
    """A route without the brackets and quotes of a Python list."""
    is_list = re.fullmatch(r"\[[^\[\]]*[,'][^\[\]]*\]", text)
    return re.sub(r"^\[['\"]?|['\"]?\]$|['\"](?=,)|(?<=,) ?['\"]", "", text) if is_list else text


def _separator(texts: set[str], fail: Callable[[str, str], Exception]) -> str:
    joined = "\0".join(texts)
    for mark in _MARKS:
        if re.search(mark, joined) and not (mark == _BAR and _bars_are_choices(texts)):
            _require_usual(mark, texts, fail)
            return mark
    splits = {p: [re.split(p, text) for text in texts] for p in (_SPACE, _HYPHEN) if re.search(p, joined)}
    if not splits:
        return _SPACE
    sample = min(texts, key=lambda text: (-sum(bool(re.search(p, text)) for p in splits), text))
    sound = [pattern for pattern, routes in splits.items() if not _cuts_names(routes)]
    if len(sound) == 2:
        # The wrong mark glues the end of one name to the start of the next, which makes many more names.
        names = {pattern: len({step for route in splits[pattern] for step in route}) for pattern in sound}
        whole = {pattern: _whole_names(splits[pattern]) for pattern in sound}
        sound = [p for p in sound if names[p] == min(names.values()) and whole[p] == max(whole.values())]
    if len(sound) != 1:
        raise fail(f"the route '{sample[:60]}' can be split in more than one way", sample)
    if len(splits) == 1 and (pair := _inseparable(splits[sound[0]])):
        raise fail(f"'{pair[0]}' and '{pair[1]}' always stand side by side, and may be one machine's name", sample)
    return sound[0]


def _bars_are_choices(texts: set[str]) -> bool:
    """Whether a weaker mark separates the steps, as in ``saw A|B drill``, and is no part of the names."""
    pieces = {piece for text in texts for piece in text.split("|")}
    if any(re.search(mark, piece) for mark in _MARKS for piece in pieces):
        return True
    for mark in (_SPACE, _HYPHEN):
        routes = [re.split(mark, piece) for piece in pieces]
        if max(map(len, routes)) > 1 and not _cuts_names(routes) and not _inseparable(routes):
            words = {word for route in routes for word in route}
            barred = {piece for text in texts if "|" in text for piece in text.split("|")}
            unbarred = [text for text in texts - barred if "|" not in text and re.search(mark, text)]
            are_codes = all(re.fullmatch(r"[^\W\d]*[-_]?\d+|[^\W\d]", word) for word in words)
            stands_alone = any(word in pieces for route in routes if len(route) > 1 for word in route)
            is_mostly_unbarred = len(unbarred) > sum("|" in text for text in texts)
            return are_codes or stands_alone or is_mostly_unbarred or len(words) < len(pieces)
    return False


def _require_usual(mark: str, texts: set[str], fail: Callable[[str, str], Exception]) -> None:
    """A mark in a few routes must not turn all the others, written with spaces, into single machines."""
    marked = {text for text in texts if re.search(mark, text)}
    known = {step for text in marked for step in re.split(mark, text)}
    others = [re.split(r"[\s-]+", text) for text in texts - marked - known]
    if sum(len(words) > 1 and not set(words) <= known for words in others) > len(marked):
        raise fail(f"the route '{min(marked)[:60]}' has a separator that most others lack", min(marked))


def _cuts_names(routes: list[list[str]]) -> bool:
    """Whether a split leaves the numbers of names such as "Lathe 2" or "CNC-1" on their own."""
    numbered = [(k, route) for route in routes for k, step in enumerate(route) if _NUMBER.match(step)]
    return bool(numbered) and all(k > 0 and not route[k - 1].isdigit() for k, route in numbered)


def _whole_names(routes: list[list[str]]) -> float:
    """The share of first steps that also occur later in a route, as the first half of a name cannot."""
    later = {step for route in routes for step in route[1:]}
    return sum(route[0] in later for route in routes) / len(routes)


def _inseparable(routes: list[list[str]]) -> tuple[str, str] | None:
    """Two words like "Drill" and "press": the first always has the second, in lower case, after it."""
    after: dict[str, set[str]] = {}
    for route in routes:
        for step, following in zip(route, [*route[1:], ""]):
            after.setdefault(step, set()).add(following)
    for step, (following, *others) in sorted(after.items()):
        if not others and step[:1].isupper() and following.isalpha() and following.islower():
            return step, following
    return None


def _mend_odd_rows(routes: list[list[str]], fail: Callable[[str, str], Exception]) -> None:
    """A step that splits, by another mark, into machines known from other routes was typed another way."""
    known = {step for route in routes if len(route) > 1 for step in route}
    for route in routes:
        if len(route) == 1 and route[0] not in known:
            for mark in (*_MARKS, _SPACE, _HYPHEN):
                pieces = re.split(mark, route[0])
                if len(pieces) > 1 and (mark in _MARKS[:3] or all(piece in known for piece in pieces)):
                    route[:] = pieces
                    break
            else:
                if any(piece in known for piece in re.split(r"[\s,-]+", route[0])[1:]):
                    raise fail(f"the route '{route[0][:60]}' seems to use another separator than the others", route[0])
