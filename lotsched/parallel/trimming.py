"""Takes out of a plan the surplus and the empty lots that buy nothing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from lotsched.parallel.instance import Instance, Lots

Lot = tuple[int, float]
# Continuous totals this close to the demand, relative to it, meet it exactly.
ROUNDING = 1e-12


def trim(instance: Instance, lots: Lots) -> Lots:
    """A copy in which no lot can shrink, and none with surplus can go, without harm."""
    lots = [list(own) for own in lots]
    while True:
        surplus = _surplus(instance, lots)
        if not any(surplus) and all(quantity for own in lots for _, quantity in own):
            return lots
        _shrink(instance, lots, surplus)
        if not _drop_lots(instance, lots, surplus):
            return lots


def _surplus(instance: Instance, lots: Lots) -> list[float]:
    demand = instance.demand.tolist()
    made = [0.0] * instance.n
    for own in lots:
        for product, quantity in own:
            made[product] += quantity
    rounding = 0 if instance.discrete else ROUNDING
    return [
        total - wanted if total - wanted > rounding * wanted else 0
        for total, wanted in zip(made, demand, strict=True)
    ]


def _shrink(instance: Instance, lots: Lots, surplus: list[float]) -> None:
    """Cuts lots towards their minimum, on the machines that matter most first."""
    values = [instance.machine_value(machine, own) for machine, own in enumerate(lots)]
    for machine in sorted(range(instance.m), key=values.__getitem__, reverse=True):
        for position, (product, quantity) in enumerate(lots[machine]):
            if surplus[product]:
                least = instance.min_lot.item(machine, product)
                if quantity - least >= surplus[product]:
                    lots[machine][position] = product, max(least, quantity - surplus[product])
                    surplus[product] = 0
                elif quantity > least:
                    lots[machine][position] = product, least
                    surplus[product] -= quantity - least


def _drop_lots(instance: Instance, lots: Lots, surplus: list[float]) -> bool:
    """Removes what lots it can without raising the objective, and says whether there were any."""
    limit = instance.value(lots)
    counts = Counter(product for own in lots for product, _ in own)
    dropped = False
    for machine in range(instance.m):
        position = 0
        while position < len(lots[machine]):
            product, quantity = lots[machine][position]
            if counts[product] == 1 and quantity > surplus[product]:
                position += 1  # the demand needs this lot
                continue
            for changes in _removals(instance, lots, surplus, machine, position, limit):
                if all(instance.machine_value(*change) <= limit for change in changes.items()):
                    for changed, own in changes.items():
                        lots[changed] = own
                    surplus[:] = _surplus(instance, lots)
                    dropped = True
                    break
            else:
                position += 1
    return dropped


def _removals(
    instance: Instance, lots: Lots, surplus: list[float], machine: int, position: int, limit: float
) -> Iterator[dict[int, list[Lot]]]:
    """Ways to do without the lot at `position`, as the new lots of the machines that change."""
    own = lots[machine]
    product, quantity = own[position]
    if quantity > surplus[product] > 0:
        # Another lot has to make up the shortfall.
        rest = _joined(own[:position], own[position + 1 :])
        if instance.machine_value(machine, rest) > limit:
            return
        for other in range(instance.m):
            hosts = rest if other == machine else lots[other]
            for at, (made, size) in enumerate(hosts):
                if made == product:
                    grown = product, size + quantity - surplus[product]
                    yield {machine: rest} | {other: [*hosts[:at], grown, *hosts[at + 1 :]]}
        return
    # A bridge of several lots may be dispensable only as a whole.
    taken: dict[int, float] = {}
    for end in range(position, len(own)):
        product, quantity = own[end]
        taken[product] = taken.get(product, 0) + quantity
        if taken[product] > surplus[product]:
            return
        yield {machine: _joined(own[:position], own[end + 1 :])}


def _joined(head: Sequence[Lot], tail: Sequence[Lot]) -> list[Lot]:
    if head and tail and head[-1][0] == tail[0][0]:
        return [*head[:-1], (tail[0][0], head[-1][1] + tail[0][1]), *tail[1:]]
    return [*head, *tail]
