"""Stock plans by period, with lots and sequences on parallel machines."""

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


KINDS = (Kind(CapacitatedProblem, PLAN_COLUMNS, check, METHODS, _finishing_seconds, EDITING),)
