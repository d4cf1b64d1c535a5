"""Why a problem has no plan, in the user's names."""

from __future__ import annotations

import math

from lotsched.base.decimals import plain
from lotsched.errors import shown
from lotsched.streaming.instance import first_lots_cost, lots_that_fit, spare_budget
from lotsched.streaming.problem import StreamingProblem


def conflict(problem: StreamingProblem) -> str | None:
    """Why there is no plan, if there is none."""
    machines = problem.machines
    if len(machines) > 1 and not lots_that_fit(problem):
        return (
            f"the min_transfer of {plain(problem.min_transfer)} is more than the quantity of "
            f"{plain(problem.quantity)}"
        )
    for name, max_lots in zip(machines.name, machines.max_transfers[:-1].tolist(), strict=False):
        if max_lots == 0:
            return f"the batch cannot leave {shown(name)}, whose max_transfers is 0"
    if problem.budget < math.inf and spare_budget(problem) < 0:
        return (
            f"moving the batch in one lot from {shown(machines.name[0])} to "
            f"{shown(machines.name[-1])} costs {plain(float(first_lots_cost(problem)))}, more "
            f"than the budget of {plain(problem.budget)}"
        )
    return None
