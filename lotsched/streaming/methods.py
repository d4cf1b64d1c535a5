"""The table of methods, and what they all do first and last."""

from __future__ import annotations

from collections.abc import Callable

from lotsched.kinds import Method
from lotsched.running.run import Run
from lotsched.streaming import auto, milp
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.conflicts import conflict
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import prepare
from lotsched.streaming.problem import StreamingProblem
from lotsched.streaming.procedures import equal_lots, greedy, partition_dp
from lotsched.streaming.sublots import sublots


def _method(
    improve: Callable[[Incumbent], None],
    objection: Callable[[StreamingProblem], str | None] = lambda problem: None,
) -> Method[StreamingProblem]:
    def solve(problem: StreamingProblem, run: Run) -> None:
        if (why := conflict(problem)) is not None:
            run.prove_infeasible(why)
            return
        incumbent = Incumbent(prepare(problem), run)
        if incumbent.instance.stages and not run.proved:
            improve(incumbent)
        if not run.proved and not run.message:
            run.message = _shortfall(incumbent)

    return Method(solve, objection)


def _shortfall(incumbent: Incumbent) -> str:
    if incumbent.settled and not incumbent.instance.discrete:
        return "lots lie on a grid of 12 digits, which on so long a line leaves this much in doubt"
    if incumbent.settled:
        return "the times pass 2**51, where plans this close cannot be told apart"
    for ends, room, max_lots in zip(
        incumbent.cuts, incumbent.room, incumbent.instance.max_lots, strict=True
    ):
        if room < max_lots and 2 * len(ends) > room:
            return f"the time and memory limits leave room for {room:,} lots a stage"
    return ""


def _with_bound(construct: Callable[[Incumbent], None]) -> Callable[[Incumbent], None]:
    def improve(incumbent: Incumbent) -> None:
        construct(incumbent)
        if not incumbent.done:
            raise_table_bound(incumbent)

    return improve


def _one_line_only(problem: StreamingProblem) -> str | None:
    serial = all(target == stage + 1 for stage, target in enumerate(problem.successor))
    return None if serial else "it needs one line, not an assembly"


METHODS = {
    "auto": _method(auto.auto),
    "exact": _method(auto.exact),
    "local_search": _method(auto.local_search),
    "partition_dp": _method(_with_bound(partition_dp), _one_line_only),
    "sublots": _method(_with_bound(sublots), _one_line_only),
    "greedy": _method(_with_bound(greedy)),
    "equal_lots": _method(_with_bound(equal_lots)),
    "milp": _method(milp.milp, milp.objection),
}
