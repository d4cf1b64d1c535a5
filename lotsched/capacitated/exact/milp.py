"""The exact model for HiGHS, with the cuts of its root and a flow that connects each walk."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.capacitated.exact.formulation import Formulation, column_count
from lotsched.capacitated.exact.prover import Prover
from lotsched.capacitated.incumbent import Incumbent
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.programs import Term, add_rows
from lotsched.highs import bytes_needed, solve_milp
from lotsched.running.run import Run

NONZEROS_PER_COLUMN = 10
ROOT_STEPS = 2e9
# HiGHS works to these tolerances, so its bounds get a margin, and its proofs hold to about that.
TOLERANCES = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
MARGIN = 1e-6


def solve(incumbent: Incumbent) -> bool:
    """Offers plans and bounds until the run is done. Returns True if there is no plan."""
    instance, run = incumbent.instance, incumbent.run
    needed = bytes_needed(NONZEROS_PER_COLUMN * column_count(instance))
    if needed > run.memory_limit:
        raise MemoryError(f"the MILP needs about {needed:,} bytes")
    formulation = Formulation(instance)
    _add_root_cuts(formulation, run)
    _connect_walks(formulation)
    if instance.discrete:  # the model's quantities are scaled
        made, scale = formulation.flows.made, instance.scale[instance.product_of, None]
        units = formulation.model.variables(made.shape, high=formulation.most * scale, integer=True)
        add_rows(formulation.model, made.shape, [Term(made, scale), Term(units, -1)], 0, 0)
    proved = 0.0

    def on_bound(bound: float) -> None:
        nonlocal proved
        proved = bound
        if incumbent.cost < math.inf and _is_close(instance, bound, incumbent.cost):
            run.prove_optimal()
        incumbent.raise_bound(bound - MARGIN * max(1, abs(bound)))

    def on_solution(values: Floats) -> None:
        incumbent.offer(formulation.plan(values))
        on_bound(proved)

    outcome = solve_milp(formulation.model, run, on_solution, on_bound, options=TOLERANCES)
    return outcome.status == "infeasible" and incumbent.cost == math.inf


def _is_close(instance: Instance, bound: float, cost: float) -> bool:
    slack = min(MARGIN * cost, instance.cost_step / 2 or math.inf)
    return abs(instance.real_cost(bound) - cost) <= slack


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
