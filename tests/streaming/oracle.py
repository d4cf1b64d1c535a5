"""Exhaustive search, unit by unit and in fractions, sharing nothing with the package."""

from fractions import Fraction
from itertools import combinations, pairwise, product


def number(value):
    return value if isinstance(value, int) else Fraction(repr(value))


def successors(document):
    names = [machine["name"] for machine in document["machines"]]
    return [
        names.index(machine["feeds"]) if machine.get("feeds") else row + 1
        for row, machine in enumerate(document["machines"][:-1])
    ]


def finish_times(machine, arrivals):
    clock, unit, times = number(machine.get("setup_time", 0)), number(machine["unit_time"]), []
    for arrival in arrivals:
        clock = max(clock, arrival) + unit
        times.append(clock)
    return times


def arrival_times(machine, done, ends, others):
    transit = number(machine.get("transfer_time", 0))
    own = [
        done[end - 1] + transit for start, end in pairwise((0, *ends)) for _ in range(start, end)
    ]
    return tuple(map(max, own, others))


def makespan(document, cuts):
    machines = document["machines"]
    arrivals = [(0,) * document["quantity"] for _ in machines]
    for row, target in enumerate(successors(document)):
        done = finish_times(machines[row], arrivals[row])
        arrivals[target] = arrival_times(machines[row], done, cuts[row], arrivals[target])
    return finish_times(machines[-1], arrivals[-1])[-1]


def stage_choices(document, machine):
    quantity, most = document["quantity"], machine.get("max_transfers")
    for count in range(quantity if most is None else min(most, quantity)):
        for inner in combinations(range(1, quantity), count):
            ends = (*inner, quantity)
            if min(b - a for a, b in pairwise((0, *ends))) >= document.get("min_transfer", 0):
                yield ends


def price(document, machine, lots):
    per_unit = number(machine.get("unit_transfer_cost", 0)) * number(document["quantity"])
    return number(machine.get("transfer_cost", 1)) * lots + per_unit


def optimum(document):
    """The least makespan and its least cost, or None; tries every set of cuts on every stage."""
    machines, budget = document["machines"], document.get("budget")
    states = {((0,) * document["quantity"],) * len(machines): 0}
    for row, target in enumerate(successors(document)):
        choices, following = list(stage_choices(document, machines[row])), {}
        prices = [price(document, machines[row], len(ends)) for ends in choices]
        for arrivals, spent in states.items():
            done = finish_times(machines[row], arrivals[row])
            for ends, cost in zip(choices, prices, strict=True):
                if budget is None or spent + cost <= number(budget):
                    state = list(arrivals)
                    state[row] = ()
                    state[target] = arrival_times(machines[row], done, ends, arrivals[target])
                    key = tuple(state)
                    following[key] = min(following.get(key, spent + cost), spent + cost)
        states = following
    plans = [(finish_times(machines[-1], state[-1])[-1], cost) for state, cost in states.items()]
    return min(plans, default=None)


def continuous_optimum(document):
    """A linear program for every number of lots and every way in which they can interleave."""
    machines, budget = document["machines"], document["budget"]
    best = float("inf")
    for counts in product(*(range(1, m["max_transfers"] + 1) for m in machines[:-1])):
        if sum(price(document, m, k) for m, k in zip(machines, counts, strict=False)) <= budget:
            counts = (*counts, 1)
            waits = [
                [
                    (*inner, counts[row])
                    for inner in product(range(1, counts[row] + 1), repeat=counts[target] - 1)
                    if list(inner) == sorted(inner)
                ]
                for row, target in enumerate(successors(document))
            ]
            best = min(best, *(_program(document, counts, choice) for choice in product(*waits)))
    return best


def _program(document, counts, waits):
    """Variables: where each lot ends and when it leaves. Lot b needs lots up to waits[b]."""
    from scipy.optimize import linprog

    machines, rows, limits = document["machines"], [], []
    lots = [(row, lot) for row, count in enumerate(counts) for lot in range(1, count + 1)]
    index = {key: k for k, key in enumerate(product(("end", "leave"), lots))}

    def at_least(limit, *terms):
        rows.append([0] * len(index))
        limits.append(-limit)
        for weight, kind, row, lot in terms:
            if lot:
                rows[-1][index[kind, (row, lot)]] -= weight

    for row, lot in lots:
        unit = machines[row]["unit_time"]
        at_least(document.get("min_transfer", 0), (1, "end", row, lot), (-1, "end", row, lot - 1))
        at_least(
            machines[row].get("setup_time", 0), (1, "leave", row, lot), (-unit, "end", row, lot)
        )
    for row, target in enumerate(successors(document)):
        unit = machines[target]["unit_time"]
        for lot, last in enumerate(waits[row], 1):
            at_least(0, (1, "end", row, last), (-1, "end", target, lot))
            for fed in range(1, last + 1):
                at_least(
                    machines[row].get("transfer_time", 0),
                    (1, "leave", target, lot),
                    (-1, "leave", row, fed),
                    (-unit, "end", target, lot),
                    (unit, "end", row, fed - 1),
                )
    bounds = [
        (document["quantity"],) * 2 if kind == "end" and lot == counts[row] else (0, None)
        for kind, (row, lot) in index
    ]
    result = linprog([0] * (len(index) - 1) + [1], rows, limits, bounds=bounds)
    return result.fun if result.status == 0 else float("inf")
