"""The solve command."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import lotsched
from lotsched.base.display import SHOWN_ROWS, printable, table_text
from lotsched.checking import report_text
from lotsched.cli.files import expanded, read_and_roll, read_problem, refuse_to_overwrite
from lotsched.cli.terminal import (
    USER_ERRORS,
    Exit,
    LiveProgress,
    complain,
    lines_of,
    say,
    solve_log,
)
from lotsched.errors import InputError, import_extra
from lotsched.io.target import Target
from lotsched.plans.annotations import DUE_BY
from lotsched.result import Result, headline, no_result
from lotsched.running.options import read_options
from lotsched.schema import Problem
from lotsched.solver import choose_method

LIMITS = ("time_limit", "patience", "gap", "threads", "seed", "work_limit", "memory_limit")
# With several files, the status that comes first here wins.
SEVERITY = (Exit.INTERRUPTED, Exit.BAD_INPUT, Exit.NO_PLAN, Exit.INFEASIBLE, Exit.PLAN)
SUFFIXES = {"output": (".json", ".csv", ".xlsx", ".html"), "plot": (".png", ".svg", ".pdf")}
EXTRAS = {".xlsx": ("xlsxwriter", "excel"), ".html": ("plotly", "plot")} | dict.fromkeys(
    SUFFIXES["plot"], ("matplotlib", "plot")
)


def solve(arguments: Namespace) -> Exit:
    options = {key: getattr(arguments, key) for key in LIMITS}
    read_options(**options)
    options["method"] = arguments.method
    arguments.files = expanded(arguments.files)
    check_targets(arguments, arguments.files)
    if arguments.scheduler:
        statuses = _solve_on_cluster(arguments, options)
    else:
        statuses = []
        for path in arguments.files:
            statuses.append(_solve_here(path, arguments, options))
            if statuses[-1] == Exit.INTERRUPTED:
                break
    return min(statuses, key=SEVERITY.index)


def _solve_here(path: Path, arguments: Namespace, options: dict[str, Any]) -> Exit:
    try:
        problem, initial = read_and_roll(path, arguments)
        if arguments.initial:
            initial = lotsched.read_plan(problem, arguments.initial, encoding=arguments.encoding)
        display = solve_log() if arguments.verbose else LiveProgress(path.name, arguments.quiet)
        with display as progress:
            result = lotsched.solve(problem, initial=initial, on_progress=progress, **options)
    except USER_ERRORS as error:
        return _refuse(path, error, arguments)
    except KeyboardInterrupt as interrupt:
        if best := getattr(interrupt, "result", None):
            _deliver(path, problem, best, arguments)
        return Exit.INTERRUPTED
    return _deliver(path, problem, result, arguments)


def _solve_on_cluster(arguments: Namespace, options: dict[str, Any]) -> list[Exit]:
    distributed = import_extra("distributed", "dask")
    for option in ("initial", "roll", "verbose"):
        if getattr(arguments, option):
            raise InputError("cannot be used with --scheduler", f"--{option}")
    inputs: list[Problem | Exception] = []
    for path in arguments.files:
        try:
            problem = read_problem(path, arguments)
            choose_method(problem, arguments.method)
            inputs.append(problem)
        except USER_ERRORS as error:
            inputs.append(error)
    problems = [problem for problem in inputs if isinstance(problem, Problem)]
    try:
        client = distributed.Client(arguments.scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the cluster: {error}", "--scheduler") from error
    statuses = []
    with client:
        try:
            results = iter(lotsched.solve_many(problems, client.get_executor(), **options))
        except KeyboardInterrupt as interrupt:
            results = iter(interrupt.result)  # type: ignore[attr-defined]
            statuses.append(Exit.INTERRUPTED)
    for path, given in zip(arguments.files, inputs, strict=True):
        if isinstance(given, Problem):
            statuses.append(_deliver(path, given, next(results), arguments))
        else:
            statuses.append(_refuse(path, given, arguments))
    return statuses


def _refuse(path: Path, error: Exception, arguments: Namespace) -> Exit:
    if isinstance(error, InputError):
        error.source = error.source or str(path)
    elif isinstance(error, MemoryError):
        error = InputError(lines_of(error)[0], source=str(path))
    complain(error)
    if arguments.json and len(arguments.files) > 1:  # keeps a line for each file
        say(json.dumps(no_result(None, arguments.method, f"bad input: {error}").to_dict()))
    return Exit.BAD_INPUT


def _deliver(path: Path, problem: Problem, result: Result, arguments: Namespace) -> Exit:
    """Prints first, so that a file that cannot be saved does not lose the plan."""
    say(
        json.dumps(result.to_dict())
        if arguments.json
        else _summary(path, problem, result, arguments)
    )
    if result.plan is None:
        return Exit.INFEASIBLE if result.status == "infeasible" else Exit.NO_PLAN
    try:
        save(path, problem, result, arguments)
    except USER_ERRORS as error:
        complain(error)
        return Exit.BAD_INPUT
    return Exit.PLAN


def save(path: Path, problem: Problem, result: Result, arguments: Namespace) -> None:
    if arguments.output:
        lotsched.write_plan(problem, result, _target(arguments.output, path))
    if arguments.plot:
        from lotsched.charts.static import picture

        chart = _target(arguments.plot, path)
        Target(str(chart)).save(picture(problem, result, chart.suffix[1:].lower()))


def _summary(path: Path, problem: Problem, result: Result, arguments: Namespace) -> str:
    lines = [f"{printable(path.name)}: {headline(result)}", printable(result.message)]
    if result.plan is not None and not arguments.quiet and len(arguments.files) == 1:
        lines.append(report_text(lotsched.check(problem, result.plan), SHOWN_ROWS))
        most = SHOWN_ROWS if sys.stdout.isatty() or arguments.output else None
        # People have `due_at` to read.
        rows = [{key: cell for key, cell in row.items() if key != DUE_BY} for row in result.plan]
        lines.append("\n" + table_text(rows, most))
        if most and len(result.plan) > most and not arguments.output:
            lines.append("(-o plan.csv saves them all)")
    return "\n".join(filter(None, lines))


def _target(pattern: str, source: Path) -> Path:
    return Path(pattern.replace("{stem}", source.stem))


def check_targets(arguments: Namespace, sources: list[Path]) -> None:
    """Finds what would keep a plan from being saved, before time is spent on it."""
    for option, suffixes in SUFFIXES.items():
        if (pattern := getattr(arguments, option)) is None:
            continue
        suffix = Path(pattern).suffix.lower()
        if suffix not in suffixes:
            raise InputError(f"{pattern!r} must end in one of {', '.join(suffixes)}", f"--{option}")
        if suffix in EXTRAS:
            import_extra(*EXTRAS[suffix])
        targets = [_target(pattern, path) for path in sources]
        if len(set(targets)) < len(targets):
            cause = "several files would be saved under one name; put {stem} in it"
            raise InputError(cause, f"--{option}")
        for target in targets:
            if not target.parent.is_dir():
                raise InputError(f"there is no folder {str(target.parent)!r}", source=str(target))
            if target.exists():
                for path in sources:
                    refuse_to_overwrite(path, target)
