"""What each further transfer buys: the makespan against the budget."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lotsched._core.common.control import now
from lotsched.base.decimals import exact, plain
from lotsched.errors import InputError, ProofWarning, shown
from lotsched.result import Row, Status
from lotsched.running.options import CancelFlag, Options, read_options
from lotsched.running.run import Run
from lotsched.streaming.check import check_plan
from lotsched.streaming.conflicts import conflict
from lotsched.streaming.incumbent import unlimited_bound
from lotsched.streaming.instance import TOLERANCE, first_lots_cost, prepare
from lotsched.streaming.methods import METHODS
from lotsched.streaming.problem import StreamingProblem

if TYPE_CHECKING:
    from fractions import Fraction

# The default budgets: how many, and with no budget to go by, up to how many lots a stage.
MAX_POINTS, LOTS_WITHOUT_BUDGET = 40, 20


class BudgetPoint(NamedTuple):
    """The best plan found for one budget.

    Attributes
    ----------
    budget, cost, transfers
        What may be spent, what the plan spends, and on how many lots.
    makespan, bound, status
        The plan's makespan, a proved bound for this budget, and ``optimal`` or ``feasible``.
    equal_lots
        The makespan of equal lots at this budget.
    plan
        The checked rows.
    """

    budget: float
    cost: float
    transfers: int
    makespan: float
    bound: float
    status: Status
    equal_lots: float
    plan: list[Row]


def budget_curve(
    problem: StreamingProblem,
    budgets: Iterable[float] | None = None,
    *,
    time_limit: float | None = 10,
    threads: int | None = None,
    seed: int = 0,
    work_limit: float | None = None,
    memory_limit: float | None = None,
    cancel: CancelFlag | None = None,
) -> list[BudgetPoint]:
    """Solves a problem for a range of budgets, each from the plan of the one before.

    Parameters
    ----------
    problem
        Its own budget only sets the default range.
    budgets
        By default up to 40, from the cost of one lot a stage to twice the problem's own budget,
        which is among them; they end early once more money could buy nothing.
    time_limit, work_limit
        For the whole curve.
    threads, seed, memory_limit, cancel
        As for `lotsched.solve`.

    Returns
    -------
    list of BudgetPoint
        By rising budget, without the budgets that allow no plan. The makespan never rises.
    """
    if not isinstance(problem, StreamingProblem):
        raise InputError(f"expected a streaming problem, not {shown(problem)}")
    options = read_options(time_limit, 0, threads, seed, work_limit, memory_limit, None, cancel)
    deadline = now() + options.time_limit
    if budgets is not None and (isinstance(budgets, str) or not isinstance(budgets, Iterable)):
        raise InputError(f"must be a list of numbers, not {shown(budgets)}", "budgets")
    document = problem.to_dict()
    amounts = _default_budgets(problem) if budgets is None else budgets
    variants = [StreamingProblem._from_document(document | {"budget": each}) for each in amounts]
    feasible = {variant.budget: variant for variant in variants if conflict(variant) is None}
    points: list[BudgetPoint] = []
    for budget, variant in sorted(feasible.items()):
        wanted = budgets is not None or budget <= problem.budget < math.inf
        if points and not wanted and points[-1].makespan <= _shortest_at_any_budget(variant):
            break
        left = len(feasible) - len(points)
        limits = dataclasses.replace(
            options,
            time_limit=max(0, deadline - now()) / left,
            work_limit=options.work_limit / len(feasible),
        )
        points.append(_point(variant, limits, points[-1] if points else None))
    for k in range(len(points) - 2, -1, -1):  # a bound holds for every smaller budget
        point, bound = points[k], min(points[k].makespan, points[k + 1].bound)
        if bound > point.bound:
            status = "optimal" if bound == point.makespan else point.status
            points[k] = point._replace(bound=bound, status=status)
    return points


def _point(
    problem: StreamingProblem, options: Options, previous: BudgetPoint | None
) -> BudgetPoint:
    started = now()
    baseline = _run(problem, "equal_lots", options, started, None)
    start = previous.plan if previous and previous.makespan <= baseline.objective else None
    assert baseline.build_plan is not None
    run = _run(problem, "auto", options, started, start or baseline.build_plan())
    assert run.build_plan is not None
    plan = run.build_plan()
    report = check_plan(problem, plan)
    if report.objective is None or not report.feasible:
        raise RuntimeError(f"a fault in lotsched, please report it: {report.violations[:5]}")
    makespan = report.objective
    sound = not (run.fault or baseline.fault)
    proved = sound and run.proved
    bound = max(run.bound, baseline.bound) if sound else 0
    return BudgetPoint(
        plain(problem.budget),
        report.parts["transfer_cost"],
        len(plan),
        makespan,
        makespan if proved else min(makespan, bound),
        "optimal" if proved else "feasible",
        max(makespan, baseline.objective),
        plan,
    )


def _run(
    problem: StreamingProblem,
    method: str,
    options: Options,
    started: float,
    start: list[Row] | None,
) -> Run:
    run = Run(options, method, started)
    run.cancellation = 0
    try:
        if start is not None:
            run.initial = start
            run.offer(check_plan(problem, start).objective or 0, lambda: start)
        METHODS[method].solve(problem, run)
    except MemoryError:
        pass  # the best plan so far stands
    finally:
        error = run.close()
    if error is not None:
        raise error
    if run.fault:
        warnings.warn(run.fault_message, ProofWarning, stacklevel=4)
    return run


def _shortest_at_any_budget(problem: StreamingProblem) -> float:
    instance = prepare(problem)
    return instance.to_user(unlimited_bound(instance)) * (1 if instance.whole else 1 + TOLERANCE)


def _default_budgets(problem: StreamingProblem) -> list[float]:
    costs = [exact(cost) for cost in problem.machines.transfer_cost[:-1].tolist() if cost]
    lowest = first_lots_cost(problem)
    own = [problem.budget] if problem.budget < math.inf else []
    if not costs:
        return own or [_float_at_least(lowest)]
    spare = (LOTS_WITHOUT_BUDGET - 1) * sum(costs)
    if own:
        spare = max(2 * exact(problem.budget) - lowest, 3 * sum(costs))
    scale = math.lcm(*(cost.denominator for cost in costs))
    coin = exact(1) * math.gcd(*(int(cost * scale) for cost in costs)) / scale
    first, last = int(min(costs) / coin), int(spare / coin)
    steps: Iterable[int] = range(first, last + 1)
    if last - first + 3 > MAX_POINTS:
        # Early transfers buy the most, so the budgets lie closer there.
        shares = np.linspace(0, 1, MAX_POINTS - 2) ** 2
        steps = [max(first + k, int(last * exact(share))) for k, share in enumerate(shares)]
    return own + [_float_at_least(lowest + coin * step) for step in (0, *steps)]


def _float_at_least(amount: int | Fraction) -> float:
    value = float(amount)
    return value if exact(value) >= amount else math.nextafter(value, math.inf)
