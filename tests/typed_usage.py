"""Calls that a type checker must accept, and, marked to be ignored, those that it must reject.

`.ci/check_types.py` checks this file and never runs it. An ignore that is not needed is an error.
"""

import io
from typing import assert_type

import pandas as pd
import polars as pl

import lotsched


def stated_kinds(tables: dict[str, pd.DataFrame]) -> None:
    assert_type(lotsched.from_tables(tables, kind="orders"), lotsched.OrdersProblem)
    assert_type(lotsched.read("a.csv", kind="dlsp", time_unit="days"), lotsched.DlspProblem)
    assert_type(lotsched.read(io.BytesIO(), "csv", kind="cyclic"), lotsched.CyclicProblem)
    assert_type(lotsched.read("a.csv", encoding="cp1252"), lotsched.Problem)


def frames(book: lotsched.OrdersProblem, frame: pd.DataFrame, other: pl.DataFrame) -> None:
    lotsched.OrdersProblem(frame, other, [{"name": "M", "unit_time": 1}], downtime=frame)
    lotsched.BatchProblem(frame, other, setup_time=frame, setup_cost={"A": {"B": 3}})
    lotsched.ParallelProblem(frame, other, precedence=frame)
    lotsched.check(book, frame)
    lotsched.retime(book, other)
    lotsched.solve(book, initial=frame)
    lotsched.check(book, book)  # type: ignore[arg-type]
    lotsched.check(book, "plan.csv")  # type: ignore[arg-type]


def results(book: lotsched.OrdersProblem) -> None:
    result = lotsched.solve(book, patience=1, on_plan=lambda better: better.objective)
    assert_type(result.fingerprint, str | None)
    assert_type(lotsched.Result.from_dict(result.to_dict()), lotsched.Result)
    lotsched.check(book, result.plan)
    lotsched.write_plan(book, result.to_dict(), io.StringIO(), format="csv")
    lotsched.solve_many([book, book], initial=[result, None], time_limit=1)
    lotsched.solve_many([book], timelimit=1)  # type: ignore[call-arg]
    lotsched.solve_many([book], gap="1 %")  # type: ignore[arg-type]
