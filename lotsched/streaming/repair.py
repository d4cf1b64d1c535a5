"""The times of given transfer lots, and feasible lots near those for another problem."""

from __future__ import annotations

import heapq
import math
from fractions import Fraction
from itertools import accumulate, pairwise

from lotsched.base.decimals import exact, plain
from lotsched.plans.editing import Editing
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.streaming.check import transfer_times
from lotsched.streaming.problem import StreamingProblem


def timed(problem: StreamingProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack, as the checker reads such rows."""
    machines, plan = problem.machines, []
    times = transfer_times(problem, rows)
    for row in rows:
        if id(row) in times:  # no lot leaves the last machine
            target = machines.name[problem.successor[machines.position[row["machine"]]]]
            pairs = zip(("depart", "arrive"), times[id(row)], strict=True)
            row = row | {key: time for key, time in pairs if row[key] is None} | {"to": target}
        plan.append(row)
    return plan


def repair(problem: StreamingProblem, rows: list[Row], run: Run) -> list[Row] | None:
    """Scales each machine's lots to the batch, and joins those that are too small or too many."""
    machines = problem.machines
    own: dict[str, list[Row]] = {name: [] for name in machines.name[:-1]}
    for row in rows:
        if row["machine"] in own and row["quantity"] > 0:
            own[row["machine"]].append(row)
    cuts = [_cuts(problem, lots) for lots in own.values()]
    limits = zip(cuts, machines.max_transfers.tolist(), strict=False)
    counts = [max(int(min(len(ends), most)), 1) for ends, most in limits]
    _within_budget(problem, counts)
    plan = []
    for (name, lots), ends, count in zip(own.items(), cuts, counts, strict=True):
        kept = [
            Fraction(0),
            *(ends[(number + 1) * len(ends) // count - 1] for number in range(count)),
        ]
        for number, (first, last) in enumerate(pairwise(kept)):
            new = {"machine": name, "quantity": plain(float(last - first))}
            old = lots[number] if len(lots) == count else {}
            plan.append(old | new | {"depart": None, "arrive": None})
    return plan


def _cuts(problem: StreamingProblem, lots: list[Row]) -> list[Fraction]:
    """The units shipped after each lot."""
    whole, discrete = exact(problem.quantity), problem.quantities == "discrete"
    least = max(exact(problem.min_transfer), Fraction(discrete))
    if not discrete:
        least *= 1 - Fraction(1, 10**10)
    shipped = list(accumulate(exact(lot["quantity"]) for lot in lots))
    cuts = [Fraction(0)]
    for end in shipped[:-1]:
        end *= whole / shipped[-1]
        end = Fraction(round(end)) if discrete else end
        if cuts[-1] + least <= end <= whole - least:
            cuts.append(end)
    return [*cuts[1:], whole]


def _within_budget(problem: StreamingProblem, counts: list[int]) -> None:
    """Takes transfers from the machines that spend most on them."""
    if problem.budget == math.inf:
        return
    machines = problem.machines
    prices = [exact(price) for price in machines.transfer_cost[:-1].tolist()]
    over = exact(problem.quantity) * sum(map(exact, machines.unit_transfer_cost[:-1].tolist()))
    spending = [(-price * counts[stage], stage) for stage, price in enumerate(prices) if price]
    over -= sum(spent for spent, _ in spending) + exact(problem.budget)
    heapq.heapify(spending)
    while over > 0 and spending:
        spent, stage = heapq.heappop(spending)
        if counts[stage] > 1:
            counts[stage] -= 1
            over -= prices[stage]
            heapq.heappush(spending, (spent + prices[stage], stage))


EDITING = Editing(repair, timed)
