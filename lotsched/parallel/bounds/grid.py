"""A machine's times rounded down to a grid, as the pricing kernel reads them.

Every rounding favours the machine, so a pricing value on the grid is never below the real one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.parallel.bounds import tuning
from lotsched.parallel.instance import Indices, Instance

Cells = NDArray[np.int32]
NEVER = 2**30


class TimeGrid(NamedTuple):
    """One machine's times in cells, as arrays over its eligible `products`.

    Attributes
    ----------
    order, steps
        For each product, the others by rising step, and those steps: a changeover and a least lot.
    timing
        Rows of release, further cells and initial setup.
    shares
        Rows of the share of the demand in a least lot, in a further cell, and in a bridge.
    free
        The products so quick that their whole price is granted.
    """

    products: Indices
    order: Cells
    steps: Cells
    timing: Cells
    shares: Floats
    free: Indices

    @property
    def further_cells(self) -> Cells:
        """The most cells that each lot takes beyond its minimum."""
        _release, cells, _setup = self.timing.T
        return np.asarray(cells)


def on_grid(instance: Instance, machine: int, cell: float, origin: float) -> TimeGrid | None:
    """Counts in cells of length `cell`, a power of two, backwards from the due date `origin`.

    A product whose lots can take no cell at all would give routes of unbounded value. It is given
    no minimum lot; passing through it is folded into the other changeovers, and a lot of any value
    takes a cell. None if there are too many such thin products.
    """
    products = np.flatnonzero(instance.eligible[machine])
    count = products.size
    exact = 1 / cell if instance.integral else (1 - 1e-12) / cell

    def cells(times: Floats) -> Floats:
        return np.floor(np.minimum(times * exact, NEVER))

    unit_time, demand = instance.unit_time[machine, products], instance.demand[products]
    least = instance.min_lot[machine, products]
    setup = instance.machine_setup(machine, products)
    nearest = setup[:-1].min(axis=1, initial=np.inf)
    least_time, rest_time = unit_time * least, unit_time * np.maximum(demand - least, 0)
    thin = cells(nearest + least_time) == 0
    if thin.sum() * count**2 > tuning.MAX_FOLDING_STEPS:
        return None
    # A smaller minimum lot is a relaxation too, and can make the rest of a lot fill whole cells.
    rest = np.ceil(np.minimum(rest_time * exact, NEVER))
    shift = np.maximum(rest * cell - rest_time, 0)
    shifted = (shift <= least_time) & (cells(nearest + least_time - shift) > 0)
    given_up = np.select([shifted, thin], [shift, least_time])
    rest = np.where(shifted, rest, cells(rest_time + given_up))
    least = np.where(thin, 0, least - given_up / np.where(given_up, unit_time, 1))
    least_time -= given_up
    # In backward time a lot comes with the changeover that follows it; the last row is the start.
    steps = cells(setup + np.append(least_time, 0)[:, None])
    for via in np.flatnonzero(thin).tolist():
        np.minimum(steps, steps[:, via, None] + steps[via], out=steps)
    release = cells(np.maximum(origin - instance.due[products], 0) + least_time)

    wanted = demand > 0
    first = np.clip(least, 0, demand) / np.where(wanted, demand, 1)
    returns = instance.has_room_to_return[machine, products] & ~thin
    bridge = np.where(returns, np.minimum(first, 1 - first), -1)
    rate = (wanted - first) / np.maximum(rest, 1)
    free = thin & (rest == 0)
    first = np.where(thin | (rest == 0), first + rate, first)
    steps[:-1] += thin[:, None]
    timing = np.c_[np.where(free, NEVER, release + thin), np.maximum(rest - thin, 0), steps[-1]]
    order = steps[:count].argsort(axis=1, kind="stable")
    return TimeGrid(
        products,
        order.astype(np.int32),
        np.take_along_axis(steps[:count], order, axis=1).astype(np.int32),
        np.ascontiguousarray(timing, np.int32),
        np.ascontiguousarray(np.c_[first, rate, bridge]),
        products[free & wanted],
    )
