"""Simulated annealing on the cuts, as a task for one round."""

from __future__ import annotations

from lotsched._core.common.control import Control
from lotsched._core.streaming.search import Annealer
from lotsched.streaming import tuning
from lotsched.streaming.incumbent import Finding, Incumbent


def anneal(incumbent: Incumbent, seed: int, memory_limit: float, control: Control) -> list[Finding]:
    """Cools from the best plan, first its shape and then its units, until the control stops."""
    instance = incumbent.instance
    search = Annealer(instance.data, incumbent.cuts, incumbent.bound, seed, memory_limit)
    unit = sum(instance.unit) / len(instance.unit)
    lots = sum(map(len, incumbent.cuts)) / instance.stages
    lot = instance.units / lots
    whole_share = max(tuning.MIN_NUDGE_SHARE, min(tuning.MAX_NUDGE_SHARE, tuning.NUDGE_UNITS / lot))
    while not control.poll(10_000) and search.value > incumbent.bound:
        steps = min(control.left, tuning.MAX_COOLING_STEPS)
        search.reshape(
            tuning.RESHAPE_HEAT * unit * lot / lots, int((1 - whole_share) * steps), control
        )
        search.nudge(tuning.NUDGE_HEAT * unit, int(whole_share * steps) + 1, control)
    return [Finding(search.cuts() if search.value < incumbent.value else None)]
