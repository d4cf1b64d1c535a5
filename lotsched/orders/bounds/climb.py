"""Climbs of the soft bound, each on a fresh tape of the paths that matter at its first prices."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.bounds.lagrangian import Relaxation
from lotsched.orders.bounds.lines import Pausing
from lotsched.orders.incumbent import Part
from lotsched.running.smooth_ascent import SmoothAscent

TRIALS, STEPS_PER_TRIAL = 15, 400_000
# A network is taped whole if it is small, and where prices move far: on a coarse draft, or for the
# first climb on one that is not too large.
SMALL_WORK, COARSE_DRAFT, FRESH_WORK = 1e5, 4, 5e6
# Otherwise the tape may shrink to this share of it, while the soft bound gains less from that than
# this share of the temperature for each order.
TAPE_SHARE, TAPE_ERROR = 0.05, 0.001
FIRST_TRICKLE, MAX_TRICKLE = 1e-9, 2e-7
# On a tape, a price moves by at most so many times the temperature.
REACH = 8
FIRST_DAMPING, MIN_DAMPING, MAX_DAMPING = 0.03, 0.005, 10
# A climb is checked if it promises this share of the temperature for each order.
MIN_PROMISE = 0.01
# The periods whose prices of time move as one, and how much faster than a single price.
PERIODS, BOOST, BOOST_ON_TAPE = 5, 6, 3


class Climber:
    """The prices, and what has been learnt about moving them.

    A tape leaves paths out, so it promises too much far from where it was made. Climbs are
    therefore damped, and more so when the whole network did not keep the last one's promise.

    Attributes
    ----------
    slope
        After a climb: the root mean square of how much too often or too seldom the orders are made.
    """

    def __init__(self, part: Part) -> None:
        self._part, self._ascent = part, SmoothAscent()
        orders, machines = len(part.instance.orders), len(part.instance.machines)
        weight = part.instance.makespan_cost * part.order_ends.max() / machines or 1.0
        others = [np.zeros(2 * orders), np.full(machines, weight), np.zeros(1)]
        self.prices: Floats = np.concatenate([part.quick.least_cost[0], *others])
        self.slope = math.inf
        self._trickle, self._damping = FIRST_TRICKLE, FIRST_DAMPING
        self._lengths = np.zeros(0)
        # Of the last climb: where and how hot it began, the value there, and the rise on its tape.
        self._start, self._temperature = self.prices, 0.0
        self._first_value = self._promise = 0.0

    @property
    def is_flat(self) -> bool:
        """Whether the last climb reached the top before it ran out of trials."""
        return self._ascent.is_flat

    def move_to(self, relaxation: Relaxation) -> None:
        """Takes the prices to another grid, where lots have other lengths."""
        self._relaxation, grid = relaxation, relaxation.grid
        lengths = np.maximum(grid.shortest_lengths(relaxation.draft), 1e-3 * grid.typical.min())
        if len(self._lengths):
            # Too high a price would have its lot run without end, so they err on the low side.
            ratio, main = lengths / self._lengths, relaxation.named(self.prices).main
            for_time = np.maximum(main - self._part.quick.least_cost[0], 0)
            main += for_time * (np.minimum(ratio, np.sqrt(ratio)) - 1)
        self._lengths = lengths
        self._ascent.forget()
        self._promise, self._damping = 0, max(self._damping, FIRST_DAMPING)
        self._is_fresh = True
        self.price_new_cuts()

    def price_new_cuts(self) -> None:
        self.prices = self._relaxation.within_limits(self.prices)
        self._start = self._relaxation.within_limits(self._start)

    def climb(self, temperature: float) -> Pausing[None]:
        relaxation, ascent = self._relaxation, self._ascent
        # The prices are right for the last temperature, and a colder tape would hold few paths.
        taped_at = max(self._temperature, temperature)
        is_whole = relaxation.work <= SMALL_WORK or relaxation.draft >= COARSE_DRAFT
        is_whole |= bool(relaxation.draft) and self._is_fresh and relaxation.work <= FRESH_WORK
        self._is_fresh = False
        if is_whole:
            yield from relaxation.record(self.prices, taped_at, 0, adds=False)
            error, reach, damping = 0.0, math.inf, MIN_DAMPING / 5
        else:
            error = yield from self._record(taped_at)
            reach, damping = REACH * taped_at, self._damping

        # A point is how far the prices have gone along each mode, and then each in its own unit.
        start, units = self.prices, self._units()
        modes = self._modes(BOOST if is_whole else BOOST_ON_TAPE)
        count, free = len(modes), np.full(len(modes), math.inf)
        low, high = (
            np.clip((end - start) / units, -reach, reach) for end in relaxation.limits(start)
        )
        origin = np.zeros(count + len(start))
        ascent.begin(origin, np.append(-free, low), np.append(free, high), temperature, damping)

        def prices_at(point: Floats) -> Floats:
            along: Floats = (point[:count, None] * modes).sum(axis=0)
            return start + along + units * point[count:]

        while ascent.trials < TRIALS and not ascent.is_flat:
            value, gradient = yield from relaxation.replay(prices_at(ascent.trial), temperature)
            # Use grows exponentially with the price, so the bound curves most where it is high.
            softness, use = np.ones(len(origin)), 1 - relaxation.named(gradient).main
            relaxation.named(softness[count:]).main[:] = 1 / np.sqrt(np.maximum(use, 0.02))
            ascent.learn(
                value, np.append((modes * gradient).sum(axis=1), units * gradient), softness
            )
            relaxation.control.poll(STEPS_PER_TRIAL + 80 * len(start))
            yield
        self.prices = relaxation.within_limits(prices_at(ascent.point))
        self._start, self._temperature = start, temperature
        self._first_value = ascent.first_value - error
        self._promise = 0 if is_whole else ascent.value - ascent.first_value
        misses = relaxation.named(ascent.gradient[count:] / units).main
        self.slope = math.sqrt((misses * misses).mean())

    def _record(self, temperature: float) -> Pausing[float]:
        """Makes the tape, and goes back if the last climb failed. Returns the tape's error."""
        relaxation = self._relaxation
        scale = temperature * len(self._part.instance.orders)
        wanted = max(TAPE_SHARE * relaxation.work, SMALL_WORK)
        value, adds = None, False
        if self._promise > MIN_PROMISE * scale:
            adds = relaxation.tape_work < 2 * wanted
            value = yield from relaxation.record(
                self.prices, self._temperature, self._trickle, adds=adds
            )
            if not self._accept(value) or temperature != self._temperature:
                # The next tape keeps the paths that spoiled the promise.
                value, adds = None, True
        if value is None:
            value = yield from relaxation.record(self.prices, temperature, self._trickle, adds=adds)
        taped, _ = yield from relaxation.replay(self.prices, temperature)
        if taped - value > TAPE_ERROR * scale or relaxation.tape_work < wanted / 2:
            self._trickle = max(self._trickle / 5, 1e-16)
        elif taped - value < TAPE_ERROR * scale / 3 and relaxation.tape_work > wanted:
            self._trickle = min(self._trickle * 5, MAX_TRICKLE)
        return taped - value

    def _accept(self, value: float) -> bool:
        """Judges the last climb by the whole network's value, and takes back one that failed."""
        kept = (value - self._first_value) / self._promise
        change = 3 if kept < 0 else 1.5 if kept < 0.3 else 0.4 if kept > 0.7 else 1
        self._damping = min(max(self._damping * change, MIN_DAMPING), MAX_DAMPING)
        if kept >= -0.1:
            return True
        self.prices = self._start + (0.3 if kept >= -3 else 0) * (self.prices - self._start)
        return False

    def _units(self) -> Floats:
        """By price: a move that changes the gradient about as much as that of any other."""
        units, sizes = np.ones(len(self.prices)), self._relaxation.grid.sizes
        named = self._relaxation.named(units)
        named.main[:] = np.sqrt(self._lengths / self._lengths.mean())
        named.cover[:] = 2 * named.main
        named.extra[:] = 1 / np.maximum(sizes.extras, 1)
        named.end[:] = 3
        named.bridge[:] = 1 / math.sqrt(1 + sizes.unseen_count)
        return units

    def _modes(self, boost: float) -> Floats:
        """Directions that each move the price of time in one period, and one that moves all alike.

        The bound is nearly flat along them, so that steps in single prices would take long.
        """
        relaxation, ends = self._relaxation, self._part.order_ends
        is_seen, has_cover = ~relaxation.grid.sizes.hidden, relaxation.named(self.prices).cover > 0
        place, times = (ends - ends.min()) / (np.ptp(ends) or 1) * (PERIODS - 1), self._times()
        modes = np.zeros((PERIODS + 1, len(self.prices)))
        for period, mode in enumerate(modes[:-1]):
            named, near = relaxation.named(mode), np.maximum(1 - np.abs(place - period), 0)
            named.main[is_seen] = (times * near)[is_seen]
            named.cover[has_cover] = named.main[has_cover]
            mode *= boost / (math.sqrt((mode * mode).sum()) or 1)
        relaxation.named(modes[-1]).main[is_seen] = 1 / math.sqrt(len(ends))
        return modes

    def _times(self) -> Floats:
        """By order: its working time on the last replay's paths, with half an average setup."""
        count = len(self._lengths)
        time, made = 0.1 * self._lengths, np.full(count, 0.1)
        setups = 0.0
        for line in self._relaxation.lines:
            moves, lots = line.moves, len(line.moves.order)
            spent = line.used * moves.timing.length * moves.cell
            time += np.bincount(moves.order, spent[:lots], count)
            made += np.bincount(moves.order, line.used[:lots] * moves.lots.cover, count)
            setups += spent[lots:].sum()
        times: Floats = time / made + setups / made.sum() / 2
        return times
