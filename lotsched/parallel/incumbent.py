"""The best plan of a run. Methods pass it on as lots; its named rows are built once, at the end."""

from __future__ import annotations

from dataclasses import dataclass

from lotsched.parallel.instance import Instance, Lots
from lotsched.parallel.trimming import trim
from lotsched.result import Row
from lotsched.running.run import Run


@dataclass(frozen=True)
class _Plan:
    """A run's `build_plan`, from which the lots can be had without building anything."""

    instance: Instance
    lots: Lots

    def __call__(self) -> list[Row]:
        return self.instance.rows(self.lots)


def offer(instance: Instance, run: Run, lots: Lots) -> bool:
    """Trims a feasible plan and offers it. Says whether it is the best so far."""
    kept = trim(instance, lots)
    return run.offer(instance.to_user(instance.value(kept)), _Plan(instance, kept))


def best_lots(instance: Instance, run: Run) -> Lots | None:
    """A copy of the best plan offered so far."""
    plan = run.build_plan
    if isinstance(plan, _Plan):
        return [list(own) for own in plan.lots]
    return None if plan is None else instance.lots(plan())  # a warm start
