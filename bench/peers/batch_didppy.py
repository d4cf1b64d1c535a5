"""DIDPPy's complete anytime beam search on a backward DP, for dlsp files without setup times.

The dual bound is one setup for each item left, and the stock that it would hold on its own.
"""

import didppy as dp
import numpy as np

import lotsched
from bench.harness import Answer


def solve(problem: lotsched.DlspProblem, time_limit: float, threads: int) -> Answer:
    demand = problem.items.demand.astype(int)
    items, periods = demand.shape
    holding = problem.items.holding_cost.astype(int).tolist()
    setup = np.zeros((items + 1, items + 1), int)
    setup[:items, :items] = problem.setup_cost

    model = dp.Model()
    following = model.add_element_var(model.add_object_type(items + 1), target=items)
    counts = model.add_object_type(periods + 1)
    free = model.add_element_resource_var(counts, target=periods, less_is_better=False)
    work = model.add_element_var(counts, target=int(demand.sum()))
    as_number = model.add_int_table(list(range(periods + 1)))
    change = model.add_int_table(setup.tolist())
    cheapest_out = np.where(np.eye(items), setup.max(), setup[:items, :items]).min(axis=1)
    bound = 0
    for item in range(items):
        due = [0, *(np.flatnonzero(demand[item]) + 1).tolist()]
        left = model.add_element_var(counts, target=len(due) - 1)
        deadline = model.add_element_table(due)[left]
        period = dp.min(deadline, free)
        cost = change[item, following] + holding[item] * as_number[deadline - period]
        model.add_transition(
            dp.Transition(
                name=str(item),
                cost=cost + dp.IntExpr.state_cost(),
                effects=[(left, left - 1), (following, item), (free, period - 1), (work, work - 1)],
                preconditions=[left > 0, period >= work],
            )
        )
        # An item that is left must be changed over from, unless it is the one that follows.
        needs_setup = (left > 0) & (following != item) & (following != items)
        bound += needs_setup.if_then_else(int(cheapest_out[item]), 0)
        stock = np.zeros((len(due), periods + 1), int)
        for count in range(1, len(due)):
            ends = np.minimum(np.arange(periods + 1), due[count])
            stock[count] = due[count] - ends + stock[count - 1, np.maximum(ends - 1, 0)]
        bound += model.add_int_table((holding[item] * stock).tolist())[left, free]
    model.add_base_case([work == 0])
    model.add_dual_bound(bound)

    # On the smallest files its threads cost more than they save.
    threads = 1 if periods <= 30 else threads
    solution = dp.CABS(model, time_limit=time_limit, threads=threads, quiet=True).search()
    if solution.cost is None:
        return Answer("unknown", bound=solution.best_bound)
    status = "optimal" if solution.is_optimal else "feasible"
    return Answer(status, solution.cost, solution.best_bound)
