"""Fix and optimise: the items of two or three machines are reassigned exactly; the rest stay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.cyclic.exact import BranchAndBound
from lotsched.cyclic import tuning
from lotsched.cyclic.instance import Assignment, Instance


class FixAndOptimise:
    """Sweeps over the groups of machines, and can pause between them."""

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        self._instance, self._memory_limit = instance, memory_limit
        self._assignment: Assignment | None = None
        self._cost = math.inf
        self._settled: set[int] = set()
        self._sweep: Iterator[tuple[int, ...]] = iter(())
        self._group: tuple[int, ...] | None = None
        self._gained = False

    @property
    def active(self) -> bool:
        return self._group is not None or self._gained

    def adopt(self, assignment: Assignment, cost: float) -> None:
        """Moves on to this assignment if it is better than its own."""
        if cost < self._cost:
            self._gained |= cost < self._cost * (1 - tuning.MIN_GAIN)
            self._assignment, self._cost = assignment.copy(), cost

    def advance(self, control: Control) -> list[int] | None:
        """Returns the best assignment that it found, if any."""
        best = None
        while self._assignment is not None and self.active and not control.poll():
            if self._group is None:
                self._sweep, self._gained = self._groups(), False
            elif self._reassign(self._assignment, self._group, control):
                cost = self._instance.data.cost(self._assignment)
                if cost < self._cost:
                    self.adopt(self._assignment, cost)
                    best = self._assignment.tolist()
            elif control.poll():
                break  # the group is tried again, with all of its steps
            self._group = next(self._sweep, None)
        return best

    def _groups(self) -> Iterator[tuple[int, ...]]:
        """Pairs, nearest in speed first; then triples, if the pairs gained nothing."""
        m = self._instance.m
        yield from ((i, i + apart) for apart in range(1, m) for i in range(m - apart))
        if m > 3 and not self._gained:
            triples = (
                (i, i + middle, i + apart)
                for apart in range(2, m)
                for middle in range(1, apart)
                for i in range(m - apart)
            )
            yield from itertools.islice(triples, tuning.MAX_TRIPLES)

    def _reassign(self, assignment: Assignment, group: tuple[int, ...], control: Control) -> bool:
        """Changes the assignment in place if these machines can share their items better."""
        machines = np.array(group)
        chosen = np.zeros(self._instance.m, dtype=bool)
        chosen[machines] = True
        items = chosen[assignment].nonzero()[0]
        control.poll(15_000 + 3 * self._instance.n)
        key = hash((*group, *items.tolist(), *assignment[items].tolist()))
        if key in self._settled or not 1 < len(items) <= tuning.MAX_GROUP_ITEMS[len(group)]:
            return False
        data = self._instance.part(machines, items).data
        cost = data.cost(np.searchsorted(machines, assignment[items]).astype(np.intc))
        control.poll(60_000)
        found = None
        # A group that is too large for the memory limit stays as it is.
        with control.slice(tuning.GROUP_STEPS[len(group)]) as own, suppress(MemoryError):
            found = BranchAndBound(data, self._memory_limit).advance(own, cost)
        if found is not None:
            assignment[items] = machines[found]
            key = hash((*group, *items.tolist(), *assignment[items].tolist()))
        if len(self._settled) == tuning.MAX_REMEMBERED:
            self._settled.clear()
        if not control.poll():
            self._settled.add(key)
        return found is not None
