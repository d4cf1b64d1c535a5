"""A problem in the kernels' units."""

from __future__ import annotations

from typing import NamedTuple

from lotsched._core.single_product.data import ProblemData
from lotsched.single_product.problem import SingleProductProblem


class Instance(NamedTuple):
    """The kernel scales the arrays in `data` itself, since `split` has no problem object."""

    problem: SingleProductProblem
    data: ProblemData


def prepare(problem: SingleProductProblem) -> Instance:
    machines = problem.machines
    data = ProblemData(
        problem.demand,
        machines.unit_time,
        machines.min_lot,
        machines.max_lot,
        problem.quantities == "discrete",
        problem.one_lot_per_machine,
    )
    return Instance(problem, data)
