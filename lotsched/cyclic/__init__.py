"""Economic lot scheduling on machines of different speeds (Haksöz and Pinedo)."""

from lotsched.cyclic.auto import METHODS
from lotsched.cyclic.check import PLAN_COLUMNS, check
from lotsched.cyclic.problem import CyclicProblem
from lotsched.kinds import Kind

__all__ = ["CyclicProblem"]

KINDS = (Kind(CyclicProblem, PLAN_COLUMNS, check, METHODS),)
