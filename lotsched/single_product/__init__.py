"""One quantity split into lots over unrelated machines (Eremeev, Kovalyov and Kuznetsov)."""

from lotsched.kinds import Kind
from lotsched.single_product.arrays import Split, split
from lotsched.single_product.check import PLAN_COLUMNS, check
from lotsched.single_product.methods import METHODS
from lotsched.single_product.problem import SingleProductProblem
from lotsched.single_product.rational import exact_makespan
from lotsched.single_product.repair import EDITING

__all__ = ["SingleProductProblem", "Split", "exact_makespan", "split"]

KINDS = (
    Kind(
        SingleProductProblem,
        PLAN_COLUMNS,
        check,
        METHODS,
        finishing_seconds=lambda problem: 2e-6 * len(problem.machines),
        editing=EDITING,
    ),
)
