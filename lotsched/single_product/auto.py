"""Which method runs for which objective."""

from __future__ import annotations

from lotsched.running.run import Run
from lotsched.single_product import makespan, total_time
from lotsched.single_product.problem import SingleProductProblem


def auto(problem: SingleProductProblem, run: Run) -> None:
    if problem.objective == "makespan":
        run.method = "bisection"
        makespan.bisection(problem, run)
    else:
        total_time.combined(problem, run)
