"""Plans a few machines again exactly, with the others fixed."""

from __future__ import annotations

import math
import random

from lotsched._core.common.control import Control
from lotsched.parallel import incumbent
from lotsched.parallel.exact import Prover, exact_search
from lotsched.parallel.instance import Instance, Lots
from lotsched.run import Run

MOST_PRODUCTS = 16
MOST_MACHINES = 6
STEPS_PER_PART = 2e7
# The Python around one part, which no kernel counts.
STEPS_TO_PREPARE = 5e5
FIRST_CLAIM, GREATEST_CLAIM = 0.1, 1.0


class Replanner:
    """Takes the machine that decides the objective, and others that could do its work.

    A part that ends sooner is kept even if another machine still ties with the old objective.

    Attributes
    ----------
    claim
        The time that it deserves beside an annealer's 1. It follows its successes; 0 if it has
        nothing to try.
    """

    def __init__(self, instance: Instance, memory_limit: float, seed: int) -> None:
        self._instance, self._memory_limit = instance, memory_limit
        self._random = random.Random(seed)
        self._lots: Lots = []
        self._followed = math.inf
        self._improved = False
        self._part: tuple[list[int], list[int], Prover] | None = None
        self._steps_left = 0.0
        applies = instance.m > 2 and not len(instance.precedence)
        self.claim = FIRST_CLAIM if applies and 2 * instance.n <= MOST_PRODUCTS * instance.m else 0

    def follow(self, run: Run) -> None:
        """Starts again from the run's plan, if that has improved."""
        if run.objective < self._followed and (lots := incumbent.best_lots(self._instance, run)):
            self._lots, self._followed, self._part = lots, run.objective, None

    def advance(self, control: Control) -> None:
        while not control.poll():
            if self._part is None:
                control.poll(int(STEPS_TO_PREPARE))
                self._part, self._steps_left = self._choose_part(), STEPS_PER_PART
            else:
                self._solve_part(control, *self._part)

    def report(self, run: Run) -> None:
        if self._improved and incumbent.offer(self._instance, run, self._lots):
            self._followed, self.claim = run.objective, min(2 * self.claim, GREATEST_CLAIM)
        self._improved = False

    def _choose_part(self) -> tuple[list[int], list[int], Prover] | None:
        instance, lots = self._instance, self._lots
        self.claim = max(0.98 * self.claim, FIRST_CLAIM / 10)
        values = [instance.machine_value(machine, own) for machine, own in enumerate(lots)]
        machines = [max(range(instance.m), key=lambda at: (values[at], self._random.random()))]
        products = {product for product, _ in lots[machines[0]]}
        for _ in range(3 * MOST_MACHINES):
            speeds = instance.unit_time[:, self._random.choice(sorted(products))].tolist()
            other = min(self._random.sample(range(instance.m), 3), key=speeds.__getitem__)
            together = products.union(product for product, _ in lots[other])
            if (
                other not in machines
                and len(together) <= MOST_PRODUCTS
                and speeds[other] < math.inf
            ):
                machines, products = [*machines, other], together
                if len(machines) == min(MOST_MACHINES, instance.m - 1):
                    break
        part = instance.part(lots, machines) if len(products) <= MOST_PRODUCTS else None
        if part is None or not part[0].demand.any():
            return None
        prover = exact_search(part[0], self._memory_limit)
        if prover is None or prover.estimate > STEPS_PER_PART:
            return None
        prover.upper = values[machines[0]]
        return machines, part[1], prover

    def _solve_part(
        self, control: Control, machines: list[int], products: list[int], prover: Prover
    ) -> None:
        with control.slice(self._steps_left) as own:
            prover.advance(own)
        self._steps_left -= own.spent
        if prover.finished or self._steps_left <= 0:
            self._part = None
            for machine, lots in zip(machines, prover.lots or (), strict=False):
                self._lots[machine] = [(products[product], size) for product, size in lots]
                self._improved = True
