"""The named methods. Each begins with the evident conflicts, and a first plan and bound."""

from __future__ import annotations

from lotsched.kinds import Method
from lotsched.orders import conflicts
from lotsched.orders.auto import Team
from lotsched.orders.exact import milp
from lotsched.orders.incumbent import Part, split_up
from lotsched.orders.instance import prepare
from lotsched.orders.problem import OrdersProblem
from lotsched.running.run import Run


def auto(problem: OrdersProblem, run: Run) -> None:
    if parts := _open_parts(problem, run):
        Team(parts, run).work(searching=True, proving=True)


def local_search(problem: OrdersProblem, run: Run) -> None:
    if parts := _open_parts(problem, run):
        Team(parts, run).work(searching=True, proving=False)


def labeling(problem: OrdersProblem, run: Run) -> None:
    if parts := _open_parts(problem, run):
        Team(parts, run).work(searching=False, proving=True)


def milp_alone(problem: OrdersProblem, run: Run) -> None:
    if not (parts := _open_parts(problem, run)):
        return
    team = Team(parts, run)
    for part in sorted(parts, key=lambda part: len(part.instance.orders)):
        if not (run.done or part.is_settled):
            milp.solve(part, run, run.control, team.report)
            team.report()
    team.finish()


def _open_parts(problem: OrdersProblem, run: Run) -> list[Part]:
    """The book's parts; none if the answer is evident, and has been reported."""
    instance = prepare(problem)
    if not len(instance.orders):
        run.offer(0, list)
        run.prove_optimal()
        return []
    conflict = conflicts.order_without_room(instance)
    parts = [] if conflict else split_up(instance, run)
    if conflict := conflict or next(filter(None, map(conflicts.evident, parts)), None):
        run.prove_infeasible(conflict)
        return []
    return parts


METHODS = {
    "auto": Method(auto),
    "local_search": Method(local_search),
    "labeling": Method(labeling),
    "milp": Method(milp_alone),
}
