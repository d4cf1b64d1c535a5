"""The Lagrangian bound: the problem on a grid of equal cells, and the ascent of its multipliers."""

from __future__ import annotations

import numpy as np

from lotsched._core.batch.bounds import Grid, Multipliers, Tables
from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.batch import tuning
from lotsched.batch.instance import Instance, Ints


class Relaxation:
    """The problem with every time rounded down to cells of `cell` ticks, which loses no plan.

    Jobs shorter than a cell are left out, and changeovers may then pass through their families.

    Attributes
    ----------
    exact
        Whether nothing was rounded or left out.
    multipliers
        None if `control` stopped the preparation.
    """

    def __init__(
        self, instance: Instance, cell: int, upper: float, memory_limit: float, control: Control
    ) -> None:
        self.cell = cell
        kept = instance.duration >= cell
        complete = bool(kept.all())
        self.exact = complete and cell == 1
        time, cost = instance.setup_time, np.minimum(instance.setup_cost, upper)
        if not complete:
            time, cost = shortest_setups(instance, cost, np.unique(instance.family[~kept]), control)
        families, horizon = len(instance.counts), instance.horizon // cell
        resets = instance.resets and complete
        deadline, weight = instance.deadline[kept], instance.weight[kept]
        duration = instance.duration[kept] // cell
        grid = Grid(
            np.bincount(instance.family[kept], minlength=families),
            deadline // cell,
            duration,
            (deadline - (cell - 1)) / cell,
            weight * cell,
            np.minimum(time // cell, horizon + 1),
            cost,
            horizon,
            resets,
            # Rounding a setup and the job after it can open a gap of two cells.
            2 if resets and cell > 1 else 0,
            memory_limit,
            control,
        )
        # A family's slots are its empty one, then one for each job.
        first_jobs = np.cumsum(instance.counts) - instance.counts
        self.rows = np.cumsum(np.insert(kept, first_jobs, True)) - 1
        self.job_cells = float(duration.mean())
        unit = _typical_cost(instance)
        self.clock_share = _clock_share(instance, unit) / self.job_cells**2
        self.multipliers: Multipliers | None = None
        if not control.poll():
            self.multipliers = Multipliers(grid, unit, memory_limit)

    def ascend(self, steps: int, first: float, last: float, control: Control) -> None:
        """Takes subgradient steps that shrink from `first` to `last` times a typical cost."""
        assert self.multipliers is not None
        self.multipliers.ascend(
            steps,
            first,
            (last / first) ** (1 / steps),
            round(self.job_cells - 1),
            self.clock_share,
            tuning.REACH_IN_JOBS * self.job_cells,
            tuning.IDLE_REACH_IN_JOBS * self.job_cells,
            control,
        )

    def tables(self, memory_limit: float, control: Control) -> Tables:
        assert self.multipliers is not None
        return Tables(self.multipliers, self.rows, self.cell, memory_limit, control)


def grid_size(instance: Instance, cell: int) -> float:
    """About how many nodes and changeovers the networks have, at most."""
    families = len(instance.counts)
    return (instance.horizon // cell + 1) * (len(instance.family) / 2 + families * (families + 8))


def shortest_setups(
    instance: Instance, cost: Floats, bridges: Ints, control: Control
) -> tuple[Ints, Floats]:
    """The least time and cost from one family to another, through any of `bridges` or a reset."""
    time = instance.setup_time
    if instance.resets:
        time, cost = np.minimum(time, time[-1]), np.minimum(cost, cost[-1])
    for bridge in bridges.tolist():
        if control.poll(2 * time.size):
            break
        time = np.minimum(time, time[:, bridge, None] + time[bridge])
        cost = np.minimum(cost, cost[:, bridge, None] + cost[bridge])
    return time, cost


def _clock_share(instance: Instance, unit: float) -> float:
    job = float(instance.duration.mean())
    load = job * len(instance.duration) / instance.horizon
    holding = 10 * float(instance.weight.mean()) * job / unit
    return tuning.clock_share(load, holding, len(instance.counts))


def _typical_cost(instance: Instance) -> float:
    """The scale of the multipliers: a setup, and holding a job while another setup and job run."""
    families = len(instance.counts)
    between = ~np.eye(families + 1, families, dtype=bool)
    between[-1] = instance.resets or families == 1
    delay = _lower_median(instance.setup_time[between]) + instance.duration.mean()
    typical = _lower_median(instance.setup_cost[between]) + instance.weight.mean() * delay
    return float(typical or instance.setup_cost.mean() or 1)


def _lower_median(values: Ints | Floats) -> float:
    """The median of the lower two thirds, as the highest values may only forbid something."""
    return float(np.partition(values, len(values) // 3)[len(values) // 3])
