"""Exhaustive search over splits, machines and sequences, for documents with whole numbers.

It walks through time one unit at a time, and shares nothing with the package.
"""

import math
from functools import cache
from itertools import combinations_with_replacement, permutations, product

HORIZON = 400


def optimum(document):
    """The least cost of a document with every field written out; infinite if it has no plan."""
    orders = [order for order in document["orders"] if order["quantity"]]
    machines = document["machines"]

    @cache
    def outcomes(machine, lots):
        found = {time_sequence(document, machine, orders, s) for s in set(permutations(lots))}
        return found - {None}

    best = math.inf
    for choice in product(*(splits(document, index, order) for index, order in enumerate(orders))):
        lots = [lot for split in choice for lot in split]
        sets = [tuple(lot[1:] for lot in lots if lot[0] == k) for k in range(len(machines))]
        for plan in product(*(outcomes(*pair) for pair in enumerate(sets))):
            cost = sum(fixed for fixed, _ in plan)
            ends = [max(own[k] for _, own in plan) for k in range(len(orders))]
            for order, end in zip(orders, ends, strict=True):
                if order["due"] is not None and end > order["due"]:
                    cost += order["tardiness_cost"] * (end - order["due"]) + order["late_cost"]
            best = min(best, cost + document["makespan_cost"] * max(ends, default=0))
    return best


def product_index(document, name):
    return [entry["name"] for entry in document["products"]].index(name)


def splits(document, index, order):
    """Every multiset of (machine, order, size) that makes an order, with any useful surplus."""
    item, lots, holds = product_index(document, order["product"]), [], []
    for k, machine in enumerate(document["machines"]):
        low, high = max(machine["min_lot"][item], 1), machine["max_lot"][item]
        high = math.inf if high is None else high
        if machine["unit_time"][item] is None or order["machine"] not in (None, machine["name"]):
            continue
        if low <= high:
            holds.append(high)
            top = min(high, max(order["quantity"], low))
            lots += [((k, index, size), size == low) for size in range(low, top + 1)]
    allowed = order["max_lots"] or max(1, math.ceil(order["quantity"] / max(holds, default=1)))
    for count in range(1, allowed + 1):
        for chosen in combinations_with_replacement(lots, count):
            total = sum(lot[2] for lot, _ in chosen)
            if total == order["quantity"] or (
                total > order["quantity"] and all(is_least for _, is_least in chosen)
            ):
                yield [lot for lot, _ in chosen]


def time_sequence(document, index, orders, sequence):
    """The sequence's costs apart from lateness and makespan, and each order's end; or None."""
    machine = document["machines"][index]
    rows = tuple(
        (row["start"], row["end"], row["every"])
        for row in document["downtime"]
        if row["machine"] in (None, machine["name"])
    )
    now, cost, ends = machine["available_from"], 0, [0] * len(orders)
    last = machine["initial_product"] and product_index(document, machine["initial_product"])
    for position, size in sequence:
        order = orders[position]
        item = product_index(document, order["product"])
        if last is None:
            setup, price = machine["initial_setup_time"][item], machine["initial_setup_cost"][item]
        else:
            setup, price = machine["setup_time"][last][item], machine["setup_cost"][last][item]
        if setup is None:
            return None
        now = finish(rows, machine["pauses"], now, setup) if setup else now
        length = machine["unit_time"][item] * size
        now = finish(rows, machine["pauses"], max(now, order["release"]), length)
        limits = [order["deadline"], machine["available_until"], HORIZON]
        if now > min(limit for limit in limits if limit is not None):
            return None
        cost += price + document["setup_time_cost"] * setup + machine["unit_cost"][item] * size
        ends[position], last = now, item
    return cost, tuple(ends)


@cache
def finish(rows, pauses, now, length):
    def is_down(unit):
        return any(
            unit >= start and (unit - start) % (every or math.inf) < end - start
            for start, end, every in rows
        )

    while not length and is_down(now - 1) and is_down(now) and now <= HORIZON:
        now += 1
    done = 0
    while done < length and now <= HORIZON:
        done = (done if pauses else 0) if is_down(now) else done + 1
        now += 1
    return now if done == length else HORIZON + 1
