"""The times of lots in a given order, whatever rules they break."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lotsched.orders.instance import Lots, Orders, prepare
from lotsched.orders.plans import plan_rows
from lotsched.orders.problem import OrdersProblem
from lotsched.result import Row
from lotsched.schema.forms import is_number


def timed(problem: OrdersProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack, each as early as it can be."""
    if not rows:
        return []
    data = problem.orders
    index = np.array([data.position[row["order"]] for row in rows], np.int64)
    # Each lot is an order of its own, so that a start which is given can be its release.
    columns: dict[str, Any] = {key: getattr(data, key)[index] for key in data.fields}
    columns["release"] = np.maximum(columns["release"], [row["start"] or 0 for row in rows])
    instance = replace(prepare(problem), orders=Orders(index=index, **columns))
    lots = Lots(
        np.array([problem.machines.position[row["machine"]] for row in rows], np.int64),
        np.arange(len(rows), dtype=np.int64),
        np.array([max(row["quantity"], 0) for row in rows], np.float64),
    )
    return list(map(_merged, rows, plan_rows([(instance.able_to_time(lots), lots)])))


def _merged(given: Row, worked_out: Row) -> Row:
    kept = ["product", "quantity", "start", "end"]
    old, new = given.get("lateness"), worked_out["lateness"]
    if is_number(old) and is_number(new) and abs(old - new) <= 1e-12 * worked_out["end"]:
        kept.append("lateness")
    return given | worked_out | {key: given[key] for key in kept if given[key] is not None}
