"""The commands that only read and write: convert and example."""

from __future__ import annotations

import glob
import os
import shutil
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import lotsched
from lotsched.cli.terminal import Exit, complain, confirm
from lotsched.errors import InputError
from lotsched.io.problems import read_with
from lotsched.result import Row


def convert(arguments: Namespace) -> Exit:
    problem = read_problem(arguments.source, arguments)
    refuse_to_overwrite(arguments.source, Path(arguments.target))
    # A rolled book is the planner's next one to edit, so it keeps its dates and families.
    lotsched.write(problem, arguments.target, explain=bool(arguments.roll))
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
        for file in target.glob("*.[ct]sv"):
            shutil.copy2(file, backup)
    else:
        shutil.copy2(target, backup)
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
    return read_and_roll(path, arguments)[0]


def read_and_roll(path: Path, arguments: Namespace) -> tuple[lotsched.Problem, list[Row] | None]:
    """The problem, and after --roll the rest of the plan."""
    settings = dict(arguments.set)
    problem = read_with(path, arguments.format, arguments.encoding, arguments.headings, settings)
    if not arguments.roll:
        return problem, None
    if problem.kind != "orders":
        raise InputError(f"applies to the kind 'orders', not {problem.kind!r}", "--roll", str(path))
    plan, moment = arguments.roll
    rows = lotsched.read_plan(problem, plan, encoding=arguments.encoding)
    try:
        with counting_rows():
            return lotsched.orders.roll(problem, rows, moment)
    except InputError as error:
        error.source = "--roll" if error.place == ("moment",) else plan
        raise


@contextmanager
def counting_rows() -> Iterator[None]:
    """Names a plan's row as the checker does, and not by its index in Python."""
    try:
        yield
    except InputError as error:
        match error.place:
            case ("plan", int(index), _):
                error.place = (f"row {index + 1} of the plan",)
        raise


def refuse_to_overwrite(source: Path, target: Path) -> None:
    if source.exists() and target.exists() and source.samefile(target):
        raise InputError("this is an input file; choose another name", source=str(target))
