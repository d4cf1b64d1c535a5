"""An order book on parallel machines, with dates and downtime."""

from lotsched.kinds import Kind
from lotsched.orders.check import PLAN_COLUMNS, check
from lotsched.orders.problem import OrdersProblem

__all__ = ["OrdersProblem"]

KINDS = (Kind(OrdersProblem, PLAN_COLUMNS, check, {}),)
