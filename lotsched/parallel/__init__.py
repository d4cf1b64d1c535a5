"""Products in lots on unrelated parallel machines with changeovers (Dolgui et al.)."""

from lotsched.kinds import Kind
from lotsched.parallel.check import PLAN_COLUMNS, check
from lotsched.parallel.held_karp import best_setup_order, subset_setup_times
from lotsched.parallel.methods import METHODS
from lotsched.parallel.precision import cancellation
from lotsched.parallel.problem import ParallelProblem
from lotsched.parallel.repair import EDITING

__all__ = ["ParallelProblem", "best_setup_order", "subset_setup_times"]

KINDS = (
    Kind(ParallelProblem, PLAN_COLUMNS, check, METHODS, editing=EDITING, cancellation=cancellation),
)
