"""The `free` model: timetables on the best assignments of two simpler models.

The best rotations (`machine_cycles`) give a plan that a timetable can only improve. The model in
which each item keeps its own cycle gives the bound, and a second assignment to try.
"""

from __future__ import annotations

import math

from lotsched.cyclic.conflicts import no_packing
from lotsched.cyclic.instance import Assignment, Instance
from lotsched.cyclic.plans import Rotation, raise_bound
from lotsched.cyclic.search import Effort, Search
from lotsched.cyclic.timetables import Exchanges, Layout
from lotsched.running.run import Run

# Tuning. Work is in steps.
FIRST_SEARCH_STEPS = 60_000_000  # on assignments, before any timetable
ROTATION_WEIGHT = 4  # the search for rotations gets so many times the work of the bound
# The bound gets the larger allowance while its own search leaves LOOSE of the gap open.
MIN_BOUND_STEPS, MAX_BOUND_STEPS, LOOSE = 20_000_000, 2_000_000_000, 0.02
MAX_LAYOUTS, LAYOUTS_TO_EXCHANGE = 4, 2  # the best that are kept, and that items are moved in
EXCHANGE_STEPS, MAX_ITEMS_TO_EXCHANGE = 400_000_000, 60
# A layout within this share of the gap from the best gets so many coolings to overtake it.
CONTENDING, TRIAL_COOLINGS = 0.5, 3


class FreeSearch:
    def __init__(self, instance: Instance, run: Run, effort: Effort) -> None:
        self.instance, self.run = instance, run
        self.rotations = Search(instance, run, effort, run.memory_limit / 4)
        self.relaxed = Search(instance.relaxed(), run, effort, run.memory_limit / 4)
        self.layouts: list[Layout] = []
        self._tried: set[bytes] = set()
        self._offered = math.inf
        self._report()

    def solve(self) -> None:
        run = self.run
        self._search(FIRST_SEARCH_STEPS)
        while self.rotations.best is None and self._searches() and not run.done:
            self._search(FIRST_SEARCH_STEPS)
        if run.initial is not None and (layout := self._lay_out(self._initial())):
            layout.adopt(run.initial)
        self._lay_out_best()
        if self.instance.m > 1 and self.instance.n <= MAX_ITEMS_TO_EXCHANGE:
            self._polish()
            exchanges = Exchanges(self.instance, run)
            for layout in self.layouts[:LAYOUTS_TO_EXCHANGE]:
                if not run.done:
                    with run.control.slice(EXCHANGE_STEPS) as control:
                        assignment = exchanges.descend(layout.assignment, control)
                    self._lay_out(assignment)
        steps = FIRST_SEARCH_STEPS
        while not run.done and (self._searches() or self._contenders()):
            before = run.control.spent
            self._polish()
            steps = max(steps * 3 // 2, run.control.spent - before)
            self._search(steps)
            self._lay_out_best()

    def _initial(self) -> Assignment | None:
        assignment = self.instance.assignment_of(self.run.initial or [])
        return assignment if self.instance.plant.cost(assignment) < math.inf else None

    def _searches(self) -> list[Search]:
        """Those that could still beat the plan with a rotation, or much improve the bound."""
        searches, relaxed = [], self.relaxed
        if self.rotations.active and self.rotations.bound < self.run.objective:
            searches.append(self.rotations)
        loose = relaxed.cost - relaxed.bound >= LOOSE * (self.run.objective - relaxed.bound)
        if relaxed.active and relaxed.spent < (MAX_BOUND_STEPS if loose else MIN_BOUND_STEPS):
            searches.append(relaxed)
        return searches

    def _search(self, steps: int) -> None:
        until = self.run.control.spent + steps
        while (searches := self._searches()) and self.run.control.spent < until:
            if self.run.done:
                break
            min(
                searches, key=lambda s: s.spent * (1 if s is self.rotations else ROTATION_WEIGHT)
            ).step()
            self._report()

    def _report(self) -> None:
        self.rotations.consider(self.relaxed.best)
        self.relaxed.consider(self.rotations.best)
        if self.rotations.best is not None and self.rotations.cost < self._offered:
            self._offered = self.rotations.cost
            Rotation(self.instance, self.rotations.best).offer(self.run)
        if math.inf in (self.rotations.bound, self.relaxed.bound):
            self.run.prove_infeasible(no_packing(self.instance))
        else:
            raise_bound(self.run, self.relaxed.bound)

    def _lay_out_best(self) -> None:
        self._lay_out(self.rotations.best)
        self._lay_out(self.relaxed.best)

    def _lay_out(self, assignment: Assignment | None) -> Layout | None:
        if assignment is None or assignment.tobytes() in self._tried or self.run.done:
            return None
        self._tried.add(assignment.tobytes())
        layout = Layout(self.instance, assignment, self.run)
        self.layouts = sorted([*self.layouts, layout], key=lambda layout: layout.cost)[:MAX_LAYOUTS]
        return layout

    def _polish(self) -> None:
        for layout in self._contenders():
            if not self.run.done:
                layout.polish()
        self.layouts.sort(key=lambda layout: layout.cost)

    def _contenders(self) -> list[Layout]:
        """The best layout, and newer ones that are near enough to overtake it."""
        if not self.layouts:
            return []
        best, *others = self.layouts
        reach = best.cost + CONTENDING * (best.cost - self.run.bound)
        racing = [
            layout for layout in others if layout.coolings < TRIAL_COOLINGS and layout.cost < reach
        ]
        return [layout for layout in (best, *racing) if layout.active]
