"""The search for a part's Lagrangian bound: cooling, growing memories, cuts and finer grids.

Each *stage* climbs the soft bound until the prices have settled. Then the temperature falls, the
networks are tightened, or the grid is refined, whichever stands most in the way of a better bound.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.climb import Climber
from lotsched.orders.bounds.cuts import product_sets, violated_cuts
from lotsched.orders.bounds.grid import Grid
from lotsched.orders.bounds.lagrangian import Completions, Relaxation
from lotsched.orders.bounds.lines import AlarmError, Line, Pausing
from lotsched.orders.bounds.memory import Cycle, Memory, frequent_cycles
from lotsched.orders.bounds.setups import Groups
from lotsched.orders.incumbent import Part

# Cells in a typical lot: on the first grid, on a cheaper one if that is dear, and at most.
CELLS, FEW_CELLS, MOST_CELLS = 100, 50, 800
DEAR_WORK = 1e7
# Temperatures are shares of an order's cost. A draft needs one that blurs its cells.
HOT, COLDEST, HEAT_PER_CELL = 1.0, 1e-6, 16
COOLING, QUICK_COOLING, REHEATING = 0.7, 0.6, 1.3
# The last draft of a dear grid has more stages, while its paths cost under this share of the plan
# and gain this share.
WORK_PER_SPARE_STAGE, MAX_SPARE_STAGES, MAX_DRAFT_STAGES = 2e6, 6, 12
LINGER_UNTIL, LINGER_GAIN = 0.8, 0.02
# Prices have settled, or have gone astray, at these slopes.
SETTLED, ASTRAY, MAX_CLIMBS = 0.5, 1.3, 10
# Each stage samples so many paths on a machine, and bars so many cycles for each order.
SAMPLES, BARS = 200, 3
# A network grows by at most this factor in a stage; less on a draft, so that a bound comes soon.
MAX_GROWTH, DRAFT_GROWTH, FREE_WORK = 1.5, 1.25, 1e4
# Past so many pairs of a machine and an order, no grid would be both useful and affordable.
MAX_PAIRS, MAX_PRODUCTS_FOR_CUTS = 50_000, 150
# Cooling goes on while the soft minimum costs this share of the rest of the gap, or of a third of
# a weak bound; a smaller share if climbs end early.
BLUR_SHARE, FLAT_BLUR_SHARE = 0.5, 0.1
# A grid is refined once its rounding may be this share of the gap.
LOSS_SHARE = 0.25
# Prices that are this many times the plan's cost set the scale of temperatures in its place, up to
# a limit, as prices may also be high for no reason.
PRICES_PER_COST, MAX_SCALE = 8, 8
# A grid is exhausted once so many stages have closed less than this share of the gap.
PATIENCE, MIN_GAIN = 8, 0.01


class BoundSearch:
    """Raises a part's bound. Only this object may use the part while it advances.

    A part with no plan should have no costs: any bound above 0 then proves it infeasible.
    """

    def __init__(self, part: Part, memory_limit: float) -> None:
        self._part, self._memory_limit = part, memory_limit
        self._relaxation: Relaxation | None = None
        self._work = self._search()
        self._best, self._mix, self._stages = -math.inf, -math.inf, 0
        self._proof: tuple[Relaxation, Floats] | None = None
        self.is_stuck = not part.structure.is_small or part.instance.usable.size > MAX_PAIRS

    def advance(self, control: Control) -> None:
        """Does the next piece of work, which ends soon after the control does."""
        self._control = control
        if self._relaxation:
            self._relaxation.control = control
        try:
            next(self._work)
        except (StopIteration, AlarmError):
            self.is_stuck = True

    def completions(self, control: Control) -> Completions | None:
        """What the exact search needs of the best prices so far. Only the alarm can stop it."""
        if self._proof is None:
            return None
        relaxation, prices = self._proof
        relaxation.control = control
        try:
            return relaxation.completions(relaxation.within_limits(prices))
        except AlarmError:
            return None

    def _search(self) -> Pausing[None]:
        yield from self._prepare()
        grid = self._grid(CELLS)
        if grid.work > DEAR_WORK:
            grid = self._grid(FEW_CELLS)
        if grid.sizes.hidden.mean() > 0.5 and grid.work > DEAR_WORK:
            return
        # Without a plan there may be none, and then prices never settle.
        drafts = grid.drafts if self._part.lots else []
        for draft in drafts:
            relaxation = yield from self._use(grid, draft)
            yield from self._draft(relaxation)
        while True:
            relaxation = yield from self._use(grid, 0)
            yield from self._exhaust(relaxation)
            if grid.is_exact or grid.cells_per_lot >= MOST_CELLS:
                return
            grid = self._grid(2 * grid.cells_per_lot)
            self._temperature *= REHEATING

    def _prepare(self) -> Pausing[None]:
        part, instance = self._part, self._part.instance
        self._groups: list[Groups] = []
        for machine, stand_ins in enumerate(part.structure.stand_ins):
            self._groups.append(Groups(instance, machine, stand_ins))
            self._control.poll(100_000 + 100 * self._groups[-1].time.size)
            yield
        self._memories = [Memory(groups) for groups in self._groups]
        self._cuts = np.zeros((0, len(instance.products)), bool)
        self._likely_cuts = None
        has_setups = any(groups.count > 1 for groups in self._groups)
        if has_setups and len(instance.products) <= MAX_PRODUCTS_FOR_CUTS:
            self._likely_cuts = product_sets(instance)
        self._climber, self._temperature = Climber(part), math.inf

    def _grid(self, cells_per_lot: float) -> Grid:
        usable = self._part.instance.usable
        self._control.poll(400_000 * len(usable) + 500 * usable.size)
        return Grid(self._part, self._groups, cells_per_lot)

    def _use(self, grid: Grid, draft: int) -> Pausing[Relaxation]:
        relaxation = Relaxation(self._part.instance, grid, draft, self._control, self._memory_limit)
        self._relaxation = relaxation
        yield from relaxation.build(self._groups, self._memories, self._cuts)
        self._climber.move_to(relaxation)
        return relaxation

    def _draft(self, relaxation: Relaxation) -> Pausing[None]:
        """Cools until the draft's cells would show. Memories grow more cheaply here than later."""
        grid = relaxation.grid
        coldest = HEAT_PER_CELL * relaxation.draft * float(np.median(grid.cells / grid.typical))
        spare_stages, before = 0, -math.inf
        if relaxation.draft == grid.drafts[-1]:
            spare_stages = min(int(grid.work / WORK_PER_SPARE_STAGE), MAX_SPARE_STAGES)
        for _ in range(MAX_DRAFT_STAGES):
            yield from self._settle(relaxation, COOLING * coldest)
            if self._temperature < coldest * self._order_cost(relaxation):
                cost = self._part.cost
                gains = before + LINGER_GAIN * cost < self._mix < LINGER_UNTIL * cost
                if not (spare_stages and gains):
                    return
                spare_stages -= 1
            before = self._mix
            yield from self._improve(relaxation)

    def _exhaust(self, relaxation: Relaxation) -> Pausing[None]:
        """Works on a grid until its rounding may be much of the gap, or the bound stands still."""
        part, grid, bounds = self._part, relaxation.grid, []
        while True:
            yield from self._settle(relaxation, COLDEST)
            bounds.append(self._best)
            gap = (part.cost if part.lots else 0) - self._best
            if len(bounds) > PATIENCE and not self._best - bounds[-PATIENCE] > MIN_GAIN * gap:
                return
            may_refine = part.lots and grid.cells_per_lot < MOST_CELLS and len(bounds) > 1
            if may_refine and grid.likely_loss * part.cost > LOSS_SHARE * gap:
                return
            yield from self._improve(relaxation)

    def _settle(self, relaxation: Relaxation, coldest: float) -> Pausing[None]:
        climber = self._climber
        for _ in range(MAX_CLIMBS):
            cost = self._order_cost(relaxation)
            self._temperature = min(max(self._temperature, coldest * cost), HOT * cost)
            yield from climber.climb(self._temperature)
            if climber.slope < SETTLED:
                break
            if climber.slope > ASTRAY:
                self._temperature *= REHEATING
        if not relaxation.draft:
            yield from self._certify(relaxation)

    def _order_cost(self, relaxation: Relaxation) -> float:
        """The scale of temperatures: what an order adds to the plan's cost, or to its price."""
        part, least = self._part, self._part.quick.least_cost[0]
        if not 0 < part.cost < math.inf:
            return 1
        prices = np.maximum(relaxation.named(self._climber.prices).main - least, 0)
        cost = max(part.cost - least.sum(), 1e-6 * part.cost)
        return float(np.clip(prices.sum() / PRICES_PER_COST, cost, MAX_SCALE * cost) / len(least))

    def _certify(self, relaxation: Relaxation) -> Pausing[None]:
        part, prices = self._part, self._climber.prices.copy()
        bound = yield from relaxation.certify(prices)
        if bound > self._best:
            self._best, self._proof = bound, (relaxation, prices)
        if part.lots:
            # The horizons leave out plans that cost more than the one known then.
            part.raise_bound(min(bound, relaxation.grid.upper))
        elif bound > 1e-6:
            part.exclude_better_than(math.inf)

    def _improve(self, relaxation: Relaxation) -> Pausing[None]:
        """Tightens the networks and cools, each if that can pay.

        The soft bound, continued to temperature 0, is the cost of the present mix of paths. No
        prices give a bound above that, so only tighter networks can close the rest of the gap.
        """
        climber, temperature, target = self._climber, self._temperature, self._part.cost
        colder, _ = yield from relaxation.replay(climber.prices, 0.9 * temperature)
        soft, _ = yield from relaxation.replay(climber.prices, temperature)
        mix = self._mix = soft + 10 * (colder - soft)
        if mix < target:
            yield from self._tighten(relaxation)
        share = FLAT_BLUR_SHARE if climber.is_flat else BLUR_SHARE
        reach = max(mix, self._part.bound)
        is_blurred = mix - soft > share * min(target - reach, reach / 3)
        if is_blurred or relaxation.draft or target == math.inf:
            self._temperature *= QUICK_COOLING if climber.is_flat else COOLING

    def _tighten(self, relaxation: Relaxation) -> Pausing[None]:
        """Adds the cuts that the last replay's paths violate, and bars their commonest cycles."""
        lines, self._stages = relaxation.lines, self._stages + 1
        if self._likely_cuts is not None:
            violated = violated_cuts(lines, self._likely_cuts, self._cuts)
            self._cuts = np.vstack([self._cuts, violated])
            relaxation.use_cuts(self._cuts)
            self._climber.price_new_cuts()
            self._control.poll(sum(10**6 + 500 * len(line.used) for line in lines))
        most, found = math.ceil(BARS * len(self._part.instance.orders)), []
        for line in lines:
            sampled = line.paths.cycles(SAMPLES, self._stages, self._control)
            found.append(frequent_cycles(line.moves, sampled, len(line.machines), most))
            self._control.poll(300_000 + 400 * len(sampled[0]) + 8000 * len(found[-1]))
            yield
        scores = sorted(cycle.score for cycles in found for cycle in cycles)[-most:]
        for line, cycles in zip(lines, found, strict=True):
            yield from self._bar(relaxation, line, [c for c in cycles if c.score >= scores[0]])

    def _bar(self, relaxation: Relaxation, line: Line, cycles: list[Cycle]) -> Pausing[None]:
        """Bars as many of the first cycles as make the network only so much larger."""
        growth = DRAFT_GROWTH if relaxation.draft else MAX_GROWTH
        machine, most_work = line.machines[0], growth * line.work + FREE_WORK
        while cycles:
            memory = self._memories[machine].barring(cycles, relaxation.grid.typical[machine])
            self._control.poll(200_000 + 15_000 * len(cycles))
            with suppress(MemoryError):
                if relaxation.connect(line, memory, most_work):
                    self._memories[machine], cycles = memory, []
            cycles = cycles[: len(cycles) // 2]
            yield
