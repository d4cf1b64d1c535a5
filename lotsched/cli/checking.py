"""The check command."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress

import lotsched
from lotsched.base.display import cell_text, printable
from lotsched.base.notes import note, taking_notes, unheard
from lotsched.checking import Report, report_text, verdict_text
from lotsched.cli.files import counting_rows, read_problem
from lotsched.cli.solving import check_targets, save
from lotsched.cli.terminal import Exit, say
from lotsched.errors import InputError
from lotsched.io.source import about
from lotsched.kinds import kind_of
from lotsched.plans.editing import PlanShape
from lotsched.replanning import as_result
from lotsched.result import Row
from lotsched.schema import Problem


def check(arguments: Namespace) -> Exit:
    check_targets(arguments, [arguments.problem])
    problem = read_problem(arguments.problem, arguments)
    rows = lotsched.read_plan(problem, arguments.plan, encoding=arguments.encoding)
    shape = PlanShape(problem, kind_of(problem).plan_columns)
    with about(arguments.plan), taking_notes(str(arguments.plan)):
        if arguments.retime:
            with counting_rows():
                rows = lotsched.retime(problem, rows)
        elif shape.listed(rows) != shape.order(rows) and not shape.is_mixed(rows):
            note("the rows run in the order of their times; --retime takes the order listed")
        report = lotsched.check(problem, rows)
    broken = [f"- {printable(violation)}" for violation in report.violations]
    advice = "" if report or arguments.retime else _advice(problem, rows, report)
    say("\n".join(filter(None, [verdict_text(report), *broken, advice, report_text(report)])))
    if arguments.output:
        save(arguments.problem, problem, as_result(problem, rows), arguments)
    return Exit.PLAN if report else Exit.INFEASIBLE


def _advice(problem: Problem, rows: list[Row], report: Report) -> str:
    """Points to --retime if that would mend any of the violations."""
    with suppress(InputError), unheard():
        fresh = lotsched.check(problem, lotsched.retime(problem, rows))
        if fresh:
            score = cell_text(fresh.objective)
            return f"--retime works the times out; the plan is then feasible, objective {score}"
        if not set(report.violations) <= set(fresh.violations):
            return "--retime works the times out, though the plan would still break a rule"
    return ""
