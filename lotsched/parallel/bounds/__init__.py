"""Lower bounds for the problem as stated."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched._core.common.control import Control
from lotsched.decimals import Floats
from lotsched.parallel.bounds.ascent import Progress, Stopped
from lotsched.parallel.bounds.links import LinkBound
from lotsched.parallel.bounds.routes import RouteBound
from lotsched.parallel.instance import Instance

MOST_DATES = 8
# Routes get this much work for each step of the links, while both have work to do.
ROUTE_SHARE = 5


def quick_bound(instance: Instance) -> float:
    """A bound from each product alone and from the total work, in the instance's units.

    It is -inf if nothing is in demand, and inf if some product cannot be made.
    """
    due, ends = _least_ends(instance)
    return float((ends - due).max(initial=-math.inf))


def _least_ends(instance: Instance) -> tuple[Floats, Floats]:
    """The due dates of the demands, rising, and how soon all those up to each can be met."""
    wanted = instance.demand.nonzero()[0]
    wanted = wanted[instance.due[wanted].argsort(kind="stable")]
    eligible, demand = instance.eligible, instance.demand
    unit_time = np.where(eligible, instance.unit_time, 0)
    initial, change = instance.initial_setup, instance.extremes.shortest_into
    least_lot = unit_time * instance.min_lot
    earliest = np.minimum(initial, (initial + least_lot).min(axis=1, keepdims=True) + change)

    # Alone, a product has at best all its machines from the earliest start on any of them.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shared = earliest.min(axis=0) + demand / (1 / instance.unit_time).sum(axis=0)
    alone = np.fmax(shared, (earliest + least_lot).min(axis=0))[wanted]
    # However it is split, it costs a setup and its whole demand on the fastest machine it uses.
    work = np.minimum(initial, change) + np.maximum(unit_time * demand, least_lot)
    together = work.min(axis=0)[wanted].cumsum() / instance.m
    ends = np.maximum(alone, together) * (1 - 4e-16 * (instance.m + instance.n + 4))
    return instance.due[wanted], np.ceil(ends) if instance.integral else ends


class BoundSearch:
    """A lower bound that improves with work, and repeats exactly for the same calls.

    Attributes
    ----------
    bound
        In the instance's units; inf proves that there is no plan.
    finished
        Whether more work will not help.
    """

    def __init__(self, instance: Instance, memory_limit: float = math.inf) -> None:
        due, ends = _least_ends(instance)
        self.bound = float((ends - due).max(initial=-math.inf))
        self.finished = not math.isfinite(self.bound)
        self._progress = Progress(instance, memory_limit, self.bound)
        self._work = _work(self._progress, due, ends)

    def advance(self, control: Control, upper: float) -> None:
        """Works until `control` is spent; `upper` is the best plan's value, or inf.

        It may overspend by the pricing of one machine.
        """
        progress = self._progress
        progress.upper = upper
        while not self.finished and not control.poll():
            # Only the alarm may cut a kernel short: a small slice would never see one finish.
            progress.control = Control(control.alarm, avx2=control.avx2)
            try:
                next(self._work)
            except (StopIteration, Stopped, MemoryError):
                self.finished = True
            control.poll(progress.control.spent)
            self.bound = progress.bound
            self.finished = self.finished or self.bound >= upper
        if self.finished:
            self._work = iter(())  # frees the tables


def _work(progress: Progress, due: Floats, ends: Floats) -> Iterator[None]:
    """Links first, whose prices start the routes; then both in turn."""
    # Dates with far more time than work before them would only lengthen the routes' grid.
    tight = (due + progress.bound <= 3 * ends) | (ends - due == progress.bound)
    count = int(tight.nonzero()[0][-1]) + 1
    groups = np.array_split(np.arange(count), min(count, MOST_DATES))
    chosen = [group[(ends - due)[group].argmax()] for group in groups]
    links = LinkBound(progress, np.unique(due[[*chosen, count - 1]]))
    yield from links.first_climb()

    turns = [links.later_climbs(), RouteBound(progress, float(due[count - 1])).rounds()]
    spent = [0.0, 0.0]
    while min(spent) < math.inf:
        turn = int(spent[1] < ROUTE_SHARE * spent[0])
        try:
            next(turns[turn])
            spent[turn] += progress.control.spent
        except (StopIteration, MemoryError):
            spent[turn] = math.inf
        yield
