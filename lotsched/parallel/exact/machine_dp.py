"""The dynamic program over machines, for few discrete products: Theorem 3 of Dolgui et al."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.parallel.data import MAX_PRODUCTS
from lotsched._core.parallel.exact.machine_dp import (
    MAX_CELLS,
    MAX_DEMAND,
    MAX_FRONTIER_PRODUCTS,
    MAX_LABELS,
    FrontierTrial,
    StateTrial,
)
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.prover import Prover, problem_arrays
from lotsched.parallel.instance import Instance, Lots
from lotsched.parallel.trimming import trim


def objection(instance: Instance) -> str | None:
    return None if instance.discrete else "it needs discrete quantities"


def size(instance: Instance) -> tuple[float, float]:
    """Estimates the program's bytes, and the steps of one trial (infinite if too big)."""
    if len(instance.precedence):
        return _state_size(instance)
    return _frontier_size(instance) or _state_size(instance)


def _frontier_size(instance: Instance) -> tuple[float, float] | None:
    m, n, demand = instance.m, instance.n, sorted(instance.demand.tolist())
    if n > MAX_FRONTIER_PRODUCTS or demand[-1] > MAX_DEMAND:
        return None
    cells = math.prod(units + 1 for units in demand[:-1])
    # Were the work shared evenly, a machine could make n / m of any one product.
    patterns = n + math.prod(min(1, n / m) * units + 1 for units in demand[:-1]) / n
    steps = m * (cells * (4 + (patterns / 30 if m > 2 else 0)) + 20 * math.factorial(n) * patterns)
    return 4 * (m + 2) * cells + 400 * m, steps if cells <= MAX_CELLS else math.inf


def _state_layout(instance: Instance) -> tuple[list[int], list[bool]]:
    """Each product's greatest count, and whether a label must remember having run it."""
    # Some optimal plan passes a demand only by minimum lots, of which a machine needs at most n.
    lots = instance.eligible * np.where(instance.may_return, instance.n, 1)
    useful = np.maximum(instance.demand, (lots * instance.min_lot).sum(axis=0))
    limited = instance.max_quantity < math.inf
    limits = np.where(limited, np.minimum(instance.max_quantity, useful), instance.demand)
    room = instance.eligible & (2 * instance.min_lot <= np.where(limited, limits, math.inf))
    return [int(limit) for limit in limits], [
        instance.one_lot and any(by) for by in room.T.tolist()
    ]


def _state_size(instance: Instance) -> tuple[float, float]:
    labels: float = instance.n * math.prod((instance.demand + 1).tolist())
    if labels <= MAX_LABELS:
        limits, once = _state_layout(instance)
        labels = instance.n * math.prod(limit + 1.0 for limit in limits) * 2.0 ** min(sum(once), 99)
    fits = labels <= MAX_LABELS and instance.n <= MAX_PRODUCTS
    return (12 + 5 / instance.n) * labels, 3 * instance.m * labels if fits else math.inf


class MachineDP(Prover):
    """Bisects on the objective, by the program over maximal quantities while that can tell.

    That program ignores precedence and some of max_quantity. If its best plan breaks them, its
    value is still a bound, from which the program over all states goes on.
    """

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        super().__init__(instance)
        self._memory_limit = memory_limit
        self._trial: FrontierTrial | StateTrial | None = None
        self._trial_target: float | None = None
        self._relaxed = math.inf  # the best value of a plan that broke a rule
        self._rise = 0.0
        self._trials = 0
        needs = _frontier_size(instance)
        if needs and needs[0] <= memory_limit and needs[1] < math.inf:
            self._trial = FrontierTrial(problem_arrays(instance), memory_limit)

    def _step(self, control: Control) -> int:
        if self._trial is None or self._is_reached(self._relaxed):
            self._trial = self._switch_to_states()
        target = self._trial_target
        if target is None or not self.bound <= target <= self._ceiling:
            target = self._trial_target = self._next_target()
            self._trial.begin(target)
        met = self._trial.advance(control)
        if met is None:
            return self._trial.lost if isinstance(self._trial, FrontierTrial) else 0
        self._trial_target = None
        if met:
            self._consider(self._trial.lots())
            control.poll(1000 * self.instance.m)
        else:
            self._refute(target)
        return 0

    def _consider(self, lots: Lots) -> None:
        if not _keeps_rules(self.instance, lots) and not len(self.instance.precedence):
            lots = trim(self.instance, lots)
        if _keeps_rules(self.instance, lots):
            self._keep(lots)
        else:
            self._relaxed = self.instance.value(lots)

    def _switch_to_states(self) -> StateTrial:
        relaxed, self._relaxed, self._trial, self._rise = self._relaxed, math.inf, None, 0
        memory, steps = _state_size(self.instance)
        if memory > self._memory_limit or steps == math.inf:
            raise MemoryError(f"machine_dp needs {memory:,.0f} bytes to keep every max_quantity")
        arrays, layout = problem_arrays(self.instance), _state_layout(self.instance)
        trial = StateTrial(arrays, *layout, self._memory_limit)
        # Another plan of the same value usually keeps the rules.
        self._trial_target = self._target(relaxed) if relaxed < math.inf else self._next_target()
        trial.begin(self._trial_target)
        return trial

    def _next_target(self) -> float:
        """Gallops up from the bound, as low targets are cheap, but never past the middle."""
        high = self._ceiling
        if self._relaxed < math.inf:
            high = min(high, self._below(self._relaxed))
        gap, length = high - self.bound, self.bound + self._earliest_due
        self._trials += 1
        # A plan this close is often optimal, and halving would never reach a fractional value.
        if self._trials % 2 and gap <= tuning.FIRST_RISE * length:
            return high
        has_plan = min(self.upper, self._relaxed) < math.inf
        if self._trials > tuning.MAX_TRIALS_WITHOUT_A_PLAN and not has_plan:
            return high
        self._rise = max(2 * self._rise, tuning.FIRST_RISE * length or gap / 16)
        return self._target(self.bound + min(self._rise, gap / 2))


def _keeps_rules(instance: Instance, lots: Lots) -> bool:
    made = [0.0] * instance.n
    pairs = instance.precedence.tolist()
    for own in lots:
        for product, quantity in own:
            made[product] += quantity
            if any(made[after] > made[before] for before, after in pairs):
                return False
    return bool((made <= instance.max_quantity).all())
