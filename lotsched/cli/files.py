"""The commands that only read and write: check, convert and example."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import lotsched
from lotsched.checking import report_text
from lotsched.cli.terminal import Exit, say
from lotsched.display import cell_text, printable
from lotsched.errors import InputError


def check(arguments: Namespace) -> Exit:
    problem = read_problem(arguments.problem, arguments)
    rows = lotsched.read_plan(problem, arguments.plan, encoding=arguments.encoding)
    try:
        report = lotsched.check(problem, rows)
    except InputError as error:
        error.source = str(arguments.plan)
        raise
    verdict = "feasible" if report.feasible else "not feasible"
    score = "" if report.objective is None else f", objective {cell_text(report.objective)}"
    broken = [f"- {printable(violation)}" for violation in report.violations]
    say("\n".join(filter(None, [verdict + score, *broken, report_text(report)])))
    return Exit.PLAN if report.feasible else Exit.INFEASIBLE


def convert(arguments: Namespace) -> Exit:
    problem = read_problem(arguments.source, arguments)
    refuse_to_overwrite(arguments.source, Path(arguments.target))
    lotsched.write(problem, arguments.target)
    return Exit.PLAN


def example(arguments: Namespace) -> Exit:
    problem = lotsched.example(arguments.kind)
    lotsched.write(problem, arguments.target)
    return Exit.PLAN


def read_problem(path: Path, arguments: Namespace) -> lotsched.Problem:
    return lotsched.read(path, format=arguments.format, encoding=arguments.encoding)


def refuse_to_overwrite(source: Path, target: Path) -> None:
    if source.exists() and target.exists() and source.samefile(target):
        raise InputError("this is an input file; choose another name", source=str(target))
