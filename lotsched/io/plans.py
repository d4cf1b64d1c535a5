"""Reading and writing plans."""

from __future__ import annotations

from typing import Any

from lotsched.checking import read_rows
from lotsched.errors import InputError, shown
from lotsched.io import json_files
from lotsched.io.source import PathLike, about, as_path, is_workbook, load
from lotsched.io.text import decode
from lotsched.kinds import check, kind_of
from lotsched.result import Result, Row
from lotsched.schema import Problem


def read_plan(problem: Problem, path: PathLike, *, encoding: str | None = None) -> list[Row]:
    """Reads a plan, perhaps edited by hand, for `check` or as the `initial` plan of `solve`.

    Parameters
    ----------
    problem
        The problem that the plan is for.
    path
        A JSON result or list of rows, a CSV file or a workbook.
    encoding
        That of a text file without a byte-order mark; by default it is detected.

    Raises
    ------
    InputError
        If the file holds no rows of the right shape. Broken rules are left to `check`.
    """
    from lotsched.io import csv_files
    from lotsched.io.tables.plans import name_tables, plan_from

    file, columns = as_path(path), kind_of(problem).plan_columns
    with about(path):
        data = load(file)
        if is_workbook(data):
            from lotsched.io.workbooks.reading import read_workbook

            return plan_from(read_workbook(data), problem)
        names = [name for table in name_tables(problem).values() for name in table.names]
        text = decode(data, encoding, names)
        if json_files.looks_like_json(text) or file.suffix.lower() == ".json":
            return read_rows(_rows_in(json_files.parse(text), problem), columns)
        return plan_from([csv_files.parse(text)], problem)


def write_plan(problem: Problem, result: Result, path: PathLike) -> None:
    """Writes a result in the format that the suffix of `path` names.

    Parameters
    ----------
    problem, result
        A problem, and what `solve` returned for it.
    path
        ``.json`` gets ``result.to_dict()``, ``.csv`` the plan's rows, and ``.xlsx`` the rows, a
        summary and the figures of each machine.
    """
    from lotsched.io import csv_files
    from lotsched.io.tables.plans import plan_block, summary_blocks

    file, _ = as_path(path), kind_of(problem)
    if not isinstance(result, Result):
        raise InputError(f"expected a result from `solve`, not {shown(result)}")
    with about(path):
        suffix = file.suffix.lower()
        if suffix == ".json":
            json_files.write(result.to_dict(), file)
        elif suffix == ".csv":
            csv_files.write_table(plan_block(problem, result.plan or [], formulas=True).rows, file)
        elif suffix == ".xlsx":
            from lotsched.io.workbooks.writing import write_workbook

            report = None if result.plan is None else check(problem, result.plan)
            plan = plan_block(problem, result.plan or [], formulas=False)
            write_workbook([plan, *summary_blocks(result, report)], file)
        else:
            raise InputError("a plan is written as .json, .csv or .xlsx")


def _rows_in(document: Any, problem: Problem) -> Any:
    if not isinstance(document, dict):
        return document
    if "plan" not in document:
        raise InputError("has no key 'plan'; expected a result or a list of rows")
    if document.get("kind") not in (None, problem.kind):
        raise InputError(f"is a plan for {shown(document['kind'])}, not for {problem.kind!r}")
    if document["plan"] is None:
        raise InputError(f"holds no plan; its status is {shown(document.get('status'))}")
    return document["plan"]
