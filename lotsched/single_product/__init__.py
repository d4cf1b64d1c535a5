"""One quantity split into lots over unrelated machines (Eremeev, Kovalyov and Kuznetsov)."""

from lotsched.kinds import Kind, Method
from lotsched.running.run import Run
from lotsched.single_product import makespan, total_time
from lotsched.single_product.arrays import Split, split
from lotsched.single_product.check import PLAN_COLUMNS, check
from lotsched.single_product.problem import SingleProductProblem
from lotsched.single_product.rational import exact_makespan
from lotsched.single_product.repair import EDITING

__all__ = ["SingleProductProblem", "Split", "exact_makespan", "split"]


def _auto(problem: SingleProductProblem, run: Run) -> None:
    if problem.objective == "makespan":
        run.method = "bisection"
        makespan.bisection(problem, run)
    else:
        total_time.combined(problem, run)


KINDS = (
    Kind(
        SingleProductProblem,
        PLAN_COLUMNS,
        check,
        {
            "auto": Method(_auto),
            "bisection": Method(makespan.bisection, makespan.needs_makespan),
            "breakpoints": Method(makespan.breakpoints, makespan.needs_one_window),
            "greedy": Method(total_time.greedy, total_time.needs_total_time),
            "branch_and_bound": Method(total_time.branch_and_bound, total_time.needs_total_time),
            "fptas": Method(total_time.fptas, total_time.needs_total_time),
        },
        finishing_seconds=lambda problem: 2e-6 * len(problem.machines),
        editing=EDITING,
    ),
)
