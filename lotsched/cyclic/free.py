"""The `free` model: timetables on the best assignments of two simpler models.

The best rotations (`machine_cycles`) give a plan that a timetable can only improve. The model in
which each item keeps its own cycle gives the bound, and a second assignment to try.
"""

from __future__ import annotations

import math

from lotsched.cyclic import tuning
from lotsched.cyclic.incumbent import Incumbent
from lotsched.cyclic.instance import Assignment
from lotsched.cyclic.plans import assignment_of
from lotsched.cyclic.search import Effort, Search
from lotsched.cyclic.timetables import Exchanges, Layout


class FreeSearch:
    def __init__(self, incumbent: Incumbent, effort: Effort) -> None:
        instance, run = incumbent.instance, incumbent.run
        self.incumbent, self.instance, self.run = incumbent, instance, run
        self.rotations = Search(instance, run, effort, run.memory_limit / 4)
        self.relaxed = Search(instance.relaxed(), run, effort, run.memory_limit / 4)
        self.layouts: list[Layout] = []
        self._tried: set[bytes] = set()
        self._report()

    def solve(self) -> None:
        run = self.run
        self._search(tuning.FIRST_SEARCH_STEPS)
        while self.rotations.best is None and self._searches() and not run.done:
            self._search(tuning.FIRST_SEARCH_STEPS)
        if run.initial is not None and (layout := self._lay_out(self._initial())):
            layout.adopt(run.initial)
        self._lay_out_best()
        if self.instance.m > 1 and self.instance.n <= tuning.MAX_ITEMS_TO_EXCHANGE:
            self._polish()
            exchanges = Exchanges(self.instance, run)
            for layout in self.layouts[: tuning.LAYOUTS_TO_EXCHANGE]:
                if not run.done:
                    with run.control.slice(tuning.EXCHANGE_STEPS) as control:
                        assignment = exchanges.descend(layout.assignment, control)
                    self._lay_out(assignment)
        steps = tuning.FIRST_SEARCH_STEPS
        while not run.done and (self._searches() or self._contenders()):
            before = run.control.spent
            self._polish()
            steps = max(steps * 3 // 2, run.control.spent - before)
            self._search(steps)
            self._lay_out_best()

    def _initial(self) -> Assignment | None:
        assignment = assignment_of(self.instance, self.run.initial or [])
        return assignment if self.instance.data.cost(assignment) < math.inf else None

    def _searches(self) -> list[Search]:
        """The searches that could still beat the plan with a rotation, or much raise the bound."""
        searches, relaxed = [], self.relaxed
        if self.rotations.active and self.rotations.bound < self.run.objective:
            searches.append(self.rotations)
        loose = relaxed.cost - relaxed.bound >= tuning.LOOSE * (self.run.objective - relaxed.bound)
        if relaxed.active and relaxed.spent < (
            tuning.MAX_BOUND_STEPS if loose else tuning.MIN_BOUND_STEPS
        ):
            searches.append(relaxed)
        return searches

    def _search(self, steps: int) -> None:
        until = self.run.control.spent + steps
        while (searches := self._searches()) and self.run.control.spent < until:
            if self.run.done:
                break
            min(
                searches,
                key=lambda s: s.spent * (1 if s is self.rotations else tuning.ROTATION_WEIGHT),
            ).step()
            self._report()

    def _report(self) -> None:
        self.rotations.consider(self.relaxed.best)
        self.relaxed.consider(self.rotations.best)
        self.incumbent.offer_assignment(self.rotations.best, self.rotations.cost)
        # The rotations' bound holds for timetables only if it shows that the items do not fit.
        is_packable = self.rotations.bound < math.inf
        self.incumbent.raise_bound(self.relaxed.bound if is_packable else math.inf)

    def _lay_out_best(self) -> None:
        self._lay_out(self.rotations.best)
        self._lay_out(self.relaxed.best)

    def _lay_out(self, assignment: Assignment | None) -> Layout | None:
        if assignment is None or assignment.tobytes() in self._tried or self.run.done:
            return None
        self._tried.add(assignment.tobytes())
        layout = Layout(self.incumbent, assignment)
        self.layouts = sorted([*self.layouts, layout], key=lambda layout: layout.cost)[
            : tuning.MAX_LAYOUTS
        ]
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
        reach = best.cost + tuning.CONTENDING * (best.cost - self.run.bound)
        racing = [
            layout
            for layout in others
            if layout.coolings < tuning.TRIAL_COOLINGS and layout.cost < reach
        ]
        return [layout for layout in (best, *racing) if layout.active]
