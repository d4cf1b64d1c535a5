"""Lower bounds for the problem as stated: a quick one, a Lagrangian one, and column generation."""

from lotsched.parallel.bounds.quick import quick_bound
from lotsched.parallel.bounds.search import BoundSearch

__all__ = ["BoundSearch", "quick_bound"]
