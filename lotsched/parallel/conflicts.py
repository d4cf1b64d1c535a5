"""Finds why a problem has no plan, and says so in the user's names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from lotsched.base.decimals import plain
from lotsched.errors import listed_names, shown
from lotsched.parallel.instance import Flags, Instance
from lotsched.parallel.problem import ParallelProblem

# The search for two products that exclude each other is cubic in their number.
MAX_PRODUCTS_TO_PAIR = 100


def find(problem: ParallelProblem, instance: Instance) -> str | None:
    """A conflict that proves the problem infeasible without any search, or None."""
    return next(_conflicts(problem, instance), None)


def explain(instance: Instance) -> str:
    """The message for a problem in which `find` saw nothing, but a search proved infeasible."""
    if conflict := next(_exclusive_pairs(instance), None):
        return conflict
    n, eligible = instance.n, instance.eligible
    involved = (np.isinf(instance.initial_setup) & eligible).sum(axis=0)
    for changeover, usable in zip(instance.changeover, eligible, strict=True):
        closed = np.isinf(changeover) & usable & usable[:, None]
        involved += closed.sum(axis=0) + closed.sum(axis=1)
    rules = ["forbidden starts and changeovers"] if involved.any() else []
    if len(instance.precedence):
        involved[instance.precedence.ravel()] += 1
        rules += ["precedence", "eligibility", "minimum lots"]
    if instance.one_lot:
        rules.append("one_lot_per_machine")
    elif (eligible & (n * instance.min_lot > instance.max_quantity)).any():
        rules.append("max_quantity")
    if not involved.any():
        involved[:] = 1
    involved[instance.demand == 0] = 0
    worst = [j for j in np.argsort(-involved, kind="stable").tolist() if involved[j]]
    products = _names(instance.product_names, worst) or "the products"
    return f"no order of lots makes {products} and all else in demand under: {', '.join(rules)}"


def reachable(instance: Instance) -> Flags:
    """Where some chain of allowed changeovers leads from a machine's start to a product."""
    reached: Flags = instance.initial_setup < np.inf
    for machine in np.flatnonzero((reached != instance.eligible).any(axis=1)).tolist():
        sources = reached[machine].nonzero()[0].tolist()
        missing = (instance.eligible[machine] & ~reached[machine]).nonzero()[0]
        changeover = instance.changeover[machine]
        while sources and missing.size:
            is_allowed = changeover[sources.pop()].take(missing) < np.inf
            if (found := missing[is_allowed]).size:
                sources += found.tolist()
                missing = missing[~is_allowed]
        reached[machine] = instance.eligible[machine]
        reached[machine, missing] = False
    return reached


def _conflicts(problem: ParallelProblem, instance: Instance) -> Iterator[str]:
    usable, wanted = reachable(instance), instance.demand > 0
    hopeless = (instance.demand > instance.max_quantity) | (wanted & ~usable.any(axis=0))
    for product in hopeless.nonzero()[0].tolist():
        yield _why_not_made(problem, instance, product)
    if len(instance.precedence):
        yield from _precedence_conflicts(instance, usable)
    if np.count_nonzero(wanted) > 1:
        entered, left = instance.extremes.shortest_into < np.inf, instance.extremes.has_successor
        for is_linked, end, reason in ((entered, "first", "to"), (left, "last", "from")):
            stuck = wanted & ~(is_linked & usable).any(axis=0)
            if crowd := _crowd(usable, stuck.nonzero()[0].tolist()):
                machines = np.flatnonzero(usable[:, crowd].any(axis=1)).tolist()
                yield (
                    f"{_names(instance.product_names, crowd)} must each run {end} on a machine, as "
                    f"every changeover {reason} them is forbidden, but only "
                    f"{_names(instance.machine_names, machines)} can make them"
                )


def _why_not_made(problem: ParallelProblem, instance: Instance, product: int) -> str:
    name = shown(instance.product_names[product])
    demand, most = plain(instance.demand[product]), plain(instance.max_quantity[product])
    able = np.flatnonzero(problem.machines.unit_time[:, product] < np.inf)
    if demand > most:
        return f"{name} has a demand of {demand}, above its max_quantity of {most}"
    if not able.size:
        return f"{name} has a demand of {demand}, but no machine is eligible for it"
    if not instance.eligible[:, product].any():
        machine = able[problem.machines.min_lot[able, product].argmin()]
        return (
            f"{name} has a max_quantity of {most}, below its smallest minimum lot: min_lot is "
            f"{plain(problem.machines.min_lot[machine, product])} "
            f"on {shown(instance.machine_names[machine])}"
        )
    machines = np.flatnonzero(instance.eligible[:, product]).tolist()
    return (
        f"{name} cannot be reached on {_names(instance.machine_names, machines)}: starting with it "
        "is forbidden, and no allowed changeovers lead to it"
    )


def _precedence_conflicts(instance: Instance, usable: Flags) -> Iterator[str]:
    from graphlib import CycleError, TopologicalSorter

    names, stations = instance.product_names, instance.machine_names
    earlier: dict[int, list[int]] = {}
    for before, after in instance.precedence.tolist():
        if instance.demand[after]:
            earlier.setdefault(after, []).append(before)
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError as error:
        cycle = " before ".join(shown(names[product]) for product in error.args[1])
        yield f"the precedence pairs form a cycle: {cycle}"
        return
    first: dict[int, int] = {}
    for product in order:
        latest = max(earlier.get(product, ()), key=first.__getitem__, default=product)
        start = first.get(latest, 0)
        if not usable[start:, product].any():
            yield (
                f"precedence puts {shown(names[product])} after {shown(names[latest])}, which "
                f"cannot start before {shown(stations[start])}; no station from there on can "
                f"make {shown(names[product])}"
            )
            return
        first[product] = start + int(usable[start:, product].argmax())


def _crowd(usable: Flags, products: list[int]) -> list[int]:
    """Products that cannot all have a machine of their own (Hall's condition), or none."""
    holder: dict[int, int] = {}
    held: dict[int, int] = {}
    for newcomer in products:
        crowd, wanted_by = [newcomer], dict[int, int]()
        free = None
        for product in crowd:
            for machine in usable[:, product].nonzero()[0].tolist():
                if free is None and machine not in wanted_by:
                    wanted_by[machine] = product
                    if machine in holder:
                        crowd.append(holder[machine])
                    else:
                        free = machine
        if free is None:
            return sorted(crowd)
        while free is not None:
            product = holder[free] = wanted_by[free]
            held[product], free = free, held.get(product)
    return []


def _exclusive_pairs(instance: Instance) -> Iterator[str]:
    """Two products confined to one machine, on which neither can come after the other."""
    if instance.n > MAX_PRODUCTS_TO_PAIR:
        return
    usable = reachable(instance)
    confined = usable & (usable.sum(axis=0) == 1) & (instance.demand > 0)
    for machine in np.flatnonzero(confined.sum(axis=1) > 1).tolist():
        leads = instance.machine_setup(machine)[:-1] < np.inf
        for via in range(instance.n):
            leads |= leads[:, via, None] & leads[via]
        for one, other in combinations(np.flatnonzero(confined[machine]).tolist(), 2):
            if not (leads[one, other] or leads[other, one]):
                yield (
                    f"{_names(instance.product_names, (one, other))} both need "
                    f"{shown(instance.machine_names[machine])}, where forbidden changeovers keep "
                    "either from following the other"
                )


def _names(names: Sequence[str], chosen: Iterable[int], most: int = 8) -> str:
    return listed_names((shown(names[index]) for index in chosen), most)
