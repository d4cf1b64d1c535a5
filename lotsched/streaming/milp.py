"""Trietsch's integer program, corrected, and solved by HiGHS.

For machine i and unit j, `done` is when the unit is made, `leave` when it departs, and `ends` is 1
if a lot ends with it. The `done` variables stand in for the paper's rows (A2), of which there are
units**2 a machine, and give the same relaxation.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Instance
from lotsched.streaming.problem import StreamingProblem
from lotsched.streaming.procedures import greedy

if TYPE_CHECKING:
    from lotsched.highs import Indices, Model

MAX_ENTRIES = 50_000
# HiGHS works to about 1e-6, so it cannot tell the shortest times apart beyond this ratio.
MAX_TIME_RATIO = 1e7


def objection(problem: StreamingProblem) -> str | None:
    machines = problem.machines
    if problem.quantities != "discrete":
        return "it needs discrete quantities"
    if problem.quantity * len(machines) * max(1, problem.min_transfer / 8) > MAX_ENTRIES:
        return "it has variables for every unit on every machine, and these are too many"
    times = np.concatenate([machines.unit_time, machines.setup_time, machines.transfer_time[:-1]])
    horizon = times.sum() + (problem.quantity - 1) * machines.unit_time.sum()
    if horizon > MAX_TIME_RATIO * times[times > 0].min(initial=np.inf):
        return "the times differ too widely for its tolerances"
    return None


def build(instance: Instance) -> tuple[Model, Indices, float]:
    """The model, its `ends` variables, and the instance's time that its unit of time stands for."""
    from lotsched.highs import Model

    model, units, stages = Model(), instance.units, instance.stages
    tick = max(instance.unit) or 1
    unit, setup, transit = (
        np.array(times, dtype=np.float64) / tick
        for times in (instance.unit, instance.setup, instance.transit)
    )
    position = np.arange(1, units + 1)
    # Unit lots give the earliest times and one lot the latest; their difference is the big M.
    earliest = setup[:, None] + unit[:, None] * position
    latest = setup + unit * units
    for stage, target in enumerate(instance.successor):
        start = earliest[stage] + transit[stage] - unit[target] * (position - 1)
        arrivals = np.maximum.accumulate(start) + unit[target] * position
        earliest[target] = np.maximum(earliest[target], arrivals)
        latest[target] = max(latest[target], latest[stage] + transit[stage] + unit[target] * units)
    latest += 1e-6
    objective = np.zeros(earliest.shape)
    objective[-1, -1] = 1
    done = model.variables(earliest.shape, low=earliest, high=latest[:, None], cost=objective)
    leave = model.variables((stages, units), low=earliest[:-1], high=latest[:-1, None])
    allowed = (position >= instance.min_lot) & (position <= units - instance.min_lot)
    ends = model.variables((stages, units - 1), high=allowed[:-1], integer=True)

    def after(later: Indices, earlier: Indices, gap: Floats | float) -> None:
        model.rows(np.stack([later, earlier], axis=-1), [1, -1], low=gap)

    targets = list(instance.successor)
    after(done[:, 1:], done[:, :-1], unit[:, None])
    after(done[targets], leave, (transit + unit[targets])[:, None])
    after(leave, done[:-1], 0)
    big = latest[:-1, None] - earliest[:-1, :-1]
    model.rows(
        np.stack([leave[:, :-1], leave[:, 1:], ends], axis=-1),
        np.stack(np.broadcast_arrays(1, -1, big), axis=-1),
        low=0,
    )
    model.rows(ends, high=np.array(instance.max_lots) - 1)
    if instance.spare < np.inf:  # each stage's last lot is already paid for
        prices = np.array(instance.cost, dtype=np.float64).clip(max=2 * instance.spare + 1)
        weight = prices.max()
        model.rows(
            ends.ravel(), np.repeat(prices / weight, units - 1), high=instance.spare / weight
        )
    if 1 < instance.min_lot < units:
        model.rows(np.lib.stride_tricks.sliding_window_view(ends, instance.min_lot, axis=1), high=1)
    return model, ends, tick


def milp(best: Incumbent) -> None:
    from lotsched.highs import solve_milp

    instance = best.instance
    greedy(best)
    if best.run.done:
        return
    model, ends, tick = build(instance)
    start = np.full(model.size, np.nan)
    start[ends] = [np.isin(np.arange(1, instance.units), cuts) for cuts in best.cuts]

    def on_solution(values: Floats) -> None:
        chosen = values[ends] > 0.5
        best.offer([instance.spaced((np.flatnonzero(row) + 1).tolist()) for row in chosen])

    def on_bound(bound: float) -> None:
        best.raise_bound((bound * (1 - 1e-9) - 2e-6) * tick)

    solve_milp(model, best.run, on_solution, on_bound, start=start)
