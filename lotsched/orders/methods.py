"""The methods: rounds of work on threads, over the parts that are still open."""

from __future__ import annotations

import math
from functools import partial

from lotsched.orders import conflicts
from lotsched.orders.auto import Team
from lotsched.orders.exact import milp
from lotsched.orders.instance import prepare
from lotsched.orders.part import finish, report, split_up
from lotsched.orders.problem import OrdersProblem
from lotsched.running.run import Run

# Threads compare plans after each round. Rounds start short, to report early plans early.
FIRST_ROUND, LONGEST_ROUND = 4e6, 1.5e8


def auto(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=True, proving=True)


def local_search(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=True, proving=False)


def labeling(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=False, proving=True)


def milp_alone(problem: OrdersProblem, run: Run) -> None:
    teams = _start(problem, run)
    for team in sorted(teams, key=lambda team: len(team.part.instance.orders)):
        if not (run.done or team.part.is_settled):
            milp.solve(team.part, run, run.control, partial(_report, teams, run))
            _report(teams, run)
    finish([team.part for team in teams], run)


def _start(problem: OrdersProblem, run: Run) -> list[Team]:
    """A first plan and bound under any limit; no teams if the answer is evident."""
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
    shares = [len(part.instance.orders) / len(instance.orders) for part in parts]
    teams = [
        Team(part, run, share * run.memory_limit) for part, share in zip(parts, shares, strict=True)
    ]
    _report(teams, run)
    for team, share in zip(teams, shares, strict=True):
        team.start(share)
    _report(teams, run)
    return teams


def _work_in_rounds(teams: list[Team], run: Run, *, searching: bool, proving: bool) -> None:
    for team in teams if proving and not run.done else ():
        team.add_prover()
    steps = FIRST_ROUND
    while not run.done:
        busy = [team for team in teams if not team.part.is_settled]
        for team in busy if proving and searching else ():
            team.try_milp(partial(_report, teams, run))
        for team in busy if proving else ():
            if conflict := team.seek_conflict():
                run.prove_infeasible(conflict)
                return
        busy = [t for t in busy if t.can_prove or (searching and not t.search_is_exhausted)]
        if not busy:
            break
        threads = -(-run.threads // len(busy))
        tasks = [task for team in busy for task in team.tasks(threads, searching)]
        each = max(steps * min(run.threads / len(tasks), 1), FIRST_ROUND)
        run.parallel(tasks, each)
        for team in busy:
            team.exchange(each)
        _report(teams, run)
        steps = min(1.5 * steps, LONGEST_ROUND)
    for team in teams:
        if team.prover and team.prover.shortage and not run.satisfied:
            run.out_of_memory(f"the memory limit stopped the proof: {team.prover.shortage}")
    finish([team.part for team in teams], run)


def _report(teams: list[Team], run: Run) -> None:
    parts = [team.part for team in teams]
    for part in parts:
        if part.bound == math.inf and not (run.infeasible or run.fault):
            run.prove_infeasible(conflicts.explain(part, run.control, run.memory_limit))
    report(parts, run)
