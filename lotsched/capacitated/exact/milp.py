"""The exact model for HiGHS, with the cuts of its root and a flow that connects each walk."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.capacitated.exact.formulation import Formulation, column_count
from lotsched.capacitated.exact.prover import Prover
from lotsched.capacitated.incumbent import Incumbent
from lotsched.capacitated.instance import power_of_two
from lotsched.capacitated.plans import Plan, valued
from lotsched.capacitated.programs import Term, add_rows
from lotsched.capacitated.search import Search
from lotsched.capacitated.search.sizing import sizing_model
from lotsched.highs import UNITS_PER_PLAN, has_room, is_well_judged, solve_milp
from lotsched.highs.worker import Outcome
from lotsched.running.run import Run
from lotsched.running.watch import Stopped

NONZEROS_PER_COLUMN = 10
ROOT_STEPS = 2e9
TOLERANCES = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
# As shares of a plan's cost: what HiGHS's bound is taken to be off by in a proof, and the margin on
# any other bound. Without a step in the costs, a proof holds to that margin too.
ERROR, MARGIN = 2e-8, 1e-6


def solve(incumbent: Incumbent) -> bool:
    """Offers plans and bounds until the run is done. Returns True if there is no plan."""
    instance, run = incumbent.instance, incumbent.run
    if not has_room(run, NONZEROS_PER_COLUMN * column_count(instance)):
        return False
    formulation = Formulation(instance)
    _add_root_cuts(formulation, run)
    _connect_walks(formulation)
    if instance.discrete:
        _count_units(formulation)
    while True:
        size = _size_of_costs(incumbent)
        outcome = _solve_at_size(formulation, incumbent, size)
        if outcome.status == "infeasible" and incumbent.cost == math.inf:
            return True
        if run.done or run.highs_failed or run.message:
            return False
        if is_well_judged(size, _size_of_costs(incumbent)):
            run.message = "the remaining gap is below the precision of HiGHS at this scale"
            return False


def _size_of_costs(incumbent: Incumbent) -> float:
    """The scaled cost of the best plan, or a guess while there is none."""
    instance = incumbent.instance
    if incumbent.cost == math.inf:
        return instance.lot_cost * instance.demand.size
    return max(instance.scaled_cost(incumbent.cost), ERROR * incumbent.cost / instance.cost_scale)


def _solve_at_size(formulation: Formulation, incumbent: Incumbent, size: float) -> Outcome:
    """Runs HiGHS with its tolerances, and the margins for them, set by costs of this size."""
    instance, run = incumbent.instance, incumbent.run
    best_bound = -math.inf

    def on_bound(bound: float) -> None:
        nonlocal best_bound
        best_bound, scale = bound, max(size, abs(bound))
        gap = incumbent.cost - instance.real_cost(bound - ERROR * scale)
        if 0 <= gap < (instance.cost_step_at(incumbent.cost) or MARGIN * incumbent.cost):
            run.prove_optimal()
        incumbent.raise_bound(max(bound - MARGIN * scale, 0))

    def on_solution(values: Floats) -> None:
        if plan := _mended(formulation.plan(values), incumbent):
            incumbent.offer(plan)
        if best_bound > -math.inf:
            on_bound(best_bound)

    unit = float(power_of_two(size / UNITS_PER_PLAN))
    model = formulation.model
    return solve_milp(model, run, on_solution, on_bound, options=TOLERANCES, cost_unit=unit)


def _mended(plan: Plan, incumbent: Incumbent) -> Plan | None:
    """Sizes the lots of a solution afresh, if its own quantities break a rule."""
    instance, run = incumbent.instance, incumbent.run
    if valued(instance, plan)[1] < math.inf:
        return plan
    try:
        search = Search(instance, sizing_model(instance), plan.setups, 0, run.memory_limit / 2)
        search.advance(Control(run.control.alarm), 0, cycles=1)
    except (MemoryError, Stopped):
        return None
    return search.plan


def _count_units(formulation: Formulation) -> None:
    """Adds whole numbers for the quantities, whose own columns are scaled."""
    instance, model, made = formulation.instance, formulation.model, formulation.flows.made
    scale = instance.scale[instance.product_of, None]
    units = model.variables(made.shape, high=formulation.most * scale, integer=True)
    add_rows(model, made.shape, [Term(made, scale), Term(units, -1)], 0, 0)


def _add_root_cuts(formulation: Formulation, run: Run) -> None:
    prover = Prover(formulation, run.memory_limit)
    with run.control.slice(ROOT_STEPS) as control:
        prover.tree.advance(control, math.inf, 1)
    for columns, values, high in prover.lp.rows_from(formulation.first_lazy):
        formulation.model.rows(columns, values, high=high)


def _connect_walks(formulation: Formulation) -> None:
    """Adds a flow along the changeovers from the first state, a unit to each open product."""
    instance, model = formulation.instance, formulation.model
    for line, graph in zip(instance.lines, formulation.graphs, strict=True):
        if graph is None:
            continue
        shape = graph.entered.T.shape
        carried = model.variables(graph.flow.shape, high=line.size)
        add_rows(model, carried.shape, [Term(carried), Term(graph.flow, -line.size)], high=0)
        opened = np.full(shape, -1)
        opened[: line.size] = formulation.opened[line.routes]
        terms = [
            Term(opened),
            Term(carried.T, into=graph.tail),
            Term(carried.T, -1, into=graph.head),
            Term(graph.begins.T, -line.size),
        ]
        add_rows(model, shape, terms, high=0)
