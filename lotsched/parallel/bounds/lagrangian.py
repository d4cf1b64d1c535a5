"""A Lagrangian bound in which every product chooses a machine and a predecessor.

For a due date d, the time that a machine spends on the products due by then is at most d plus the
objective. These limits are averaged with weights that sum to 1, and the balance of lots into and
out of each product on each machine is priced with potentials. A row of multipliers holds one
machine's potentials, the start's last, and then its weights.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched._core.parallel.bounds.relaxations import LinkSubproblem
from lotsched.base.decimals import Floats
from lotsched.parallel.bounds import tuning
from lotsched.parallel.bounds.state import MAX_MULTIPLIER, BoundState, Stopped
from lotsched.running.ascent import VolumeAscent

# Covers the rounding of the sums, as a share of their terms.
MARGIN = 1e-12


class LagrangianDual:
    """The dual function. It depends on the multipliers alone, and not on how they were found.

    `dates` are the due dates whose limits count, rising. Each must belong to some demand.

    Attributes
    ----------
    needs_settling
        Whether some product may have several lots, so that `estimate` may exceed the optimum.
    prices
        Each product's least cost at the last multipliers.
    """

    def __init__(self, state: BoundState, dates: Floats) -> None:
        instance = state.instance
        m, n = instance.m, instance.n
        self.state, self.dates = state, dates
        self.due_by = (instance.due[:, None] <= dates).astype(np.float64)
        wanted = instance.demand > 0
        lot = np.where(instance.eligible, np.maximum(instance.demand, instance.min_lot), 1)
        work = instance.unit_time * lot
        least = instance.min_lot.min(axis=0, where=instance.eligible, initial=np.inf)
        # A product with no demand has no main lot, so all its lots count as further ones.
        splits = (2 * least <= instance.max_quantity) | ~wanted
        if m == 1:
            splits = instance.has_room_to_return[0] | ~wanted
        self.needs_settling = bool(splits.any())
        tree = m <= tuning.MAX_ARBORESCENCE_MACHINES and m * n * n <= tuning.MAX_ARBORESCENCE_LINKS
        flags = wanted.view(np.uint8), splits.view(np.uint8)
        self.subproblem = LinkSubproblem(instance.setups, work, *flags, tree, state.memory_limit)
        self.balance, self.load, self.prices = np.zeros((m, n + 1)), np.zeros((m, n)), np.zeros(n)
        self.unused = np.zeros(m, np.bool_)

    def prepare(self) -> bool:
        """Does a piece of the set-up, which may read every changeover; true once all is done."""
        with self.state.control.slice(tuning.STEPS_PER_SETUP_PIECE) as piece:
            return self.subproblem.prepare(self.state.instance.extremes.shortest_into, piece)

    def certify(self, multipliers: Floats) -> float:
        """The bound that any multipliers prove by weak duality; -inf if they prove nothing."""
        return self.estimate(self.settled(multipliers) if self.needs_settling else multipliers)

    def settled(self, multipliers: Floats) -> Floats:
        """A copy with potentials so lowered that no further lot has a negative cost."""
        if not self._are_sound(multipliers):
            return multipliers
        potential, _, weight = self._split(multipliers)
        if not self.subproblem.settle(weight, potential, self.state.control):
            raise Stopped
        return np.concatenate((potential, multipliers[:, potential.shape[1] :]), axis=1)

    def subgradient(self, stretch: float) -> Floats:
        """Returns a subgradient at the last multipliers, for weights that sum to `stretch`."""
        self.balance[:, -1] -= ~self.unused
        late = np.einsum("lj,jk->lk", self.load, self.due_by) - self.dates - self.state.bound
        late[self.unused] += self.dates + self.state.bound
        return np.concatenate((self.balance, late / stretch), axis=1)

    def estimate(self, multipliers: Floats) -> float:
        """The Lagrangian less a margin for rounding, which is a bound where they are settled."""
        if not self._are_sound(multipliers):
            return -math.inf
        n, control = self.state.instance.n, self.state.control
        potential, weights, weight = self._split(multipliers)
        total = self.subproblem.choose(
            weight, potential, self.balance, self.load, self.prices, control
        )
        if total is None:
            raise Stopped
        if not math.isfinite(total):
            return -math.inf
        # A walk leaves the start and ends at some product. A machine with no walk counts as busy
        # for as long as the bound so far allows.
        idle = (weights * (self.dates + self.state.bound)).sum(axis=1)
        starts = potential[:, n]
        ends = np.minimum(potential[:, :n].min(axis=1, initial=0) - starts, idle)
        self.unused = ends == idle
        allowed = weights * self.dates
        size = abs(total) + np.abs(allowed).sum() + n * np.abs(potential).max()
        return float(total + ends.sum() - allowed.sum() - MARGIN * size)

    def _are_sound(self, multipliers: Floats) -> bool:
        weights = multipliers[:, -self.dates.size :]
        is_finite = abs(multipliers).max() < MAX_MULTIPLIER
        return bool(is_finite and weights.min() >= 0 and weights.any())

    def _split(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """The potentials, the weights by due date, and their sums over each product's dates."""
        potential, weights = multipliers[:, : -self.dates.size], multipliers[:, -self.dates.size :]
        weights = weights / weights.sum()
        return potential.copy(), weights, np.einsum("lk,jk->lj", weights, self.due_by, order="C")


class LagrangianAscent:
    """Climbs the dual function at these due dates, and certifies the best multipliers."""

    def __init__(self, state: BoundState, dates: Floats) -> None:
        m, n = state.instance.m, state.instance.n
        self.state, self.dual = state, LagrangianDual(state, dates)
        # Weights are stretched so that they and the potentials respond alike to one step.
        self.length = state.bound + float(dates[-1]) or 1.0
        self.stretch = 1.5 * self.length * math.sqrt(m / n) / dates.size**0.25
        self.best = np.zeros((m, n + 1 + dates.size))
        self.best[:, n + 1 :] = self.stretch / m / dates.size
        self.value = -math.inf
        self._certified, self._certified_value = self.best, -math.inf
        self._settles_trials = False

    def first_climb(self) -> Iterator[None]:
        """Yields after each round of the ascent."""
        while not self.dual.prepare():
            yield
        yield from self._climb(self.best, tuning.ROUNDS_IN_FIRST_CLIMB)

    def later_climbs(self) -> Iterator[None]:
        """Starts again further along the last gain, which follows long, gentle ridges."""
        drift, failures = np.zeros_like(self.best), 0
        while failures < tuning.MAX_FAILED_CLIMBS:
            loss = self.value - self._certified_value
            if self._relies_on_penalty and loss > tuning.MAX_SETTLING_LOSS * self.length:
                self._drop_penalty()
                drift[:], failures = 0, 0
            best, value = self.best, self.value
            yield from self._climb(self._project(best + drift))
            reach = self.value + tuning.CATCH_UP_CLIMBS * (self.value - value)
            if reach < self.state.bound - tuning.MAX_LAG * self.length:
                return
            if self.value > value + tuning.MIN_CLIMB_GAIN * self.length:
                drift, failures = (2 if failures else 6) * (self.best - best), 0
            else:
                failures += 1 if drift.any() else 2  # with no drift, the next would be the same
                drift = drift / 4

    def _climb(self, start: Floats, rounds: int = tuning.ROUNDS_PER_CLIMB) -> Iterator[None]:
        state, dual = self.state, self.dual
        first_step = tuning.FIRST_ASCENT_STEP * self.length / state.instance.n
        volume = VolumeAscent(start, first_step, tuning.STEP_RULES)
        trial, proved, last = start, self.value, False
        while not last:
            if self._settles_trials:
                trial = dual.settled(trial)
            value = dual.estimate(trial)
            if value == -math.inf:
                return
            if self._relies_on_penalty and self._has_run_away(value):
                self._certify(trial)
                self._drop_penalty()
                yield from self._climb(self.best, rounds)
                return
            if value > self.value:
                self.best, self.value, state.prices = trial, value, dual.prices.copy()
                if not dual.needs_settling:
                    state.prove(value)
                    yield
            volume.learn(trial, value, dual.subgradient(self.stretch))
            trial = self._project(volume.trial())
            has_converged = volume.step < tuning.MIN_STEP_FACTOR * first_step
            last = has_converged or volume.rounds == rounds
            due = last or volume.rounds % tuning.ROUNDS_BETWEEN_CERTIFICATES == 1
            if due and dual.needs_settling and self.value > proved:
                proved = self.value
                self._certify(self.best)
            state.control.poll(tuning.STEPS_PER_ROUND + tuning.STEPS_PER_MULTIPLIER * start.size)
            yield

    def _certify(self, multipliers: Floats) -> None:
        value = self.dual.certify(multipliers)
        self.state.prove(value)
        if value > self._certified_value:
            self._certified, self._certified_value = multipliers, value

    @property
    def _relies_on_penalty(self) -> bool:
        return self.dual.needs_settling and not self._settles_trials

    def _has_run_away(self, estimate: float) -> bool:
        """Whether the estimate rises without end, as where a product must return many times."""
        bound = self.state.bound
        length = max(self.length, bound + float(self.dual.dates[-1]))
        return estimate > min(self.state.upper, bound + tuning.MAX_ESTIMATE_LEAD * length)

    def _drop_penalty(self) -> None:
        """Goes back to the best certificate, and from there on settles every trial."""
        self.best, self.value, self._settles_trials = self._certified, -math.inf, True

    def _project(self, point: Floats) -> Floats:
        n = self.state.instance.n
        np.maximum(point[:, :n], 0, out=point[:, :n])
        # The nearest weights that are not negative and have the right sum.
        weights = point[:, n + 1 :]
        falling = np.sort(weights, axis=None)[::-1]
        if abs(falling[0]) > 1e3 * self.stretch:  # or that sum would be lost in rounding
            weights -= falling[0]
            falling = falling - falling[0]
        shift = ((falling.cumsum() - self.stretch) / np.arange(1, falling.size + 1)).max()
        np.maximum(weights - shift, 0, out=weights)
        return point
