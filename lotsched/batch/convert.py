"""Discrete lot sizing as batch sequencing: a job for each unit of demand."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import NDArray

from lotsched.batch.problem import BatchProblem, DlspProblem, Idle
from lotsched.errors import InputError, shown

MAX_JOBS = 10_000_000


def to_batch(problem: DlspProblem) -> BatchProblem:
    """The batch problem that a dlsp problem means, with the same optimum.

    Each item becomes a family, and each unit of demand a job of duration 1 whose deadline is its
    period. An item's jobs are named ``"<item>-1"``, ``"<item>-2"`` and so on, in deadline order.

    Parameters
    ----------
    problem
        With at most ten million units of demand.

    Returns
    -------
    BatchProblem
        With the same setups, idle rule and name.
    """
    if not isinstance(problem, DlspProblem):
        raise InputError(f"expected a dlsp problem, not {shown(problem)}")
    items = problem.items
    if (total := items.demand.sum()) > MAX_JOBS:
        raise InputError(f"would make {total:,.0f} jobs; the most is {MAX_JOBS:,}", "items")
    item, deadline = unit_jobs(problem)
    families = [items.name[index] for index in item.tolist()]
    numbers = np.arange(1, len(item) + 1) - np.searchsorted(item, item)
    return BatchProblem(
        {
            "name": items.name,
            "holding_cost": items.holding_cost,
            "initial_setup_time": items.initial_setup_time,
            "initial_setup_cost": items.initial_setup_cost,
        },
        {
            "name": [f"{name}-{number}" for name, number in zip(families, numbers, strict=True)],
            "family": families,
            "duration": np.ones(len(item)),
            "deadline": deadline,
        },
        setup_time=problem.setup_time,
        setup_cost=problem.setup_cost,
        idle=cast(Idle, problem.idle),
        name=problem.name,
    )


def unit_jobs(problem: DlspProblem) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The item and the deadline of each unit of demand, by item and then by deadline."""
    item, period = np.nonzero(problem.items.demand)
    units = problem.items.demand[item, period].astype(np.int64)
    return np.repeat(item, units), np.repeat(period + 1.0, units)
