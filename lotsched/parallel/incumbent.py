"""The best plan and bound of a run, in the instance's units. Rows are built on demand."""

from __future__ import annotations

from dataclasses import dataclass

from lotsched.parallel.instance import Instance, Lots
from lotsched.parallel.plans import to_lots, to_rows
from lotsched.parallel.trimming import trim
from lotsched.result import Row
from lotsched.running.run import Run


@dataclass(frozen=True)
class _Plan:
    """A run's `build_plan`, from which the lots can be had without building anything."""

    instance: Instance
    lots: Lots

    def __call__(self) -> list[Row]:
        return to_rows(self.instance, self.lots)


def offer(instance: Instance, run: Run, lots: Lots) -> bool:
    """Trims a feasible plan and offers it. Says whether it is the best so far."""
    kept = trim(instance, lots)
    return run.offer(instance.to_user(instance.value(kept)), _Plan(instance, kept))


def best_lots(instance: Instance, run: Run) -> Lots | None:
    """A copy of the best plan offered so far."""
    plan = run.build_plan
    if isinstance(plan, _Plan):
        return [list(own) for own in plan.lots]
    return None if plan is None else to_lots(instance, plan())  # a warm start


def raise_bound(instance: Instance, run: Run, bound: float) -> None:
    """Reports a proved bound, lifted to the next value that a plan can have."""
    run.raise_bound(instance.to_user(instance.round_bound(bound)))
