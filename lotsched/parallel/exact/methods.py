"""Each exact method as the user asks for it by name."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from lotsched.parallel import incumbent
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import machine_dp, tour, two_stage
from lotsched.parallel.exact.prover import Prover, report
from lotsched.parallel.instance import Instance
from lotsched.parallel.search import first_plan
from lotsched.running.run import Run


@dataclass(frozen=True)
class ExactMethod:
    """An exact method, and what is known of it before it starts.

    `size` estimates its bytes, and its steps before a first result: infinite if out of reach.
    `is_promising` says whether `auto` should run it where it applies and fits.
    """

    name: str
    objection: Callable[[Instance], str | None]
    size: Callable[[Instance], tuple[float, float]]
    prover: Callable[[Instance, float], Prover]
    is_promising: Callable[[Instance], bool] = lambda instance: True

    def solve(self, instance: Instance, run: Run) -> None:
        bound = quick_bound(instance)
        incumbent.raise_bound(instance, run, bound)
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
BRANCH_AND_CUT = ExactMethod(
    "branch_and_cut", tour.objection, tour.size, tour.Tour, tour.is_promising
)
