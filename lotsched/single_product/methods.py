"""The table of methods, and the problems that each applies to."""

from __future__ import annotations

from lotsched.kinds import Method
from lotsched.single_product import makespan, total_time
from lotsched.single_product.auto import auto
from lotsched.single_product.problem import SingleProductProblem


def _needs_makespan(problem: SingleProductProblem) -> str | None:
    return None if problem.objective == "makespan" else "it minimises the makespan"


def _needs_one_window(problem: SingleProductProblem) -> str | None:
    if problem.quantities == "discrete":
        return "it needs continuous quantities"
    machines = problem.machines
    if not problem.one_lot_per_machine and (machines.max_lot < 2 * machines.min_lot).any():
        return "it needs one lot per machine, or every max_lot at least twice its min_lot"
    return _needs_makespan(problem)


def _needs_total_time(problem: SingleProductProblem) -> str | None:
    return None if problem.objective == "total_time" else "it minimises the total time"


METHODS = {
    "auto": Method(auto),
    "bisection": Method(makespan.bisection, _needs_makespan),
    "breakpoints": Method(makespan.breakpoints, _needs_one_window),
    "greedy": Method(total_time.greedy, _needs_total_time),
    "branch_and_bound": Method(total_time.branch_and_bound, _needs_total_time),
    "fptas": Method(total_time.fptas, _needs_total_time),
}
