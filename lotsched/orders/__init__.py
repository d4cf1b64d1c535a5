"""An order book on parallel machines, with dates and downtime."""

from lotsched.kinds import Kind, Method
from lotsched.orders import methods
from lotsched.orders.check import PLAN_COLUMNS, check
from lotsched.orders.problem import OrdersProblem
from lotsched.orders.replan.repair import EDITING
from lotsched.orders.replan.rolling import roll

__all__ = ["OrdersProblem", "roll"]

METHODS = {
    "auto": Method(methods.auto),
    "local_search": Method(methods.local_search),
    "labeling": Method(methods.labeling),
    "milp": Method(methods.milp_alone),
}
# Building and checking a row takes about this long.
SECONDS_PER_ROW = 4e-5


def _finishing_seconds(problem: OrdersProblem) -> float:
    return SECONDS_PER_ROW * len(problem.orders)


KINDS = (Kind(OrdersProblem, PLAN_COLUMNS, check, METHODS, _finishing_seconds, EDITING),)
