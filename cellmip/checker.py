"""Checks a cellmip certificate: python checker.py FILE

It needs only the standard library of Python 3.10 or later, computes in integers and fractions alone, and trusts
nothing in the file. It exits with 0 if the claim holds (an optimum, or only a bound: read the verdict), with 1 if it
does not, and with 2 if the file cannot be read. The format and the argument are in cellmip's docs/certificates.md.
"""

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

MOST_BYTES, MOST_MACHINES, MOST_ENTRIES, MOST_NODES, MOST_DEPTH = 50_000_000, 1000, 2_000_000, 100_000, 2000
OPTIONS = {
    "partition": {"max_cell_size", "count"},
    "voids": {"cells", "min_cell_size", "count"},
    "exceptions": {"cells", "max_cell_size"},
    "efficacy": {"residual"},
}
AMOUNTS = ("demand", "trip_cost", "batch")
FINE = 1 << 24  # a chord's slope is rounded up to a multiple of 1 / FINE
Pairs = list[tuple[int, int]]


class Unreadable(Exception):
    """The file is no certificate."""


class Refuted(Exception):
    """The certificate does not prove its claim."""


def require(condition: object, cause: str, kind: type[Exception] = Refuted) -> None:
    if not condition:
        raise kind(cause)


def typed(value: Any, kinds: Any = (int,), least: Any = None) -> Any:
    if type(value) not in kinds or (least is not None and value < least):
        raise Unreadable(f"{value!r:.40} is out of place")
    return value


def listed(values: Any, kind: type = str, least: Any = None) -> list[Any]:
    return [typed(value, (kind,), least) for value in typed(values, (list,))]


def load(path: str) -> Any:
    def exact(text: str) -> Fraction | int:
        require(len(text) < 80 and not re.search(r"[eE][-+]?\d{3}|[NI]", text), "a number is too large", Unreadable)
        return int(text) if text.lstrip("-").isdigit() else Fraction(text)

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key stands twice", Unreadable)
        return dict(pairs)

    with open(path, "rb") as file:
        data = file.read(MOST_BYTES + 1)
    require(len(data) <= MOST_BYTES, f"it has more than {MOST_BYTES:,} bytes", Unreadable)
    return json.loads(data, parse_int=exact, parse_float=exact, parse_constant=exact, object_pairs_hook=unique)


class Problem:
    """The data and the options. Machines and parts are numbered from 0, in the order of the file."""

    def __init__(self, name: str, instance: Any, options: Any) -> None:
        require(options.keys() >= OPTIONS[name] & {"cells", "max_cell_size"}, "an option is missing", Unreadable)
        require(options.keys() <= {*OPTIONS[name], "together", "apart", "alone"}, "an option is unknown", Unreadable)
        self.name, self.machines, self.parts = name, listed(instance["machines"]), list(instance["parts"])
        self.m, self.p = m, p = len(self.machines), len(self.parts)
        require(0 < m <= MOST_MACHINES and (name == "partition" or 0 < m * p <= MOST_ENTRIES), "too large", Unreadable)
        self.index = index = {machine: i for i, machine in enumerate(self.machines)}
        require(len(index) == m, "a machine is named twice", Unreadable)
        self.routes = [[index[machine] for machine in listed(part["route"])] for part in instance["parts"].values()]
        by_trips = {"units": False, "trips": True}[options.get("count", "units")]
        demand, denominator = [], 1
        for part in instance["parts"].values():
            require(part.keys() <= {"route", *AMOUNTS}, "a part has an unknown key", Unreadable)
            units, trip, batch = (typed(part.get(key, 1), (int, Fraction), 0) for key in AMOUNTS)
            demand.append(Fraction(units * trip, batch) if by_trips else Fraction(units))
            denominator = math.lcm(denominator, demand[-1].denominator)
            require(denominator < 10**300, "the demands have no common step", Unreadable)
        # Every cost is a whole number of steps, and is counted in steps from here on.
        weighted, denominator = (demand, denominator) if name in ("partition", "voids") else ([], 1)
        self.step = Fraction(math.gcd(*(int(amount * denominator) for amount in weighted)) or 1, denominator)
        self.demand = [int(amount / self.step) for amount in weighted]
        self.together = [(index[a], index[b]) for a, b in listed(options.get("together", []), list)]
        self.apart = [(index[a], index[b]) for a, b in listed(options.get("apart", []), list)]
        self.apart += [(index[a], b) for a in set(listed(options.get("alone", []))) for b in range(m) if b != index[a]]
        self.is_residual = typed(options.get("residual", False), (bool,))
        self.smallest = typed(options.get("min_cell_size", 1), least=1)
        self.largest = min(m, typed(options.get("max_cell_size", m), least=1))
        unlimited = m + p if self.is_residual or name == "partition" else min(m, p)
        self.cells = typed(options.get("cells", unlimited), least=1)
        # The bounds count cells. In `exceptions`, one without machines can be dissolved at no loss.
        self.most = min(self.cells, m) if name == "exceptions" else self.cells
        self.fewest = self.cells if name == "voids" else -(-m // self.largest)
        if name == "voids":
            self.largest = m - (self.cells - 1) * self.smallest

    def traffic(self) -> Counter[tuple[int, int]]:
        traffic: Counter[tuple[int, int]] = Counter()
        for route, demand in zip(self.routes, self.demand):
            for a, b in pairwise(route):
                traffic[min(a, b), max(a, b)] += demand * (a != b)
        return +traffic

    def gains(self, ratio: Fraction) -> tuple[int, list[list[int]]]:
        """A design costs the constant, less gain[i][j] for each machine i and part j that share a cell."""
        a, b = ratio.numerator, ratio.denominator
        columns = []
        for j, route in enumerate(self.routes):
            d, used = self.demand[j] if self.name == "voids" else 0, set(route)
            inner, outer, void = {"voids": (2 * d, d, -d), "exceptions": (1, 1, 0), "efficacy": (b, b, -a)}[self.name]
            ends = {*route[:1], *route[-1:]}
            columns.append([outer if i in ends else inner if i in used else void for i in range(self.m)])
        ones = [columns[j][i] for j, route in enumerate(self.routes) for i in set(route)]
        return a * max(1, len(ones)) if self.name == "efficacy" else sum(ones), [list(row) for row in zip(*columns)]

    def objective(self, cells: Any) -> Fraction:
        """Of a solution, which must be feasible. A partition is of machines alone, and its parts are not read."""
        members = [[self.index.get(machine, -1) for machine in listed(cell["machines"])] for cell in cells]
        require(sorted(i for cell in members for i in cell) == list(range(self.m)), "not every machine is in one cell")
        cell_of = {i: c for c, cell in enumerate(members) for i in cell}
        require(all(self.smallest <= len(cell) <= self.largest for cell in members if cell), "a cell has a wrong size")
        require(all(cell_of[a] == cell_of[b] for a, b in self.together), "the solution breaks a together rule")
        require(all(cell_of[a] != cell_of[b] for a, b in self.apart), "the solution breaks an apart or alone rule")
        if self.name == "partition":
            return self.step * sum(amount for (a, b), amount in self.traffic().items() if cell_of[a] != cell_of[b])
        families = [listed(cell["parts"]) for cell in cells]
        placed = sorted(part for family in families for part in family)
        require(placed == sorted(self.parts), "not every part is in one cell")
        require(self.fewest <= len(cells) <= self.cells, "the number of cells is wrong")
        require(self.is_residual or self.name == "exceptions" or all(members), "a cell has no machine")
        require(self.is_residual or self.name != "efficacy" or all(families), "a cell has no part")
        place = {part: j for j, part in enumerate(self.parts)}
        inside = [(i, place[part]) for cell, family in zip(members, families) for i in cell for part in family]
        constant, gain = self.gains(Fraction(0))
        kept = sum(gain[i][j] for i, j in inside)
        if self.name == "efficacy":
            return Fraction(kept, max(1, sum(map(sum, gain)) + len(inside) - kept))
        return self.step * (constant - kept)


def groups_of(count: int, together: Pairs, apart: Pairs) -> tuple[list[set[int]], list[set[int]]]:
    """For each machine: those that must share its cell, itself among them; and those that must not."""
    label, group = list(range(count)), [{i} for i in range(count)]
    for a, b in together:
        if label[a] != label[b]:
            group[label[a]] |= group[label[b]]
            label = [label[a] if g == label[b] else g for g in label]
    rivals: list[set[int]] = [set() for _ in range(count)]
    for g, h in {(label[a], label[b]) for a, b in apart}:
        rivals[g] |= group[h]
        rivals[h] |= group[g]
    return [group[g] for g in label], [rivals[g] for g in label]


def check_links(
    traffic: Any, price: list[int], per_cell: int, largest: int, group: Any, rivals: Any, tell: Any
) -> None:
    """Prove that no cell has more traffic inside it than its prices and the price per cell, which is at most 0.

    A smallest cell that did would be connected, and each of its groups would add something. So only those are searched.
    """
    first = [min(members) for members in group]
    worth = {g: -sum(price[i] for i in group[g]) for g in set(first)}
    link: dict[int, Counter[int]] = {g: Counter() for g in worth}
    for (a, b), amount in traffic.items():
        if first[a] == first[b]:
            worth[first[a]] += amount
        elif b not in rivals[a]:
            link[first[a]][first[b]] += amount
            link[first[b]][first[a]] += amount
    # A link is credited to its two ends in shares that add up to at least the whole; the dearer end gets more.
    stake = {g: max(1, -worth[g]) for g in worth}
    shares = {
        g: sorted(((-(-t * stake[g] // (stake[g] + stake[h])), h) for h, t in link[g].items()), reverse=True)
        for g in worth
    }
    wholes = {g: sorted(((t, h) for h, t in link[g].items()), reverse=True) for g in worth}

    def best_links(ranked: Any, gain: dict[int, int], count: int) -> int:
        return sum([amount for amount, h in ranked if h in gain][:count])

    def join(g: int, value: int, gain: dict[int, int], room: int) -> None:
        """Search the cells with g, and take g from the caller's `gain`, which has what each candidate would add."""
        value, room = value + gain.pop(g), room - len(group[g])
        require(value <= 0, "a cell is worth more than its prices")
        gain = {h: add + link[g][h] for h, add in gain.items() if h not in rivals[g] and len(group[h]) <= room}
        gain = {h: add for h, add in gain.items() if add > 0 or add + best_links(wholes[h], gain, room - 1) > 0}
        while any(add > worth[h] for h, add in gain.items()):  # while some candidate is linked to the cell
            potential = {h: add + best_links(shares[h], gain, room - 1) for h, add in gain.items()}
            top = sorted([max(0, most) for most in potential.values()] + [0] * room, reverse=True)[:room]
            if value + sum(top) <= 0:
                return
            gain = {h: add for h, add in gain.items() if value + sum(top) - top[-1] + potential[h] > 0}
            join(max(gain, key=potential.__getitem__), value, gain, room)

    candidates = dict(worth)
    for g in sorted(worth, key=lambda g: -link[g].total()):
        tell(f"{len(candidates)} groups left")
        join(g, -per_cell, candidates, largest)


class BlockSearch:
    """Proves that no cell of a given size is worth more than a ceiling, with the parts that suit it best.

    A gain is a reward of at least 0, less the part's toll. A part is then worth max(0, base + rewards), which is
    convex, and so at most its chord over the rewards that can still come.
    """

    def __init__(self, gain: list[list[int]], price: list[int], needs_part: bool, group: Any, rivals: Any) -> None:
        self.price, self.needs_part, self.group, self.rivals = price, needs_part, group, rivals
        self.toll = [max(0, -min(column)) for column in zip(*gain)]
        self.of_machine = [[(j, g + t) for j, (g, t) in enumerate(zip(row, self.toll)) if g + t] for row in gain]
        of_part = [[g + t for g in column] for column, t in zip(zip(*gain), self.toll)]
        self.peak, self.total = list(map(max, of_part)), list(map(sum, of_part))
        # A part's rewards are the digits of one long number, so one product weighs them all. A slope is from 0 to
        # FINE, and a digit has room for a machine's rewards from all parts at that slope, so no sum carries over.
        self.width = (FINE * max(map(sum, zip(*of_part)))).bit_length()
        self.digits = [sum(reward << i * self.width for i, reward in enumerate(rewards)) for rewards in of_part]

    def check(self, size: int, ceiling: int) -> None:
        m = len(self.of_machine)
        base = [-price - size * toll for price, toll in zip(self.price[m:], self.toll)]
        self.search(-ceiling, base, self.total.copy(), set(range(m)), range(len(base)), size)

    def add(self, machines: set[int], sums: list[int], sign: int) -> None:
        for i in machines:
            for j, reward in self.of_machine[i]:
                sums[j] += sign * reward

    def search(self, value: int, base: list[int], offered: list[int], free: set[int], live: Any, need: int) -> None:
        """The cell has `value` so far and needs so many more of the `free` machines. Only `live` parts can pay."""
        if need == 0:  # it takes the parts that pay; if none does and it needs one, the least bad
            parts = sum(worth for worth in base if worth > 0) or (max(base) if self.needs_part else 0)
            require(value + parts <= 0, "a cell is worth more than its prices and its ceiling")
        while 0 < need <= len(free):
            constant, score, live = self.chords(base, offered, live, need, free)
            ranked = sorted(free, key=score.__getitem__, reverse=True)
            bound = FINE * value + constant + sum(score[i] for i in ranked[:need])
            if bound <= 0:
                return
            # The call searches the cells with the best machine, and the loop goes on with those without it.
            hopeless = [i for i in ranked[need:] if bound - score[ranked[need - 1]] + score[i] <= 0]
            gone = free & set().union(*(self.group[i] for i in [*hopeless, ranked[0]]))
            self.add(gone, offered, -1)
            free, joining = free - gone, self.group[ranked[0]]
            inner_base, inner_offered, rivals = base.copy(), offered.copy(), free & self.rivals[ranked[0]]
            self.add(joining, inner_base, 1)
            self.add(rivals, inner_offered, -1)
            paid = sum(self.price[i] for i in joining)
            self.search(value - paid, inner_base, inner_offered, free - rivals, live, need - len(joining))

    def chords(self, base: list[int], offered: list[int], live: Any, need: int, free: set[int]) -> Any:
        """Times FINE: the chords' values at no reward; each free machine's rewards along them, less its price."""
        constant, along, still_live, spare = 0, 0, [], len(free) - need
        for j in live:  # with conditions for max and min, which would take a third of the time
            low, high = offered[j] - spare * self.peak[j], need * self.peak[j]
            low, high = low if low > 0 else 0, high if high < offered[j] else offered[j]
            left, right = base[j] + low if base[j] + low > 0 else 0, base[j] + high
            if right > 0:
                still_live.append(j)
                slope = -(FINE * (left - right) // (high - low)) if high > low else 0
                constant += FINE * left - slope * low
                along += slope * self.digits[j]
        mask = (1 << self.width) - 1
        return constant, {i: (along >> i * self.width & mask) - FINE * self.price[i] for i in free}, still_live


class Proof:
    """A tree that splits all designs by pairs that share a cell or do not. Each leaf bounds the cost of its designs."""

    def __init__(self, problem: Problem, proof: Any, tell: Callable[[str], None]) -> None:
        self.problem, self.tree, self.tell = problem, listed(proof["tree"], dict), tell
        require(len(self.tree) <= MOST_NODES, f"the tree has more than {MOST_NODES:,} nodes", Unreadable)
        self.scale, self.count, self.ratio = typed(proof["scale"], least=1), problem.m, Fraction(0)
        if problem.name == "partition":
            heaviest = typed(proof["heaviest"], least=0)  # lighter links can only lower a bound
            self.traffic = {pair: self.scale * min(amount, heaviest) for pair, amount in problem.traffic().items()}
            self.constant, self.rows, self.reach = sum(self.traffic.values()), problem.m, problem.traffic().total()
            return
        if problem.name == "efficacy":
            self.ratio = Fraction(*listed(proof["ratio"], int, least=0))
        constant, gain = problem.gains(self.ratio)
        self.constant, self.rows = self.scale * constant, problem.m + problem.p
        self.reach = constant + sum(abs(entry) for row in gain for entry in row) + 1  # no cost is as far from 0
        self.gain = [[self.scale * entry for entry in row] for row in gain]
        if typed(proof.get("transposed", False), (bool,)):
            require(problem.name == "efficacy" and not problem.together + problem.apart, "it may not be transposed")
            require(problem.p <= MOST_MACHINES, "it has too many parts to be transposed", Unreadable)
            self.gain, self.count = [list(column) for column in zip(*self.gain)], problem.p
        self.sizes = range(problem.smallest, (self.count if problem.name == "efficacy" else problem.largest) + 1)

    def leaves(self) -> Iterator[tuple[Any, Pairs, Pairs]]:
        """Each with the pairs that its path puts together, and apart."""
        waiting: list[tuple[Pairs, Pairs]] = [([], [])]
        for entry in self.tree:
            require(waiting, "the tree has more entries than branches")
            together, apart = waiting.pop()
            require(len(together) + len(apart) <= MOST_DEPTH, f"the tree is over {MOST_DEPTH} levels deep", Unreadable)
            if "split" in entry:
                a, b = (k - 1 for k in listed(entry["split"], int, least=1))
                require(max(a, b) < self.count, "a split names a machine that there is not")
                waiting += [(together, [*apart, (a, b)]), ([*together, (a, b)], apart)]
            else:
                yield entry, together, apart
        require(not waiting, "the leaves do not cover every design")

    def leaf_bound(self, place: str, leaf: Any, together: Pairs, apart: Pairs) -> int:
        """In steps, on the cost of any design of the leaf."""
        self.tell(place)
        problem = self.problem
        group, rivals = groups_of(self.count, problem.together + together, problem.apart + apart)
        is_empty = any(i in rivals[i] for i in range(self.count)) or len({min(g) for g in group}) < problem.fewest
        if is_empty or (problem.name != "efficacy" and max(map(len, group)) > problem.largest):
            return self.reach
        if "prices" not in leaf:
            return -self.reach
        price, per_cell, excess = listed(leaf["prices"], int), typed(leaf["fee"]), 0
        require(len(price) == self.rows, f"{place} has a wrong number of prices")
        if problem.name == "partition":
            require(per_cell <= 0, f"{place} has a fee above 0")
            check_links(
                self.traffic, price, per_cell, problem.largest, group, rivals, lambda t: self.tell(f"{place}, {t}")
            )
        else:
            excess = self.excess(place, price, per_cell, listed(leaf["ceilings"], int, least=0), group, rivals)
        kept = sum(price) + per_cell * (problem.most if per_cell > 0 else problem.fewest) + excess
        return -((kept - self.constant) // self.scale)

    def excess(self, place: str, price: list[int], per_cell: int, ceilings: list[int], group: Any, rivals: Any) -> int:
        """The most by which a design's cells together are worth more than their prices and fees."""
        problem = self.problem
        require(len(ceilings) == self.count, f"{place} needs a ceiling for each size")
        search = BlockSearch(self.gain, price, problem.name == "efficacy" and not problem.is_residual, group, rivals)
        for size in self.sizes:
            self.tell(f"{place}, cells of {size}")
            search.check(size, ceilings[size - 1] + per_cell)
        packed = [0]
        for count in range(1, self.count + 1):
            packed.append(max(packed[count - size] + ceilings[size - 1] for size in range(1, count + 1)))
        alone = sum(max(0, -value - per_cell) for value in price[self.count :]) if problem.is_residual else 0
        return min(packed[-1], problem.most * max(ceilings)) + alone


def prove(certificate: Any, tell: Callable[[str], None]) -> str:
    """What is proven, in a sentence."""
    require(typed(certificate["format"]) == 1, "its format is not 1", Unreadable)
    problem = Problem(certificate["problem"], certificate["instance"], certificate["options"])
    objective, bound = (Fraction(typed(certificate[key], (int, Fraction))) for key in ("objective", "bound"))
    true = problem.objective(listed(certificate["solution"]["cells"], dict))
    if problem.name == "efficacy":  # a fraction is written with 16 digits or so
        objective, bound = (true if abs(claim - true) * 10**15 < 1 else claim for claim in (objective, bound))
    require(objective == true, f"the solution's objective is {true}, not {objective}")
    proof = Proof(problem, certificate["proof"], tell)
    count = sum(1 for _ in proof.leaves())  # which also checks the tree's shape, before any search
    cost = min(proof.leaf_bound(f"leaf {k} of {count}", *leaf) for k, leaf in enumerate(proof.leaves(), 1))
    if problem.name == "efficacy":
        ones = max(1, sum(len(set(route)) for route in problem.routes))
        proven = min(Fraction(1), proof.ratio + Fraction(max(0, -cost), proof.ratio.denominator * ones))
        require(proven <= bound, f"the proof gives the bound {proven}, not {bound}")
    else:
        proven = max(0, cost) * problem.step
        require(proven >= bound, f"the proof gives the bound {proven}, not {bound}")
    options = json.dumps(certificate["options"], ensure_ascii=False)
    subject = f"for {problem.name} {options} on the certificate's {problem.m} machines and {problem.p} parts"
    if proven == true:
        return f"Proven: {subject}, its solution is optimal, at {true}."
    return f"Proven: {subject}, its solution has {true}, and none is better than {proven}."


def check(path: str, tell: Callable[[str], None] = lambda text: None, read: Any = load) -> tuple[int, str]:
    """The exit status and the verdict."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 3 * MOST_MACHINES))
    try:
        return 0, prove(read(path), tell)
    except Refuted as error:
        return 1, f"Not proven: {error}."
    except (RecursionError, MemoryError):
        return 2, f"{path} cannot be read: it is too large, or nested too deeply."
    except (Unreadable, OSError, ValueError) as error:
        return 2, f"{path} cannot be read: {error}."
    except (LookupError, TypeError, AttributeError, ZeroDivisionError) as error:
        return 2, f"{path} cannot be read: an entry is missing or has the wrong form ({error!r:.80})."


if __name__ == "__main__":
    status, verdict = check(sys.argv[1]) if len(sys.argv) == 2 else (2, "usage: python checker.py FILE")
    print(verdict.encode("ascii", "backslashreplace").decode())
    sys.exit(status)
