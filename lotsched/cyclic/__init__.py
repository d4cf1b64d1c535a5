"""Economic lot scheduling on machines of different speeds (Haksöz and Pinedo)."""

from lotsched.cyclic.check import PLAN_COLUMNS, check
from lotsched.cyclic.methods import METHODS
from lotsched.cyclic.problem import CyclicProblem
from lotsched.cyclic.repair import EDITING
from lotsched.kinds import Kind

__all__ = ["CyclicProblem"]


def _finishing_seconds(problem: CyclicProblem) -> float:
    runs_per_item = 4 if problem.model == "free" else 1
    return 1e-5 * runs_per_item * len(problem.items)


KINDS = (Kind(CyclicProblem, PLAN_COLUMNS, check, METHODS, _finishing_seconds, EDITING),)
