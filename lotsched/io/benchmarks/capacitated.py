"""The public `capacitated` formats: GLSPPL's, James and Almada-Lobo's, and Trigeiro's."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.errors import InputError
from lotsched.io import limits
from lotsched.io.benchmarks.lines import Lines, as_count, assignments, named, numbers

_CLSD_KEYS = ("NProducts", "NPeriods", "NMachines", "h", "p", "stimes", "Cap", "d", "scosts", "mp")
# Big-M values and index sets, which belong to the authors' heuristic.
_CLSD_UNUSED = ("M", "aPdSet", "aPrSet", "aMSet", "T_set", "X_set", "I_set", "alpha_set")
_TRIGEIRO_BLOCK = 15


def glsppl(lines: Lines) -> dict[str, Any]:
    place, sizes = lines.place(), lines.block(1, 4, "the sizes")[0]
    nouns = ("products", "periods", "lots", "machines")
    count, periods, lots, machines = map(as_count, sizes, nouns, [place] * 4)
    if lots % periods:
        raise InputError(f"{lots} lots do not divide evenly among {periods} periods", place)
    limits.refuse_over(machines * count * count, limits.CELLS, "setup times", place)
    storage = lines.block(1, 1, "the storage capacity")[0, 0]
    eligible = [_eligible(lines, count) for _ in range(machines)]

    def by_product(what: str, otherwise: float = 0) -> Floats:
        values = np.full((machines, count), otherwise, np.float64)
        for row, own in zip(values, eligible, strict=True):
            row[own] = lines.block(1, len(own), what)[0]
        return values

    def from_to(what: str) -> Floats:
        values = np.zeros((machines, count, count))
        for matrix, own in zip(values, eligible, strict=True):
            matrix[np.ix_(own, own)] = lines.block(len(own), len(own), what)
        return values

    plant = {"name": named("M", machines), "min_lot": by_product("the minimum lots")}
    plant["capacity"] = lines.block(machines, periods, "the capacities")
    plant["unit_time"] = by_product("the unit times", math.inf)
    stock, backlog = lines.block(2, count, "the initial stocks and backlogs")
    demand = lines.block(count, periods, "the demand")
    demand[:, 0] += backlog
    plant["setup_time"] = from_to("the setup times")
    products = {"name": named("P", count), "demand": demand, "initial_stock": stock}
    products["holding_cost"] = lines.block(1, count, "the holding costs")[0]
    products["backlog_cost"] = lines.block(1, count, "the backlog costs")[0]
    plant["unit_cost"] = by_product("the unit costs")
    plant["setup_cost"] = from_to("the setup costs")
    lines.finish()
    return {
        "kind": "capacitated",
        "storage_capacity": storage,
        "max_lots_per_period": lots // periods,
        "products": products,
        "machines": plant,
    }


def _eligible(lines: Lines, count: int) -> list[int]:
    place, what = lines.place(), "a machine's products"
    own = lines.block(1, max(len(lines.words()), 1), what)[0].tolist()
    if len(set(own)) < len(own) or not all(n.is_integer() and 1 <= n <= count for n in own):
        raise InputError(f"{what} must be different whole numbers from 1 to {count}", place)
    return [int(number) - 1 for number in own]


def clsd(text: str) -> dict[str, Any]:
    given = assignments(text, "//", _CLSD_KEYS, _CLSD_UNUSED)

    def array(key: str, *shape: int) -> Floats:
        value, place = given[key]
        limits.refuse_over(math.prod(shape), limits.CELLS, f"values of {key}", place)
        lists = re.findall(r"\[([^\[\]]*+)\]", value.replace(",", " "))
        rows = [row.split() for row in lists]
        is_loose = len(re.findall(r"[^\s,\[\]]+", value)) > sum(map(len, rows))
        if is_loose or len(rows) != math.prod(shape[:-1]) or {*map(len, rows)} != {shape[-1]}:
            raise InputError(f"{key} must be {' x '.join(map(str, shape))} numbers", place)
        return numbers([word for row in rows for word in row], key, place).reshape(shape)

    def size(key: str) -> int:
        value, place = given[key]
        return as_count(numbers([value.strip()], key, place)[0], key[1:].lower(), place)

    count, periods, machines = size("NProducts"), size("NPeriods"), size("NMachines")
    products = {"demand": array("d", count, periods), "holding_cost": array("h", count)}
    plant = {
        "capacity": array("Cap", machines, periods),
        "unit_time": np.where(array("mp", machines, count), array("p", machines, count), math.inf),
        "setup_time": array("stimes", machines, count, count),
        "setup_cost": array("scosts", machines, count, count),
    }
    return {
        "kind": "capacitated",
        "products": {"name": named("P", count), **products},
        "machines": {"name": named("M", machines), **plant},
    }


def trigeiro(lines: Lines) -> dict[str, Any]:
    place, sizes = lines.place(), lines.block(1, 2, "the sizes")[0]
    count, periods = as_count(sizes[0], "items", place), as_count(sizes[1], "periods", place)
    limits.refuse_over(count * count, limits.CELLS, "setup times", place)
    lines.label("1")
    capacity = lines.block(1, 1, "the capacity")[0, 0]
    unit_time, holding_cost, setup_time, setup_cost = lines.block(count, 4, "the items").T
    blocks = [
        lines.block(periods, min(_TRIGEIRO_BLOCK, count - first), "the demand")
        for first in range(0, count, _TRIGEIRO_BLOCK)
    ]
    while lines.left and lines.words()[0][0].isalpha():  # a legend
        lines.done += 1
    lines.finish()
    machine = {"name": "M1", "capacity": capacity, "unit_time": unit_time}
    for key, values in (("setup_time", setup_time), ("setup_cost", setup_cost)):
        machine |= {key: np.tile(values, (count, 1)), f"initial_{key}": values}
    products = {"demand": np.hstack(blocks).T, "holding_cost": holding_cost}
    return {
        "kind": "capacitated",
        "carry_over": False,
        "products": {"name": named("P", count), **products},
        "machines": [machine],
    }
