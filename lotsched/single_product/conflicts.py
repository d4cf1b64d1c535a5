"""Why a problem has no plan."""

from __future__ import annotations

import math

from lotsched.base.decimals import plain
from lotsched.single_product.problem import SingleProductProblem


def too_little_capacity(problem: SingleProductProblem) -> str:
    most = plain(float(f"{math.fsum(problem.machines.max_lot.tolist()):.16g}"))
    rule = "with one lot each, " if problem.one_lot_per_machine else ""
    return f"{rule}the machines can make at most {most}, but the demand is {plain(problem.demand)}"
