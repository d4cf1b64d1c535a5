"""Runs side by side the exact methods that suit a problem's shape and the memory at hand."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lotsched._core.common.control import Control
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.methods import BRANCH_AND_CUT, MACHINE_DP, TWO_STAGE, ExactMethod
from lotsched.parallel.exact.prover import Prover
from lotsched.parallel.instance import Instance


@dataclass
class _Entrant:
    method: ExactMethod
    memory: float
    spent: float  # starts at the estimate, so that a slow starter waits
    prover: Prover | None = None


class _Portfolio(Prover):
    """Gives each turn to the method that has had the least work, and shares what they find."""

    def __init__(self, instance: Instance, entrants: list[_Entrant]) -> None:
        super().__init__(instance)
        self.estimate = min(entrant.spent for entrant in entrants)
        self._entrants = entrants
        self.bound = quick_bound(instance)

    def _step(self, control: Control) -> int:
        entrant = min(self._entrants, key=lambda entrant: entrant.spent)
        turn = max(tuning.MIN_TURN, entrant.spent / 2) if len(self._entrants) > 1 else math.inf
        try:
            if entrant.prover is None:
                entrant.prover = entrant.method.prover(self.instance, entrant.memory)
            prover = entrant.prover
            prover.bound = max(prover.bound, self.bound)
            with control.slice(turn) as own:
                prover.advance(own, self.upper)
        except MemoryError:
            self._entrants.remove(entrant)
        else:
            entrant.spent += own.spent
            self.bound = max(self.bound, prover.bound)
            if prover.upper < self.upper:
                self.lots, self.upper = prover.lots, prover.upper
            if prover.finished:
                self._entrants.remove(entrant)
        self._given_up = not self._entrants
        return 0


def exact_search(instance: Instance, memory_limit: float) -> Prover | None:
    """A prover for an instance with some demand, or None if no exact method has a chance."""
    entrants = []
    for method in (TWO_STAGE, MACHINE_DP, BRANCH_AND_CUT):
        if method.is_promising(instance) and method.objection(instance) is None:
            memory, steps = method.size(instance)
            if memory <= memory_limit and steps <= tuning.MAX_STEPS_TO_START:
                entrants.append(_Entrant(method, memory, steps))
    if sum(entrant.memory for entrant in entrants) > memory_limit:
        entrants = [min(entrants, key=lambda entrant: entrant.spent)]
    spare = memory_limit - sum(entrant.memory for entrant in entrants)
    for entrant in entrants:
        entrant.memory += spare / len(entrants)
    return _Portfolio(instance, entrants) if entrants else None
