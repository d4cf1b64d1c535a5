"""The `milp` method: every variant of the problem as stated, on HiGHS."""

from __future__ import annotations

import math

from lotsched._core.common.control import Control
from lotsched.decimals import Floats
from lotsched.highs import bytes_needed, solve_milp
from lotsched.parallel import conflicts, incumbent
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import Instance
from lotsched.parallel.milp import slots as slot_model
from lotsched.parallel.milp import walks as flow_model
from lotsched.parallel.milp.base import PRECISION, Formulation, most_lots, time_span
from lotsched.parallel.search import first_plan
from lotsched.run import Run

HIGHS_OPTIONS = {"mip_feasibility_tolerance": 1e-7, "mip_abs_gap": 1e-7}
STEPS_TO_BUILD_A_NONZERO = 100
# The work spent on a line's relaxation before the model that can find its plans.
RELAXATION_STEPS = 1e9


def milp(instance: Instance, run: Run) -> None:
    """Starts HiGHS from a quick plan."""
    instance.raise_bound(run, quick_bound(instance))
    first_plan(instance, run)
    if improve_and_prove(instance, run):
        run.prove_infeasible(conflicts.explain(instance))


def fits(instance: Instance, memory_limit: float) -> bool:
    """Whether the first model is likely to stay within the limit."""
    return bytes_needed(flow_model.nonzeros(instance)) <= memory_limit


def improve_and_prove(instance: Instance, run: Run) -> bool:
    """Offers plans and bounds until `run` is done. Returns True if it proves there is no plan."""
    instance.raise_bound(run, quick_bound(instance))
    if run.bound == -math.inf:
        return True
    solve = _solve_line if len(instance.precedence) else _solve_plant
    while not run.done:
        span = time_span(instance, instance.from_user(run.objective))
        bound = solve(instance, run)
        if bound == math.inf:
            return True
        # A much better plan allows finer units, and with them a sharper proof.
        if time_span(instance, instance.from_user(run.objective)) >= span / 2:
            break
    if not (run.done or run.message or run.highs_failed or run.fault):
        run.message = "the remaining gap is below the precision of HiGHS at this scale"
    return False


def _solve_plant(instance: Instance, run: Run) -> float:
    if not _has_room(run, flow_model.nonzeros(instance)):
        return -math.inf
    walks = flow_model.Walks(instance, *_window(instance, run))
    return _report(instance, run, _solve(walks, run, run.control), walks.span)


def _solve_line(instance: Instance, run: Run) -> float:
    """Widens the stations' slots until no plan with more lots can be better."""
    if not _has_room(run, flow_model.nonzeros(instance)):
        return -math.inf
    walks = flow_model.Walks(instance, *_window(instance, run))
    with run.control.slice(min(RELAXATION_STEPS, run.control.left / 2)) as control:
        bound = _report(instance, run, _solve(walks, run, control), walks.span)
    slots = instance.eligible.sum(axis=1).tolist()
    while bound < math.inf and not (run.done or run.highs_failed):
        lower, upper = _window(instance, run)
        span = time_span(instance, upper)
        enough = [most_lots(instance, station, span) for station in range(instance.m)]
        slots = list(map(min, slots, enough))
        if not _has_room(run, slot_model.nonzeros(instance, slots)):
            break
        within = _solve(slot_model.Slots(instance, lower, upper, slots), run, run.control)
        if slots == enough:
            return _report(instance, run, within, span)
        beyond = flow_model.Walks(instance, *_window(instance, run), more_lots_than=slots)
        bound = _report(instance, run, min(within, _solve(beyond, run, run.control)), span)
        slots = [2 * count for count in slots]
    return bound


def _window(instance: Instance, run: Run) -> tuple[float, float]:
    lower = instance.round_bound(instance.from_user(run.bound))
    return lower, instance.from_user(run.objective)


def _has_room(run: Run, nonzeros: float) -> bool:
    needed = bytes_needed(nonzeros)
    if needed > run.memory_limit:
        run.out_of_memory(
            f"the MILP has about {nonzeros:,.0f} coefficients; it needs about {needed:,} bytes "
            f"and may use {run.memory_limit:,}"
        )
    return needed <= run.memory_limit


def _solve(formulation: Formulation, run: Run, control: Control) -> float:
    """Offers a model's plans, and returns a bound on those it covers: inf if there are none."""
    instance, model = formulation.instance, formulation.model
    for machine in range(instance.m):
        built = model.nonzeros
        formulation.add_machine(machine)
        if control.poll(STEPS_TO_BUILD_A_NONZERO * (model.nonzeros - built)):
            return -math.inf
    formulation.close()
    bounds = [-math.inf]

    def on_solution(values: Floats) -> None:
        if (lots := formulation.plan(values)) is not None:
            incumbent.offer(instance, run, lots)

    def on_bound(excess: float) -> None:
        bounds.append(formulation.bound(excess))
        if formulation.covers_all_plans:
            _report(instance, run, bounds[-1], formulation.span)

    start = formulation.start(incumbent.best_lots(instance, run))
    outcome = solve_milp(
        model, run, on_solution, on_bound, start=start, control=control, options=HIGHS_OPTIONS
    )
    return math.inf if outcome.status == "infeasible" else max(bounds)


def _report(instance: Instance, run: Run, bound: float, span: float) -> float:
    """Records a bound on all plans, and returns it; -inf if the best plan contradicts it."""
    upper = instance.from_user(run.objective)
    if bound > upper + PRECISION * span:
        return -math.inf
    instance.raise_bound(run, min(bound, upper))
    # Values that are not whole can be proved only to within the solver's precision.
    fine = span <= 2 * time_span(instance, upper)
    if (
        not instance.integral
        and fine
        and upper < math.inf
        and upper - bound <= 1.2 * PRECISION * span
    ):
        run.prove_optimal()
    return bound
