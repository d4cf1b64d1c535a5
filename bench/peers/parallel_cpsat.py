"""The `parallel` problem for CP-SAT: a circuit of optional lots on each machine.

Like most hand-written models it allows one lot per product and machine, so its proofs and bounds
refer to that restriction.
"""

import math

import numpy as np
from ortools.sat.python import cp_model

from bench.peers.cpsat import run_cpsat
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import prepare


def applies(problem):
    """CP-SAT needs whole numbers, and the model has no precedence."""
    return prepare(problem).integral and not problem.precedence


def solve(problem, time_limit, threads):
    if not applies(problem):
        raise ValueError("the circuit model does not cover this problem")
    data, model = prepare(problem), cp_model.CpModel()
    top = int(data.horizon - data.due.min())
    objective = model.new_int_var(int(quick_bound(data)), top, "")
    lots = [[] for _ in range(data.n)]
    for machine in range(data.m):
        for product, lot in _add_machine(model, data, machine, objective).items():
            lots[product].append(lot)
    for own, demand, most in zip(lots, data.demand, data.max_quantity, strict=True):
        total = sum(size for _, size in own)
        model.add(total >= int(demand))
        if most < math.inf:
            model.add(total <= int(most))
        if demand:
            model.add_bool_or(made for made, _ in own)
    model.minimize(objective)
    return run_cpsat(model, time_limit, threads, data.to_user)


def _add_machine(model, data, machine, objective):
    """Returns, by product, whether the machine makes it and how much."""
    products, start = np.flatnonzero(data.eligible[machine]).tolist(), data.n
    setup = data.setup[machine].tolist()
    idle = model.new_bool_var("")
    circuit, lots, running, entering = [(start, start, idle)], {}, {}, {}
    for j in products:
        made, least = model.new_bool_var(""), int(data.min_lot[machine, j])
        most = max(least, int(data.demand[j]))
        size = least * made
        if most > least:
            size = model.new_int_var_from_domain(
                cp_model.Domain.from_intervals([[0, 0], [least, most]]), ""
            )
            model.add(size >= least * made)
            model.add(size <= most * made)
        lots[j], running[j] = (made, size), int(data.unit_time[machine, j]) * size
        entering[j] = {
            i: model.new_bool_var("") for i in (start, *products) if setup[i][j] < math.inf
        }
        circuit += [(j, j, ~made), (j, start, model.new_bool_var(""))]
        circuit += [(i, j, arc) for i, arc in entering[j].items()]
        model.add_implication(made, ~idle)
    model.add_circuit(circuit)

    # The load by each due date: the objective itself for makespan, a strengthening for lateness.
    busy = {
        j: cp_model.LinearExpr.weighted_sum(list(arcs.values()), [int(setup[i][j]) for i in arcs])
        + running[j]
        for j, arcs in entering.items()
    }
    for due in np.unique(data.due[data.demand > 0]).tolist():
        model.add(sum(busy[j] for j in products if data.due[j] <= due) <= objective + int(due))
    if data.lateness:
        ends = {j: model.new_int_var(0, int(data.horizon), "") for j in products} | {start: 0}
        for j in products:
            model.add(ends[j] <= objective + int(data.due[j])).only_enforce_if(lots[j][0])
            for i, arc in entering[j].items():
                model.add(ends[j] >= ends[i] + int(setup[i][j]) + running[j]).only_enforce_if(arc)
    return lots
