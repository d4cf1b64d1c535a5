"""The methods for the total time, which differ in the searches that follow the greedy plan."""

from __future__ import annotations

from collections.abc import Callable

from lotsched._core.common.control import Control
from lotsched._core.single_product.total_time import Frontier, Search
from lotsched.running.run import Run
from lotsched.single_product import tuning
from lotsched.single_product.bounds import counting_bound
from lotsched.single_product.incumbent import report
from lotsched.single_product.instance import prepare
from lotsched.single_product.problem import SingleProductProblem


def settle(
    search: Search,
    control: Control,
    memory_limit: float,
    seed: int = 0,
    *,
    branch: bool = True,
    program: bool = True,
    enough: Callable[[], bool] = lambda: False,
) -> str | None:
    """Runs the searches in turn until settled, stopped or `enough`. Returns any memory shortage.

    Branch and bound is quick on few machines and on lots of very different sizes; the dynamic
    program is quick where many plans make the same volume. They share the best plan.
    """
    steps = tuning.FIRST_STEPS
    frontier = shortage = None
    counted = False
    started = control.spent
    while not search.settled and (branch or program) and not control.poll():
        if branch:
            search.branch(control, steps)
        if enough() or search.settled:
            break
        before = control.spent
        if program:
            try:
                frontier = frontier or Frontier(search, memory_limit, seed)
                frontier.advance(control, tuning.PROGRAM_SHARE * steps)
            except MemoryError as error:
                frontier, program, shortage = None, False, str(error)
        steps = max(
            min(2 * steps, tuning.MAX_STEPS), (control.spent - before) // (2 * tuning.PROGRAM_SHARE)
        )
        due = (
            control.spent - started
            > tuning.COUNTING_STEPS + tuning.COUNTING_STEPS_PER_MACHINE * search.count
        )
        if due and not counted and not search.settled:
            search.raise_bound(counting_bound(search, control))
            counted = True
    return shortage


def combined(problem: SingleProductProblem, run: Run) -> None:
    """Runs branch and bound in turn with the dynamic program."""
    _solve(problem, run, branch=True, program=True)


def greedy(problem: SingleProductProblem, run: Run) -> None:
    """Fills the fastest machines. Optimal if the lot windows are equal or have no upper end."""
    _solve(problem, run, branch=False, program=False)


def branch_and_bound(problem: SingleProductProblem, run: Run) -> None:
    """Searches exactly, in memory linear in the machines."""
    _solve(problem, run, branch=True, program=False)


def fptas(problem: SingleProductProblem, run: Run) -> None:
    """Runs the dynamic program: exact, or within 1 + gap in time polynomial in 1 / gap."""
    _solve(problem, run, branch=False, program=True)


def _solve(problem: SingleProductProblem, run: Run, *, branch: bool, program: bool) -> None:
    instance = prepare(problem)
    search = Search(instance.data, run.gap, run.control)
    reported: object = None

    def publish() -> bool:
        nonlocal reported
        outcome = search.outcome()
        if (search.improvements, outcome) != reported:
            reported = search.improvements, outcome
            report(instance, outcome, run)
        # A warm start may be good enough before the search's own plan is.
        return run.proved or run.objective - run.bound <= run.gap * run.bound

    if publish():
        return
    shortage = settle(
        search,
        run.control,
        run.memory_limit,
        run.seed,
        branch=branch,
        program=program,
        enough=publish,
    )
    if not publish() and search.settled:
        run.message = "the quantities have too many digits for a closer bound"
    elif shortage:
        run.out_of_memory(shortage)
