"""The bound and the exact search of one part, taking turns."""

from __future__ import annotations

import math
from collections.abc import Generator

from lotsched._core.common.control import Control
from lotsched.orders.bounds.search import BoundSearch
from lotsched.orders.exact import labeling
from lotsched.orders.exact.labeling import ExactSearch
from lotsched.orders.incumbent import Part

# What the exact search may spend before there are prices: it proves most small books alone.
MAX_ORDERS_WITHOUT_PRICES, STEPS_WITHOUT_PRICES = 16, 3e7
# The bound's turns double. After each, the exact search has a share of as many steps: a large one
# if a proof seems near, as the gap is small or the orders are few, and none if they are many.
FIRST_TURN, EXACT_SHARE, FAR_SHARE = 4e7, 1, 0.2
NEAR_GAP, FEW_ORDERS, MANY_ORDERS = 0.03, 25, 70

Work = Generator[None, None, None]


class Prover:
    """Works on its own copy of a part, so that it can run beside the local search.

    Until there is a plan it drops the costs, and looks for any plan or for a proof of none.

    Attributes
    ----------
    shortage
        Empty, or what did not fit in memory.
    """

    def __init__(self, part: Part, memory_limit: float) -> None:
        self._shared, self._memory_limit = part, memory_limit
        self._spent = 0
        self._exact: ExactSearch | None = None
        self._seeks_any_plan = part.lots is None
        self._part = self._own_copy()
        self._work = self._turns()
        self.is_stuck = False
        self.shortage = ""

    @property
    def refinements(self) -> int:
        return self._exact.refinements if self._exact else 0

    @property
    def is_near(self) -> bool:
        """Whether a proof seems within reach."""
        part = self._part
        return part.bound >= (1 - NEAR_GAP) * part.cost or len(part.instance.orders) <= FEW_ORDERS

    @property
    def steps(self) -> int:
        """The work done in all finished rounds."""
        return self._spent

    def exchange(self) -> None:
        """Shares plans and bounds with the part. Call it between rounds."""
        own, shared = self._part, self._shared
        if own.lots and (self._seeks_any_plan or own.cost < shared.cost):
            shared.offer(own.lots)
        if own.bound == math.inf or not self._seeks_any_plan:
            shared.exclude_better_than(own.bound)
        if self._seeks_any_plan and shared.lots:
            self._seeks_any_plan = self.is_stuck = False
            self._part, self._work = self._own_copy(), self._turns()
        elif shared.lots and shared.cost < own.cost:
            own.offer(shared.lots)

    def advance(self, control: Control) -> None:
        self._control, self._spent = control, self._spent - control.spent
        while not (self.is_stuck or self._part.is_settled or control.poll()):
            self.is_stuck = next(self._work, True) is True
        self._spent += control.spent

    def _own_copy(self) -> Part:
        return (
            Part(self._shared.instance.without_costs())
            if self._seeks_any_plan
            else self._shared.copy()
        )

    @property
    def _steps(self) -> int:
        return self._spent + self._control.spent

    def _turns(self) -> Work:
        part = self._part
        # On a large book the bound needs the memory, and the exact search has little hope.
        exact_memory = self._memory_limit / (
            2 if len(part.instance.orders) <= 2 * MANY_ORDERS else 10
        )
        bound = BoundSearch(part, self._memory_limit - exact_memory)
        self._exact = None if labeling.objection(part) else ExactSearch(part, exact_memory)
        if self._exact and (part.structure.twins < 0).sum() <= MAX_ORDERS_WITHOUT_PRICES:
            yield from self._search(bound, STEPS_WITHOUT_PRICES)
        turn = FIRST_TURN
        while not bound.is_stuck:
            yield from self._ascend(bound, turn)
            if bound.is_stuck:
                break
            if self.is_near:
                yield from self._search(bound, turn * EXACT_SHARE)
            elif len(part.instance.orders) <= MANY_ORDERS:
                yield from self._search(bound, turn * FAR_SHARE)
            turn *= 2
        yield from self._search(bound, math.inf)

    def _ascend(self, bound: BoundSearch, steps: float) -> Work:
        last_step = self._steps + steps
        try:
            while self._steps < last_step and not bound.is_stuck:
                bound.advance(self._control)
                yield
        except MemoryError as shortage:
            bound.is_stuck, self.shortage = True, str(shortage)

    def _search(self, bound: BoundSearch, steps: float) -> Work:
        search, last_step = self._exact, self._steps + steps
        if search is None or search.is_stuck:
            return
        try:
            completions = bound.completions(self._control)
            search.use(completions)
            while self._steps < last_step:
                with self._control.slice(last_step - self._steps) as control:
                    ended = search.advance(control)
                yield
                if search.is_stuck:
                    return
                if ended:
                    search.use(completions)
        except MemoryError as shortage:
            search.give_up()
            self.shortage = str(shortage)
