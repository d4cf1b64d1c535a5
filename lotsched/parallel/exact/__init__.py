"""The exact methods, and the choice between them by a problem's shape and the memory at hand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from lotsched._core.common.control import Control
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import machine_dp, two_stage
from lotsched.parallel.exact.prover import Prover, report
from lotsched.parallel.instance import Instance
from lotsched.parallel.search import first_plan
from lotsched.run import Run

__all__ = ["MACHINE_DP", "TWO_STAGE", "Prover", "exact_search", "report"]

# A method that would need more steps than this before its first result is not chosen.
HOPELESS = 3e10
SHORTEST_TURN = 200_000


@dataclass(frozen=True)
class ExactMethod:
    """`size` estimates the bytes, and the steps before a first result: infinite if out of reach."""

    name: str
    objection: Callable[[Instance], str | None]
    size: Callable[[Instance], tuple[float, float]]
    prover: Callable[[Instance, float], Prover]

    def solve(self, instance: Instance, run: Run) -> None:
        bound = quick_bound(instance)
        instance.raise_bound(run, bound)
        first_plan(instance, run)
        if run.satisfied:
            return
        memory, steps = self.size(instance)
        if memory > run.memory_limit or steps == math.inf:
            room = (
                f"may use {run.memory_limit:,}"
                if steps < math.inf
                else "cannot hold so many states"
            )
            needed = f"{memory:,.0f}" if memory < 1e15 else f"{min(memory, 1e300):.1e}"
            run.out_of_memory(f"{self.name} would need about {needed} bytes, and {room}")
            return
        prover = self.prover(instance, run.memory_limit)
        prover.bound = bound
        while not (run.done or prover.finished):
            prover.advance(run.control, instance.from_user(run.objective))
            report(run, prover)
        if prover.finished and not prover.proved:
            run.message = "the numbers span too many digits to finish the proof"


TWO_STAGE = ExactMethod("two_stage", two_stage.objection, two_stage.size, two_stage.TwoStage)
MACHINE_DP = ExactMethod("machine_dp", machine_dp.objection, machine_dp.size, machine_dp.MachineDP)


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
        turn = max(SHORTEST_TURN, entrant.spent / 2) if len(self._entrants) > 1 else math.inf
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
    for method in (TWO_STAGE, MACHINE_DP):
        if method.objection(instance) is None:
            memory, steps = method.size(instance)
            if memory <= memory_limit and steps <= HOPELESS:
                entrants.append(_Entrant(method, memory, steps))
    if sum(entrant.memory for entrant in entrants) > memory_limit:
        entrants = [min(entrants, key=lambda entrant: entrant.spent)]
    spare = memory_limit - sum(entrant.memory for entrant in entrants)
    for entrant in entrants:
        entrant.memory += spare / len(entrants)
    return _Portfolio(instance, entrants) if entrants else None
