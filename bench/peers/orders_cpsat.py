"""Order books with whole numbers, one lot an order and no downtime, for CP-SAT.

A circuit for each machine carries the setups; optional intervals add its scheduling propagators.
"""

import math

import numpy as np
from ortools.sat.python import cp_model

from bench.peers.cpsat import run_cpsat
from lotsched.orders.instance import prepare


def durations(book):
    """By machine and order, for a book that the peers can state."""
    problem, orders = book.problem, book.orders
    extras = orders.late_cost, book.machines.unit_cost, book.machines.first_cost, book.setup_cost
    plain = not len(problem.downtime) and not book.makespan_cost and not any(map(np.any, extras))
    limits = np.append(orders.deadline, problem.machines.available_until)
    if not plain or orders.max_lots.max() > 1 or limits.min() < math.inf:
        raise ValueError("this peer takes only releases, due dates and setup times")
    sizes = np.maximum(orders.quantity, book.by_order(book.machines.smallest))
    return (book.by_order(book.machines.unit_time) * sizes).astype(int)


def horizon(book, lengths):
    longest_setup = max(book.setup_time.max(), book.machines.first_time.max())
    return int(
        book.orders.release.max() + lengths.max(axis=0).sum() + lengths.shape[1] * longest_setup
    )


def solve(problem, time_limit, threads):
    book, model = prepare(problem), cp_model.CpModel()
    orders, lengths = book.orders, durations(book)
    last = horizon(book, lengths)
    starts = [model.new_int_var(int(release), last, "") for release in orders.release]
    ends = [model.new_int_var(0, last, "") for _ in starts]
    choices, costs = [[] for _ in starts], []
    for machine, usable in enumerate(book.usable):
        own = np.flatnonzero(usable).tolist()
        setup = book.changeovers(machine, orders.product[own])[0].astype(int).tolist()
        arcs, intervals = [(0, 0, model.new_bool_var(""))], []
        for node, order in enumerate(own, 1):
            here, first, length = (
                model.new_bool_var(""),
                model.new_bool_var(""),
                int(lengths[machine, order]),
            )
            choices[order].append(here)
            intervals.append(
                model.new_optional_interval_var(starts[order], length, ends[order], here, "")
            )
            arcs += [(node, node, ~here), (0, node, first), (node, 0, model.new_bool_var(""))]
            model.add_implication(here, ~arcs[0][2])
            model.add(starts[order] >= setup[-1][node - 1]).only_enforce_if(first)
            costs.append(int(book.setup_time_cost) * setup[-1][node - 1] * first)
            for other, following in enumerate(own, 1):
                if other != node:
                    arc, time = model.new_bool_var(""), setup[node - 1][other - 1]
                    arcs.append((node, other, arc))
                    model.add(starts[following] >= ends[order] + time).only_enforce_if(arc)
                    costs.append(int(book.setup_time_cost) * time * arc)
        model.add_circuit(arcs)
        model.add_no_overlap(intervals)
    for order, end in enumerate(ends):
        model.add_exactly_one(choices[order])
        if orders.due[order] < math.inf:
            tardiness = model.new_int_var(0, last + max(0, -int(orders.due[order])), "")
            model.add(tardiness >= end - int(orders.due[order]))
            costs.append(int(orders.tardiness_cost[order]) * tardiness)
    model.minimize(sum(costs))
    return run_cpsat(model, time_limit, threads)
