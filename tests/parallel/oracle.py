"""Exhaustive optima of small `parallel` documents, read straight from the problem's statement."""

import heapq
import itertools
import math
from fractions import Fraction

import highspy

START = -1


def optimum(document):
    """The least objective, or None if there is no plan."""
    plant = Plant(document)
    if not any(plant.demand):
        return 0
    search = continuous if document.get("quantities") == "continuous" else discrete
    best = search(plant)
    return None if best == math.inf else float(best / plant.ticks)


def number(value, default, ticks=1):
    if value is None:
        return default
    exact = Fraction(str(value)) * ticks
    return exact.numerator if exact.denominator == 1 else exact


class Plant:
    def __init__(self, document):
        products = document["products"]
        names = [product["name"] for product in products]
        self.n = len(products)
        self.lateness = document.get("objective") == "max_lateness"
        self.demand = [number(product["demand"], 0) for product in products]
        self.most = [number(product.get("max_quantity"), math.inf) for product in products]
        # Whole hundredths add much faster than fractions; finer decimals stay exact all the same.
        self.ticks = 100 if document.get("quantities") != "continuous" else 1
        self.due = [number(item.get("due"), 0, self.ticks) * self.lateness for item in products]
        self.one_lot = document.get("one_lot_per_machine")
        self.pairs = [tuple(map(names.index, pair)) for pair in document.get("precedence") or ()]
        self.machines = [Machine(entry, self.n, self.ticks) for entry in document["machines"]]


class Machine:
    def __init__(self, entry, n, ticks):
        self.unit_time = [number(time, None, ticks) for time in entry["unit_time"]]
        self.min_lot = [number(size, 0) for size in entry.get("min_lot") or [0] * n]
        rows = dict(enumerate(entry.get("setup") or [[0] * n] * n))
        rows[START] = entry.get("initial_setup") or [0] * n
        # What may follow each product, or the start, and at what setup time.
        self.next = {
            last: [
                (product, number(time, None, ticks))
                for product, time in enumerate(row)
                if time is not None and product != last and self.unit_time[product] is not None
            ]
            for last, row in rows.items()
        }


def discrete(plant):
    """Tries every lot after every partial plan, merging those that no rule can tell apart."""
    best = {(0,) * plant.n: -math.inf}
    for machine in plant.machines:
        # Partial plans leave the heap by time, so a later one counts only if it is less late.
        settled = {}
        pending = sorted((0, worst, made, START, ()) for made, worst in best.items())
        while pending:
            clock, worst, made, last, seen = heapq.heappop(pending)
            if worst >= settled.get((made, last, seen), math.inf):
                continue
            settled[made, last, seen] = worst
            best[made] = min(best.get(made, math.inf), worst)
            for product, setup in machine.next[last]:
                if product in seen:
                    continue
                least = max(1, machine.min_lot[product])
                for size in range(least, max(least, plant.demand[product]) + 1):
                    total = made[product] + size
                    if plant.most[product] == math.inf:
                        total = min(total, plant.demand[product])
                    now = (*made[:product], total, *made[product + 1 :])
                    if total > plant.most[product] or any(now[b] > now[a] for a, b in plant.pairs):
                        break
                    end = clock + setup + size * machine.unit_time[product]
                    late = max(worst, end - plant.due[product])
                    state = now, product, tuple(sorted((*seen, product))) if plant.one_lot else ()
                    if late < settled.get(state, math.inf):
                        heapq.heappush(pending, (end, late, *state))
    complete = (
        worst
        for made, worst in best.items()
        if all(total >= wanted for total, wanted in zip(made, plant.demand, strict=True))
    )
    return min(complete, default=math.inf)


def continuous(plant):
    """Tries every combination of the machines' sequences, and sizes its lots by an LP."""
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("presolve", "off")
    candidates = []
    for choice in itertools.product(*(sequences(plant, machine) for machine in plant.machines)):
        pairs = list(zip(plant.machines, choice, strict=True))
        least = [
            sum(machine.min_lot[j] * counts[j] for machine, (_, counts, _) in pairs)
            for j in range(plant.n)
        ]
        made = {j for order, _, _ in choice for j in order}
        if all(
            least[j] <= plant.most[j] and (j in made or not plant.demand[j]) for j in range(plant.n)
        ) and all(plant.demand[j] <= plant.most[j] for j in made):
            floor = max(end - plant.due[j] for _, _, ends in choice for j, end in ends.items())
            candidates.append((floor, least, choice))
    best = math.inf
    for floor, least, choice in sorted(candidates, key=lambda candidate: candidate[0]):
        if floor < best:
            best = min(best, size_lots(solver, plant, least, choice))
    return best


def sequences(plant, machine):
    """Sequences of minimum lots, as (order of the last lots, lots per product, their ends).

    Anything above the minimum is best made in a product's last lot, where it delays least. A
    sequence is left out if another does as well even after making up for its fewer lots.
    """
    longest = plant.n if plant.one_lot else plant.n * (plant.n + 1) // 2
    kept = {}
    walks = [((), (0,) * plant.n, {}, 0)]

    def as_good(one, other):
        extra = 0
        for j in one[0]:
            extra += (other[1][j] - one[1][j]) * machine.min_lot[j] * machine.unit_time[j]
            matters = plant.lateness or j == one[0][-1]
            if one[1][j] > other[1][j] or (matters and one[2][j] + extra > other[2][j]):
                return False
        return True

    for order, counts, ends, clock in walks:
        rivals = kept.setdefault(order, [])
        if not any(as_good(rival, (order, counts, ends)) for rival in rivals):
            rivals.append((order, counts, ends))
        if sum(counts) == longest:
            continue
        for j, setup in machine.next[order[-1] if order else START]:
            if not (plant.one_lot and counts[j]):
                end = clock + setup + machine.min_lot[j] * machine.unit_time[j]
                more = (*counts[:j], counts[j] + 1, *counts[j + 1 :])
                walks.append(((*(i for i in order if i != j), j), more, ends | {j: end}, end))
    return [sequence for rivals in kept.values() for sequence in rivals]


def size_lots(solver, plant, least, choice):
    """Column 0 is the objective; each last lot has a column for its size above the minimum."""
    solver.clearModel()
    solver.addCol(1, -math.inf, math.inf, 0, [], [])
    columns = [[] for _ in range(plant.n)]
    for machine, (order, _, ends) in zip(plant.machines, choice, strict=True):
        indices, weights = [0], [-1.0]
        for j in order:
            columns[j].append(solver.getNumCol())
            solver.addCol(0, 0, math.inf, 0, [], [])
            indices.append(columns[j][-1])
            weights.append(float(machine.unit_time[j]))
            solver.addRow(-math.inf, float(plant.due[j] - ends[j]), len(indices), indices, weights)
    for j, own in enumerate(columns):
        if own:
            short = float(plant.demand[j] - least[j])
            solver.addRow(short, math.inf, len(own), own, [1.0] * len(own))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()
