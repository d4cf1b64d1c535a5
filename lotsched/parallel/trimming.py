"""Takes out of a plan the surplus and the empty lots that buy nothing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate

from lotsched.parallel.instance import Instance, Lots

Lot = tuple[int, float]
# Continuous totals this close to the demand, relative to it, meet it exactly.
ROUNDING = 1e-12
# These keep trimming within the slack of a time limit. A try at merging reads the whole plan, and
# all tries together may read so many lots.
MAX_LOTS_READ = 50_000
MAX_LOTS_IN_A_BRIDGE = 20


def trim(instance: Instance, lots: Lots) -> Lots:
    """Returns a copy in which no lot can shrink, and none with surplus can go, without harm."""
    lots = [list(own) for own in lots]
    tries = iter(range(MAX_LOTS_READ // max(1, sum(map(len, lots)))))
    while True:
        surplus = _surplus(instance, lots)
        if not any(surplus) and all(quantity for own in lots for _, quantity in own):
            return lots
        _shrink(instance, lots, surplus)
        limit = instance.value(lots)
        if not (
            _drop_bridges(instance, lots, surplus, limit)
            or _merge_a_lot(instance, lots, surplus, limit, tries)
        ):
            return lots


def _surplus(instance: Instance, lots: Lots) -> list[float]:
    demand = instance.demand.tolist()
    made = [0.0] * instance.n
    for own in lots:
        for product, quantity in own:
            made[product] += quantity
    if instance.discrete:
        return [max(total - wanted, 0) for total, wanted in zip(made, demand, strict=True)]
    return list(map(_continuous_surplus, made, demand))


def _continuous_surplus(total: float, wanted: float) -> float:
    if total - wanted <= ROUNDING * wanted:
        return 0
    # A demand far below the total would be lost in the rounding of their difference.
    if 0 < wanted < 1e-3 * total:
        return total * (1 - 1e-14) - wanted
    return total - wanted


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


def _drop_bridges(instance: Instance, lots: Lots, surplus: list[float], limit: float) -> bool:
    """Removes the lots that are all surplus, where no lot is then later than `limit`."""
    before = sum(map(len, lots))
    for machine, own in enumerate(lots):
        if any(quantity <= surplus[product] for product, quantity in own):
            lots[machine] = _without_bridges(instance, machine, own, surplus, limit)
    return sum(map(len, lots)) < before


def _without_bridges(
    instance: Instance, machine: int, own: list[Lot], surplus: list[float], limit: float
) -> list[Lot]:
    """Goes once through a machine's lots, and takes what it leaves out off `surplus`."""
    timed = list(instance.timed(machine, own))
    starts = [start for _, _, start, _ in timed]
    lateness = [end - instance.due.item(product) for product, _, _, end in timed]
    worst_from = list(accumulate(reversed(lateness), max))[::-1]
    kept: list[Lot] = []
    clock, position = 0.0, 0

    def start_after_kept(product: int) -> float:
        if not kept:
            return instance.initial_setup.item(machine, product)
        last = kept[-1][0]
        return (
            clock if last == product else clock + instance.changeover.item(machine, last, product)
        )

    def may_go_on_at(following: int) -> bool:
        if following == len(own):
            return True
        delay = start_after_kept(own[following][0]) - starts[following]
        return worst_from[following] + delay <= limit

    while position < len(own):
        following = next(filter(may_go_on_at, _bridge_ends(own, position, surplus)), None)
        if following is None:
            product, quantity = own[position]
            clock = start_after_kept(product) + instance.unit_time.item(machine, product) * quantity
            kept[-1:] = _joined(kept[-1:], [own[position]])
            position += 1
        else:
            for product, quantity in own[position:following]:
                surplus[product] -= quantity
            position = following
    return kept


def _bridge_ends(own: list[Lot], position: int, surplus: list[float]) -> Iterator[int]:
    """Yields the position after each run of surplus lots from `position` on.

    A bridge of several lots may be dispensable only as a whole.
    """
    taken: dict[int, float] = {}
    for end in range(position, min(len(own), position + MAX_LOTS_IN_A_BRIDGE)):
        product, quantity = own[end]
        taken[product] = taken.get(product, 0) + quantity
        if taken[product] > surplus[product]:
            return
        yield end + 1


def _merge_a_lot(
    instance: Instance, lots: Lots, surplus: list[float], limit: float, tries: Iterator[int]
) -> bool:
    """Removes one lot that is partly surplus, if another lot can make up the rest by `limit`."""
    counts = Counter(product for own in lots for product, _ in own)
    for machine, own in enumerate(lots):
        for position, (product, quantity) in enumerate(own):
            if counts[product] == 1 or not quantity > surplus[product] > 0:
                continue
            if next(tries, None) is None:
                return False
            for changes in _mergers(instance, lots, machine, position, surplus[product]):
                if all(instance.machine_value(*change) <= limit for change in changes.items()):
                    for changed, new in changes.items():
                        lots[changed] = new
                    return True
    return False


def _mergers(
    instance: Instance, lots: Lots, machine: int, position: int, surplus: float
) -> Iterator[dict[int, list[Lot]]]:
    """Yields ways to do without the lot at `position`, as the new lots of machines that change."""
    own = lots[machine]
    product, quantity = own[position]
    rest = _joined(own[:position], own[position + 1 :])
    for other in range(instance.m):
        hosts = rest if other == machine else lots[other]
        for at, (made, size) in enumerate(hosts):
            if made == product:
                grown = product, size + quantity - surplus
                yield {machine: rest} | {other: [*hosts[:at], grown, *hosts[at + 1 :]]}


def _joined(head: Sequence[Lot], tail: Sequence[Lot]) -> list[Lot]:
    if head and tail and head[-1][0] == tail[0][0]:
        return [*head[:-1], (tail[0][0], head[-1][1] + tail[0][1]), *tail[1:]]
    return [*head, *tail]
