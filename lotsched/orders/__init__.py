"""An order book on parallel machines, with dates and downtime."""

import math

import numpy as np

from lotsched.kinds import Kind
from lotsched.orders.check import PLAN_COLUMNS, check
from lotsched.orders.instance import MAX_LOTS, lots_to_hold
from lotsched.orders.methods import METHODS
from lotsched.orders.problem import OrdersProblem
from lotsched.orders.replan.repair import EDITING
from lotsched.orders.replan.rolling import roll

__all__ = ["OrdersProblem", "roll"]

# Building and checking a row takes about this long, and giving it dates that much longer.
SECONDS_PER_ROW, SECONDS_TO_DATE_A_ROW = 4e-5, 3e-5


def _finishing_seconds(problem: OrdersProblem) -> float:
    machines, orders = problem.machines, problem.orders
    roomiest = np.where(machines.unit_time < math.inf, machines.max_lot, 0).max(axis=0)
    lots = lots_to_hold(orders.quantity, np.where(roomiest > 0, roomiest, math.inf)[orders.product])
    seconds = SECONDS_PER_ROW + (SECONDS_TO_DATE_A_ROW if problem.start else 0)
    return seconds * min(float(lots.sum()), MAX_LOTS)


def _cancellation(problem: OrdersProblem) -> float:
    orders = problem.orders
    return float(orders.tardiness_cost @ np.where(orders.due < math.inf, np.abs(orders.due), 0))


KINDS = (
    Kind(OrdersProblem, PLAN_COLUMNS, check, METHODS, _finishing_seconds, EDITING, _cancellation),
)
