"""The commands that only read and write: check, convert and example."""

from __future__ import annotations

import glob
import os
import shutil
from argparse import Namespace
from itertools import count
from pathlib import Path

import lotsched
from lotsched.checking import report_text
from lotsched.cli.terminal import Exit, complain, confirm, say
from lotsched.display import cell_text, printable
from lotsched.errors import InputError
from lotsched.io.problems import read_with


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
    target = Path(arguments.target)
    if not (target.is_file() or (target.is_dir() and any(target.glob("*.[ct]sv")))):
        lotsched.write(problem, arguments.target, explain=True)
    elif (answer := confirm(f"{target} exists. Replace it?")) is None:
        backup = _backed_up(target)
        try:
            lotsched.write(problem, arguments.target, explain=True)
        except BaseException:
            shutil.rmtree(backup) if backup.is_dir() else backup.unlink()
            raise
        complain(f"{target} existed; it is kept as {backup}")
    elif answer:
        lotsched.write(problem, arguments.target, explain=True)
    else:
        raise InputError("was left as it is; choose another name", source=str(target))
    return Exit.PLAN


def _backed_up(target: Path) -> Path:
    """A copy of a file, or of a folder's tables, under a name that is free."""
    names = (f"backup{number if number > 1 else ''}" for number in count(1))
    if target.is_dir():
        paths = (target / name for name in names)
    else:
        paths = (target.with_name(f"{target.stem}.{name}{target.suffix}") for name in names)
    backup = next(path for path in paths if not os.path.lexists(path))
    if target.is_dir():
        backup.mkdir()
    for file in target.glob("*.[ct]sv") if target.is_dir() else [target]:
        shutil.copy2(file, backup)
    return backup


def expanded(paths: list[Path]) -> list[Path]:
    """Patterns such as *.json, which the shells of Windows pass on as they are."""
    found = []
    for path in paths:
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))
        # Excel keeps a lock file beside each workbook that is open.
        found += [Path(m) for m in matches if not Path(m).name.startswith("~$")] or [path]
    return found


def read_problem(path: Path, arguments: Namespace) -> lotsched.Problem:
    settings = dict(arguments.set)
    return read_with(path, arguments.format, arguments.encoding, arguments.headings, settings)


def refuse_to_overwrite(source: Path, target: Path) -> None:
    if source.exists() and target.exists() and source.samefile(target):
        raise InputError("this is an input file; choose another name", source=str(target))
