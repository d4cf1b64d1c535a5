"""What the exact methods share: they close in on the optimum by trying targets."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

from lotsched._core.common.control import Control
from lotsched._core.parallel.data import ProblemArrays
from lotsched.parallel import conflicts, incumbent
from lotsched.parallel.exact import tuning
from lotsched.parallel.instance import Instance, Lots
from lotsched.parallel.precision import Tolerance
from lotsched.running.run import Run

# Where values are not whole numbers, a proof says that no plan is better by this share of its
# length, or by less: see `Tolerance`.
TOLERANCE = 1e-8


class Prover(ABC):
    """An exact search that works in slices, on one thread, and never touches a run.

    Attributes
    ----------
    lots
        The best plan that it has found, if any beat the values that it was told of.
    upper, bound
        The best value known, and a proved bound, in the instance's units. The caller may raise
        the bound; it is infinite if there is no plan.
    estimate
        Roughly the steps that pass before the first result, if `exact_search` made it.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.estimate = 0.0
        self.lots: Lots | None = None
        self.upper = math.inf
        self.bound = -math.inf
        self._given_up = False
        self._needed = self._saved = 0
        self._earliest_due = float(instance.due.min(where=instance.demand > 0, initial=math.inf))

    @property
    def proved(self) -> bool:
        """Whether no plan beats `upper`."""
        return self.bound == math.inf or self._is_reached(self.upper)

    @property
    def finished(self) -> bool:
        """Whether more work would not help. Short of a proof, that happens at numeric limits."""
        return self._given_up or self.proved

    def advance(self, control: Control, upper: float = math.inf) -> None:
        """Works until it has a better plan or bound, it is finished, or `control` says to stop."""
        self.upper = min(self.upper, upper)
        self.bound = max(self.bound, -self._earliest_due)
        if self.upper == math.inf and self.bound > self._ceiling:
            self.bound = math.inf
        before = self.upper, self.bound
        while (self.upper, self.bound) == before and not self.finished and not control.poll():
            # A piece of work that outlasts every slice would start again for ever, so slices are
            # saved up until they cover it.
            allowance = self._saved + control.left
            if allowance < self._needed:
                self._saved = allowance
                control.poll(control.left)
                return
            own = Control(control.alarm, allowance, control.avx2)
            self._needed = 2 * self._step(own)
            spent = own.spent + tuning.STEPS_IN_PYTHON
            control.poll(max(0, spent - self._saved))
            self._saved = max(0, self._saved - spent)

    @abstractmethod
    def _step(self, control: Control) -> int:
        """Does some of the work that is left, and returns the steps that a stop wasted."""

    @property
    def _ceiling(self) -> float:
        """The highest target worth trying: if it cannot be met, the proof is complete."""
        if self.upper < math.inf:
            return self._below(self.upper)
        instance = self.instance
        latest = instance.horizon - float(instance.due.min())
        return (
            latest if instance.integral else latest + TOLERANCE * (abs(latest) + instance.horizon)
        )

    @cached_property
    def _tolerance(self) -> Tolerance:
        return Tolerance(self.instance, TOLERANCE)

    def _below(self, value: float) -> float:
        """The greatest target that counts as better than a value."""
        if self.instance.integral:
            return math.ceil(value) - 1
        # The product that is due first ends by then, so the share is of a time in the plan.
        length = value + self._earliest_due
        rounding = 8 * math.ulp(max(abs(value), length))
        return value - max(self._tolerance(length, value), rounding)

    def _above(self, target: float) -> float:
        """The bound that follows if a target cannot be met."""
        return math.floor(target) + 1 if self.instance.integral else target

    def _is_reached(self, value: float) -> bool:
        """Whether the bound leaves nothing better than a value."""
        return value < math.inf and self.bound >= self._above(self._below(value))

    def _target(self, wish: float) -> float:
        """A target near `wish`, between the bound and the ceiling."""
        wish = min(max(wish, self.bound), self._ceiling)
        return math.floor(wish) if self.instance.integral else wish

    def _refute(self, target: float) -> None:
        hopeless = self.upper == math.inf and target >= self._ceiling
        self.bound = math.inf if hopeless else max(self.bound, self._above(target))

    def _keep(self, lots: Lots) -> None:
        value = self.instance.value(lots)
        if value < self.upper:
            self.lots, self.upper = lots, value


def problem_arrays(instance: Instance) -> ProblemArrays:
    """Hands the instance to the exact kernels."""
    return ProblemArrays(
        demand=instance.demand,
        max_quantity=instance.max_quantity,
        due=instance.due,
        unit_time=instance.unit_time,
        min_lot=instance.min_lot,
        setup=instance.setup,
        may_return=instance.may_return.view("uint8"),
        precedence=instance.precedence,
        discrete=instance.discrete,
        integral=instance.integral,
    )


def report(run: Run, prover: Prover) -> None:
    """Passes on what a prover of the whole problem has found."""
    instance = prover.instance
    if prover.lots is not None and instance.to_user(prover.upper) < run.objective:
        incumbent.offer(instance, run, prover.lots)
    if prover.bound == math.inf:
        run.prove_infeasible(conflicts.explain(instance))
    elif prover.proved:
        run.prove_optimal()
    elif prover.bound > -math.inf:
        incumbent.raise_bound(instance, run, prover.bound)
