"""The exact model for HiGHS, with the cuts of its root and a flow that connects each walk."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.capacitated import conflicts
from lotsched.capacitated.flows import Term, add_rows, gathered, members
from lotsched.capacitated.formulation import Formulation, column_count
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.plans import Incumbent
from lotsched.capacitated.prover import Prover
from lotsched.highs import bytes_needed, solve_milp
from lotsched.running.run import Run

NONZEROS_PER_COLUMN = 10
ROOT_STEPS = 2e9
# HiGHS works to these tolerances, so its bounds get a margin, and its proofs hold to about that.
TOLERANCES = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
MARGIN = 1e-6


def solve(instance: Instance, incumbent: Incumbent, run: Run) -> None:
    needed = bytes_needed(NONZEROS_PER_COLUMN * column_count(instance))
    if needed > run.memory_limit:
        raise MemoryError(f"the MILP needs about {needed:,} bytes")
    formulation = Formulation(instance)
    _add_root_cuts(formulation, run)
    _connect_walks(formulation)
    if instance.discrete:  # the model's quantities are scaled
        made, scale = formulation.flows.made, instance.scale[instance.product_of, None]
        units = formulation.model.variables(made.shape, high=formulation.most * scale, integer=True)
        add_rows(formulation.model, made.shape, [(made, scale), (units, -1)], 0, 0)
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
    if outcome.status == "infeasible" and incumbent.cost == math.inf:
        run.prove_infeasible(conflicts.explain(instance, run.control, run.memory_limit))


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
    """Each open product takes a unit that flows, along the changeovers, from the first state."""
    instance, model = formulation.instance, formulation.model
    for line, graph in zip(instance.lines, formulation.graphs, strict=True):
        if graph is None:
            continue
        shape = graph.entered.T.shape
        carried = model.variables(graph.flow.shape, high=line.size)
        add_rows(model, carried.shape, [(carried, 1), (graph.flow, -line.size)], high=0)
        opened = np.full(shape, -1)
        opened[: line.size] = formulation.opened[line.routes]
        terms: list[Term] = [
            (opened, 1),
            (gathered(carried.T, members(graph.tail, shape[0])), 1),
            (gathered(carried.T, members(graph.head, shape[0])), -1),
            (graph.begins.T, -line.size),
        ]
        add_rows(model, shape, terms, high=0)
