"""Which search runs for which model."""

from __future__ import annotations

from lotsched.cyclic.free import FreeSearch
from lotsched.cyclic.incumbent import Incumbent
from lotsched.cyclic.search import Effort, Search


def auto(incumbent: Incumbent, effort: Effort) -> None:
    """Searches for an assignment, and in the `free` model for timetables too."""
    instance, run = incumbent.instance, incumbent.run
    if instance.problem.model == "free":
        run.announce("the search for assignments and timetables starts")
        FreeSearch(incumbent, effort).solve()
        return
    run.announce("the search for assignments starts")
    search = Search(instance, run, effort, run.memory_limit)
    while True:
        incumbent.offer_assignment(search.best, search.cost)
        incumbent.raise_bound(search.bound)
        if run.done or not search.active:
            return
        search.step()
