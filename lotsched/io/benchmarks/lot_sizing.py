"""The public `dlsp` formats: CSPLib problem 058, the ddo solver's, and Udine's MiniZinc data."""

from __future__ import annotations

from typing import Any

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.errors import InputError
from lotsched.io import limits
from lotsched.io.benchmarks.lines import Lines, as_count, assignments, named, numbers

_UDINE_KEYS = ("Periods", "Items", "Demands", "StockingCosts", "SetupCosts")


def csplib(lines: Lines) -> dict[str, Any]:
    periods, items = lines.count("periods"), lines.count("items")
    demand = lines.block(items, periods, "the demand")
    holding_cost = lines.block(1, 1, "the holding cost")[0, 0]
    setup_cost = _changeovers(lines, items)
    lines.finish(figures=2)
    return _document(demand, np.full(items, holding_cost), setup_cost)


def ddo(lines: Lines) -> dict[str, Any]:
    periods, items = lines.count("periods"), lines.count("items")
    lines.block(1, 1, "the number of orders")
    setup_cost = _changeovers(lines, items)
    holding_cost = lines.block(1, items, "the holding costs")[0]
    demand = lines.block(items, periods, "the demand")
    lines.finish(figures=1)
    return _document(demand, holding_cost, setup_cost)


def udine(text: str) -> dict[str, Any]:
    given = assignments(text, "%", _UDINE_KEYS)

    def array(key: str, rows: int, width: int) -> Floats:
        value, place = given[key]
        limits.refuse_over(rows * width, limits.CELLS, f"values of {key}", place)
        found = value.strip("[]| \t\n").replace(",", " ").split("|")
        if len(found) != rows:
            raise InputError(f"{key} needs {rows} rows, but has {len(found)}", place)
        lines = Lines("\n".join(row.replace("\n", " ") for row in found))
        try:
            return lines.block(rows, width, key)
        except InputError as error:
            raise InputError(error.cause, f"{place}, row {lines.done + 1}") from None

    def count(key: str) -> int:
        value, place = given[key]
        return as_count(numbers([value.strip()], key, place)[0], key.lower(), place)

    periods, items = count("Periods"), count("Items")
    return _document(
        array("Demands", items, periods),
        array("StockingCosts", 1, items)[0],
        array("SetupCosts", items, items),
    )


def _changeovers(lines: Lines, items: int) -> Floats:
    size = len(lines.words())
    if size > 1 and size != items and all(len(lines.words(row)) == size for row in range(size)):
        cause = f"the file declares {items} items, but its changeover matrix is {size} x {size}"
        raise InputError(cause, lines.place())
    return lines.block(items, items, "the changeover matrix")


def _document(demand: Floats, holding_cost: Floats, setup_cost: Floats) -> dict[str, Any]:
    items = {"name": named("I", len(demand)), "holding_cost": holding_cost, "demand": demand}
    return {"kind": "dlsp", "idle": "keeps_setup", "items": items, "setup_cost": setup_cost}
