"""Stock plans by period, with lots and sequences on parallel machines."""

import numpy as np

from lotsched.capacitated.check import PLAN_COLUMNS, check
from lotsched.capacitated.methods import METHODS
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.capacitated.repair import EDITING
from lotsched.kinds import Kind

__all__ = ["CapacitatedProblem"]

# Building and checking a row takes about this long.
SECONDS_PER_ROW = 1e-5


def _finishing_seconds(problem: CapacitatedProblem) -> float:
    return SECONDS_PER_ROW * problem.products.demand.size


def _cancellation(problem: CapacitatedProblem) -> float:
    """A stock is a difference of what was made and what was sold, and is priced as such."""
    products = problem.products
    price = products.holding_cost + np.nan_to_num(products.backlog_cost, posinf=0)
    flow = products.demand.sum(axis=1) + products.initial_stock + products.min_stock
    return float((price * flow).sum())


KINDS = (
    Kind(
        CapacitatedProblem, PLAN_COLUMNS, check, METHODS, _finishing_seconds, EDITING, _cancellation
    ),
)
