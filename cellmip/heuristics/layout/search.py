"""`search` for the whole layout: in a memetic loop, machines trade places, cells trade sites and are re-laid."""

import numpy as np

from cellmip.heuristics.diversity import Member, evolve_with_diversity
from cellmip.heuristics.groupings import renumbered_like
from cellmip.heuristics.layout.levels import lay_out_cells, swap_cells
from cellmip.heuristics.layout.mirrors import keep_fewest_moves
from cellmip.heuristics.layout.moves import anneal, layout_state_for, polish
from cellmip.kernels.annealing import log_uniform
from cellmip.kernels.graph import link_scales
from cellmip.kernels.jit import Array, below, kernel, random_state
from cellmip.kernels.layout_arrays import LayoutArrays, layout_arrays_of
from cellmip.problems.layout.pins import FREE
from cellmip.problems.layout.problem import Layout
from cellmip.runtime.parameters import Count
from cellmip.runtime.run import Run

#: Sweeps over the machines for a fresh individual and for a child.
FRESH_SWEEPS, CHILD_SWEEPS = 1000, 300
#: Sweeps over all pairs of sites or slots.
LEVEL_SWEEPS = 30
#: The range of the first temperature, as a share of what a typical machine's heaviest link costs between cells.
FRESH_HEAT, CHILD_HEAT = (0.3, 1.0), (0.1, 0.45)
#: Cells stop changing at about this share.
FROZEN = 0.04
#: The share of the sweeps that goes on below that, for the slots and for light links beside heavy ones.
FINE_SHARE = 0.08
#: Whole cells trade sites this often while the machines cool.
STAGES = 3
#: The range of the length that a move inside a cell is given while cells form, in steps between slots.
INSIDE_STEPS = (1.0, 3.0)
#: Under a limit on moves, the range of the first price of one too many, on the scale of the temperatures.
MOVE_PRICES = (0.3, 10.0)
#: The range of the share of the sites that a child takes from its mother.
REGION = (0.3, 0.7)
#: Under uncertain demand, the tangent is moved and followed at most this often.
POLISH_ROUNDS = 3
#: A shop with fewer machines than this gets shorter epochs.
FULL_SIZE = 80
#: From this many machines on, the population is slow to catch up with a good start, which is first refined by itself.
REFINED_FROM = 300
#: Its sites get this share of the time.
SITES_SHARE = 0.4
#: Over one annealing, the price of a move past the limit grows by this factor.
PRICE_GROWTH = 10
#: The range of the random factors on the distances that choose the mother's region.
REGION_NOISE = (0.5, 1.5)


def nearest_distance(distance: np.ndarray) -> float:
    """How far a typical place is from its nearest neighbour, without counting places that coincide."""
    nearest = np.where(distance > 0, distance, np.inf).min(axis=1)
    return float(np.median(nearest[np.isfinite(nearest)])) if np.isfinite(nearest).any() else 0.0


class _Operators:
    def __init__(self, problem: Layout, layout: LayoutArrays, run: Run, rng: np.random.Generator) -> None:
        self.problem, self.layout, self.run, self.rng = problem, layout, run, rng
        self.current = layout_state_for(layout)
        self.rng_state = random_state(rng)
        self.seed = run.best
        flow = problem.tangent_flow(problem.first())
        traffic = flow + flow.T
        heavy, light = link_scales(traffic)
        self.slot_step = nearest_distance(layout.slot_distance)
        steps = [step for step in (nearest_distance(layout.site_distance), self.slot_step) if step] or [1.0]
        self.scale = float(heavy.mean()) * max(steps)
        self.finest = FROZEN * light * min(steps)
        longest = layout.site_distance.max() + layout.slot_distance.max()
        #: No swap saves as much as this.
        self.prohibitive = 2 * float(traffic.sum(axis=1).max() * longest + layout.move_cost.max()) + self.scale
        self.is_limited = layout.most_moves < problem.n

    def _improve(self, x: Array, sweeps: int, heat: float) -> Member:
        layout = self.layout._replace(flow=self.problem.tangent_flow(x)) if self.problem.uncertainty else self.layout
        hot = max(heat * self.scale, self.finest)
        frozen = max(min(hot, FROZEN * self.scale), self.finest)
        temperatures = np.geomspace(hot, frozen, sweeps)
        flag = self.run.flag
        if self.is_limited:
            price = log_uniform(self.rng, *MOVE_PRICES) * self.scale
            self._cool(layout, x, temperatures, np.geomspace(price, PRICE_GROWTH * price, sweeps), price)
        else:
            self._cool(
                self._without_slots(layout), x, temperatures, np.geomspace(self.scale, self.prohibitive, sweeps), 0.0
            )
            lay_out_cells(layout, x, 0.0, LEVEL_SWEEPS // 3, self.rng_state, flag)
        fine = np.geomspace(frozen, self.finest, int(FINE_SHARE * sweeps))
        anneal(layout, self.current, x, fine, np.full(len(fine), self.prohibitive), self.rng_state, flag)
        if not self.is_limited:
            lay_out_cells(layout, x, 0.0, LEVEL_SWEEPS, self.rng_state, flag)
        return Member(self._polished_cost(layout, x), x)

    def _without_slots(self, layout: LayoutArrays) -> LayoutArrays:
        """While cells form, every move inside one is given the same length, and that is taken off all distances."""
        inside = self.rng.uniform(*INSIDE_STEPS) * self.slot_step
        between = layout.site_distance - inside * (1 - np.eye(len(layout.site_distance)))
        return layout._replace(site_distance=between, slot_distance=np.zeros_like(layout.slot_distance))

    def _cool(self, layout: LayoutArrays, x: Array, temperatures: Array, penalties: Array, price: float) -> None:
        for stage in np.array_split(np.arange(len(temperatures)), STAGES):
            swap_cells(layout, x, price, LEVEL_SWEEPS, self.rng_state, self.run.flag)
            anneal(layout, self.current, x, temperatures[stage], penalties[stage], self.rng_state, self.run.flag)
        swap_cells(layout, x, price, LEVEL_SWEEPS, self.rng_state, self.run.flag)

    def _polished_cost(self, layout: LayoutArrays, x: Array) -> float:
        """Descend on the true cost, and return it, plus a prohibitive penalty for each violation."""
        problem, cost = self.problem, np.inf
        slack = 0.0 if problem.risk == "joint" else FROZEN * self.scale
        for _ in range(POLISH_ROUNDS if problem.uncertainty else 1):
            if problem.uncertainty:
                layout = layout._replace(flow=problem.tangent_flow(x))
            before = cost
            (cost, violations) = polish(layout, self.current, x, slack, self.run.flag)
            if cost >= before:
                break
        return cost + violations * problem.n * self.prohibitive

    def fresh(self) -> Member:
        """A random layout, annealed. The first one starts from the run's best layout instead."""
        if self.seed is not None:
            x = self._settled(self.seed)
            self.seed = None
            return self._improve(x, CHILD_SWEEPS, log_uniform(self.rng, *CHILD_HEAT))
        today = self.problem.today
        x = self._settled(today if self.is_limited and today is not None else np.full(2 * self.problem.n, -1))
        return self._improve(x, FRESH_SWEEPS, log_uniform(self.rng, *FRESH_HEAT))

    def refined(self, x: Array) -> Array:
        """A layout improved by swaps at temperatures so low that the cells hardly change."""
        layout = self.layout._replace(flow=self.problem.tangent_flow(x))
        x = x.copy()
        cold = np.geomspace(max(self.finest, FROZEN * self.scale * self.rng.random()), self.finest, CHILD_SWEEPS)
        anneal(layout, self.current, x, cold, np.full(len(cold), self.prohibitive), self.rng_state, self.run.flag)
        lay_out_cells(layout, x, 0.0, LEVEL_SWEEPS, self.rng_state, self.run.flag)
        self._polished_cost(layout, x)
        return x

    def child(self, first_parent: Member, second_parent: Member) -> Member:
        """The mother's cells in a region, and beside them the father's, each on the site where most of it stood."""
        mother, father = first_parent.x, second_parent.x
        n, distance = self.problem.n, self.layout.site_distance
        around = np.argsort(distance[self.rng.integers(len(distance))] * self.rng.uniform(*REGION_NOISE, len(distance)))
        kept = np.isin(mother[:n], around[: int(len(around) * self.rng.uniform(*REGION)) + 1])
        sites = father[:n] if self.problem.moves_matter else renumbered_like(mother[:n], father[:n], len(distance))
        wanted = np.where(np.tile(kept, 2), mother, np.concatenate([sites, father[n:]]))
        heats = CHILD_HEAT if self.rng.random() > FINE_SHARE else (self.finest / self.scale, FROZEN)
        return self._improve(self._settled(wanted, kept), CHILD_SWEEPS, log_uniform(self.rng, *heats))

    def _settled(self, wanted: Array, first: Array | None = None) -> Array:
        """A layout within the pins and the size limit, in which as many as can be have the place that they want."""
        pins = self.problem.pins
        order = self.rng.permutation(self.problem.n)
        urgency = 4 * (pins.slot != FREE) + 2 * (pins.site != FREE) + (False if first is None else first)
        x = wanted.copy()
        settle(self.layout, x, order[np.argsort(-urgency[order], kind="stable")], self.rng_state)
        return x

    def distances(self, x: Array, others: Array) -> Array:
        """The machines on other sites; or where sites can be renamed, those outside the best-matching cell."""
        n = self.problem.n
        sites = len(self.layout.site_distance)
        if self.problem.moves_matter:
            return (others[:, :n] != x[:n]).sum(axis=1)
        pairs = (np.arange(len(others))[:, None] * sites + others[:, :n]) * sites + x[:n]
        overlap = np.bincount(pairs.ravel(), minlength=len(others) * sites**2).reshape(-1, sites, sites)
        return n - overlap.max(axis=1).sum(axis=1)


@kernel
def settle(layout: LayoutArrays, x: Array, order: Array, rng_state: Array) -> None:
    """In this order, each machine takes its place in `x` if it can; the others then get random ones."""
    n, sites, slots = len(order), len(layout.site_distance), len(layout.slot_distance)
    taken, cell_size, placed = np.zeros((sites, slots), np.bool_), np.zeros(sites, np.int64), np.zeros(n, np.bool_)
    for insists in (True, False):
        for i in order:
            site = layout.pin_site[i] if layout.pin_site[i] >= 0 else x[i]
            slot = layout.pin_slot[i] if layout.pin_slot[i] >= 0 else x[n + i]
            blocked = site < 0 or slot < 0 or cell_size[site] == layout.capacity or taken[site, slot]
            if placed[i] or (blocked and insists and layout.pin_site[i] < 0):
                continue
            while site < 0 or cell_size[site] == layout.capacity:
                site = below(rng_state, sites)
            while slot < 0 or taken[site, slot]:
                slot = below(rng_state, slots)
            x[i], x[n + i], placed[i], taken[site, slot] = site, slot, True, True
            cell_size[site] += 1


def search(problem: Layout, run: Run, *, patience: Count = 3) -> None:
    """Our best heuristic. It ends after `patience` restarts, each longer than the last, that find nothing better."""
    layout = layout_arrays_of(problem)
    if run.best is not None and problem.n >= REFINED_FROM and not problem.moves_matter:
        with run.clock.paused():
            from cellmip.heuristics.layout.sites import improve_sites
        with run.clock.phase(SITES_SHARE):
            improve_sites(problem, run, run.best)
        operators = [_Operators(problem, layout, run, rng) for rng in run.rng.spawn(run.settings.threads)]
        start = run.best
        run.parallel(lambda k: run.offer(operators[k].refined(start)))
    run.offer(problem.first())
    evolve_with_diversity(
        run, lambda rng: _Operators(problem, layout, run, rng), patience, min(1.0, problem.n / FULL_SIZE)
    )
    keep_fewest_moves(problem, run)
