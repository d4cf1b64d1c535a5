"""The order books that the CP-SAT peer takes, for PyJobShop."""

import numpy as np
import pyjobshop

from bench.harness import Answer
from bench.peers.cpsat import FULL_PORTFOLIO
from bench.peers.orders_cpsat import durations, horizon
from bench.peers.parallel_pyjobshop import STATUS
from lotsched.orders.instance import prepare


def solve(problem, time_limit, threads):
    book, model = prepare(problem), pyjobshop.Model()
    orders, lengths = book.orders, durations(book)
    last = horizon(book, lengths)
    tasks = [
        model.add_task(
            model.add_job(weight=int(weight), release_date=int(release), due_date=int(due)),
            latest_end=last,
        )
        for weight, release, due in zip(
            orders.tardiness_cost, orders.release, orders.due, strict=True
        )
    ]
    for index, usable in enumerate(book.usable):
        machine, own = model.add_machine(), np.flatnonzero(usable).tolist()
        setup = book.changeovers(index, orders.product[own])[0].astype(int).tolist()
        # It has no initial setups, so an empty task that nothing may precede stands for the start.
        start = model.add_task(latest_start=0, latest_end=0)
        model.add_mode(start, machine, 0)
        for column, order in enumerate(own):
            model.add_mode(tasks[order], machine, int(lengths[index, order]))
            model.add_setup_time(machine, tasks[order], start, 1)
            for row, before in enumerate([*(tasks[other] for other in own), start]):
                if row != column:
                    model.add_setup_time(machine, before, tasks[order], setup[row][column])
    model.set_objective(weight_total_tardiness=1, weight_total_setup_time=int(book.setup_time_cost))
    result = model.solve(
        time_limit=time_limit, display=False, num_workers=max(threads, FULL_PORTFOLIO)
    )
    if result.status not in STATUS:
        return Answer("unknown")
    return Answer(STATUS[result.status], result.objective, result.lower_bound)
