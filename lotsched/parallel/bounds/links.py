"""A Lagrangian bound in which every product chooses a machine and a predecessor.

For a due date d, the time that a machine spends on the products due by then is at most d plus the
objective. These limits are averaged with weights that sum to 1, and the balance of lots into and
out of each product on each machine is priced with potentials.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched._core.parallel.bounds.links import Linker
from lotsched.decimals import Floats
from lotsched.parallel.bounds.ascent import Progress, Stopped, Volume

# With more machines the starts already give the tree enough roots, and it only costs time.
TREE_MACHINES, TREE_LINKS = 4, 10**6
ROUNDS_PER_CLIMB, ROUNDS_BETWEEN_PROOFS = 900, 25
STEPS_PER_ROUND, STEPS_PER_MULTIPLIER = 70_000, 10


class LinkBound:
    """`dates` are the due dates whose limits count, rising. Each must belong to some demand."""

    def __init__(self, progress: Progress, dates: Floats) -> None:
        instance = progress.instance
        m, n = instance.m, instance.n
        self.progress, self.dates = progress, dates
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
        tree = m <= TREE_MACHINES and m * n * n <= TREE_LINKS
        flags = wanted.view(np.uint8), splits.view(np.uint8)
        self.linker = Linker(instance.setups, work, *flags, tree, progress.memory_limit)
        self.balance, self.load, self.prices = np.zeros((m, n + 1)), np.zeros((m, n)), np.zeros(n)

        # Weights are stretched so that they and the potentials respond alike to one step.
        self.length = progress.bound + float(dates[-1]) or 1.0
        self.stretch = 1.5 * self.length * math.sqrt(m / n) / dates.size**0.25
        self.best = np.zeros((m, n + 1 + dates.size))
        self.best[:, n + 1 :] = self.stretch / m / dates.size
        self.value = -math.inf
        self.unused = np.zeros(m, np.bool_)

    def first_climb(self) -> Iterator[None]:
        """Yields after each round of the ascent."""
        if not self.linker.prepare(self.progress.control):
            raise Stopped
        yield from self._climb(self.best)

    def later_climbs(self) -> Iterator[None]:
        """Starts again further along the last gain, which follows long, gentle ridges."""
        drift, failures = np.zeros_like(self.best), 0
        while failures < 3:
            best, value = self.best, self.value
            yield from self._climb(self._project(best + drift))
            if self.value > value + 1e-4 * self.length:
                drift, failures = (2 if failures else 6) * (self.best - best), 0
            else:
                drift, failures = drift / 4, failures + 1 + (not drift.any())

    def _climb(self, start: Floats) -> Iterator[None]:
        progress = self.progress
        first_step = 0.05 * self.length / progress.instance.n
        volume = Volume(start, first_step, self._project)
        proved, last = self.value, False
        while not last:
            value = self._evaluate(volume.trial)
            if value > self.value:
                self.best, self.value, progress.prices = volume.trial, value, self.prices.copy()
                if not self.needs_settling or value == math.inf:
                    progress.prove(value)
                    yield
            volume.learn(value, self._subgradient())
            last = volume.rounds == ROUNDS_PER_CLIMB or volume.step < 1e-3 * first_step
            due = last or volume.rounds % ROUNDS_BETWEEN_PROOFS == 1
            if due and self.needs_settling and self.value > proved:
                proved = self.value
                progress.prove(self._evaluate(self.best, settle=True))
            progress.control.poll(STEPS_PER_ROUND + STEPS_PER_MULTIPLIER * start.size)
            yield

    def _evaluate(self, point: Floats, settle: bool = False) -> float:
        """The Lagrangian, less a margin for rounding."""
        n, control = self.progress.instance.n, self.progress.control
        potential, weights = point[:, : n + 1].copy(), point[:, n + 1 :]
        weights = weights / weights.sum()
        weight = np.einsum("lk,jk->lj", weights, self.due_by, order="C")
        if settle and not self.linker.settle(weight, potential, control):
            raise Stopped
        total = self.linker.choose(weight, potential, self.balance, self.load, self.prices, control)
        if total is None:
            raise Stopped
        if total == math.inf:
            return total
        # A walk leaves the start and ends at some product. A machine with no walk counts as busy
        # for as long as the bound so far allows.
        idle = (weights * (self.dates + self.progress.bound)).sum(axis=1)
        starts = potential[:, n]
        ends = np.minimum(potential[:, :n].min(axis=1, initial=0) - starts, idle)
        self.unused = ends == idle
        allowed = weights * self.dates
        size = abs(total) + np.abs(allowed).sum() + n * np.abs(potential).max()
        return float(total + ends.sum() - allowed.sum() - 1e-12 * size)

    def _subgradient(self) -> Floats:
        self.balance[:, -1] -= ~self.unused
        late = np.einsum("lj,jk->lk", self.load, self.due_by) - self.dates - self.progress.bound
        late += self.unused[:, None] * (self.dates + self.progress.bound)
        return np.concatenate((self.balance, late / self.stretch), axis=1)

    def _project(self, point: Floats) -> Floats:
        n = self.progress.instance.n
        np.maximum(point[:, :n], 0, out=point[:, :n])
        # The nearest weights that are not negative and have the right sum.
        weights = point[:, n + 1 :]
        falling = np.sort(weights, axis=None)[::-1]
        shift = ((falling.cumsum() - self.stretch) / np.arange(1, falling.size + 1)).max()
        np.maximum(weights - shift, 0, out=weights)
        return point
