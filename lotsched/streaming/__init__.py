"""Transfer lots of one batch down a line, under a budget (Trietsch)."""

from lotsched.kinds import Kind
from lotsched.streaming.check import PLAN_COLUMNS, check_plan
from lotsched.streaming.curve import BudgetPoint, budget_curve
from lotsched.streaming.methods import METHODS
from lotsched.streaming.problem import StreamingProblem
from lotsched.streaming.repair import EDITING
from lotsched.streaming.theory import geometric_lots, greatest_reduction, partition

__all__ = [
    "BudgetPoint",
    "StreamingProblem",
    "budget_curve",
    "geometric_lots",
    "greatest_reduction",
    "partition",
]

KINDS = (
    Kind(
        StreamingProblem,
        PLAN_COLUMNS,
        check_plan,
        METHODS,
        editing=EDITING,
    ),
)
