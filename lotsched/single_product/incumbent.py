"""Passes the best plan and bound, which the kernels hold, on to the run."""

from __future__ import annotations

from functools import partial

import numpy as np

from lotsched.running.run import Run
from lotsched.single_product.conflicts import too_little_capacity
from lotsched.single_product.instance import Instance
from lotsched.single_product.plans import plan_rows


def report(instance: Instance, outcome: tuple[float, float] | None, run: Run) -> None:
    """Offers the instance's plan with its value and bound, or says why there is none."""
    problem, data = instance
    if outcome is None:
        run.prove_infeasible(too_little_capacity(problem))
        return
    objective, bound = outcome
    volume, lots = np.empty(data.count), np.empty(data.count)
    data.write_plan(volume, lots)
    build = partial(plan_rows, problem, volume, lots, data.quantity_scale if data.on_grid else None)
    if not run.offer(objective, build) and objective == run.objective and run.initial is None:
        run.build_plan = build  # it may be better by less than a float can show
    run.raise_bound(min(bound, run.objective))
