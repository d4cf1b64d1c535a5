"""How fast problems are read from workbooks and other files."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import lotsched
from bench.harness import Guard, Row, Suite, ours

MACHINES = 10
SIZES = (100, 200, 250)
# Only workbooks are read at the other sizes.
SIZE_OF_EVERY_FORM = 200
# Linear growth keeps the time per cell level; this much more is put down to noise and caches.
LINEAR_WITHIN = 1.5
TARGETS = {
    "workbook": "plant.xlsx",
    "one CSV": "plant.csv",
    "folder": "plant",
    "JSON": "plant.json",
}


def plant(products: int) -> lotsched.Problem:
    random = np.random.default_rng(products)
    return lotsched.ParallelProblem(
        {
            "name": [f"Product {n}" for n in range(products)],
            "demand": random.integers(1, 500, products),
        },
        {
            "name": [f"Line {n}" for n in range(MACHINES)],
            "unit_time": random.integers(10, 900, (MACHINES, products)) / 100,
            "setup": random.integers(10, 3000, (MACHINES, products, products)) / 10,
        },
    )


def fastest(read: Callable[[Path], object], path: Path) -> tuple[float, object]:
    """The shorter time of two calls, and what was read."""
    times = []
    for _ in range(2):
        started = time.perf_counter()
        content = read(path)
        times.append(time.perf_counter() - started)
    return min(times), content


def cells_by_openpyxl(path: Path) -> list[list[tuple]]:
    import openpyxl

    workbook = openpyxl.load_workbook(path, read_only=True, data_only=True)
    cells = [list(sheet.values) for sheet in workbook]
    workbook.close()
    return cells


def measure(data: Path) -> Iterator[Row]:
    import openpyxl  # noqa: F401 (so that its import is not timed)

    with tempfile.TemporaryDirectory() as folder:
        for products in SIZES:
            problem = plant(products)
            for form, name in TARGETS.items():
                if form != "workbook" and products != SIZE_OF_EVERY_FORM:
                    continue
                path = Path(folder, name)
                lotsched.write(problem, path)
                seconds, content = fastest(lotsched.read, path)
                if content != problem:
                    raise AssertionError(f"{name} did not come back the same")
                case = f"{form}, {products} products"
                extra = {"form": form, "products": products, "cells": MACHINES * products**2}
                yield Row(case, "lotsched", seconds, extra=extra)
                if form == "workbook" and products == SIZE_OF_EVERY_FORM:
                    seconds, _ = fastest(cells_by_openpyxl, path)
                    yield Row(case, "openpyxl (cells only)", seconds, extra=extra)


def per_cell(row: Row) -> float:
    return 1e6 * row.seconds / row.extra["cells"]


def guards(rows: list[Row]) -> Iterator[Guard]:
    own = {row.extra["products"]: row for row in ours(rows) if row.extra["form"] == "workbook"}
    small, large = per_cell(own[min(own)]), per_cell(own[max(own)])
    yield Guard(
        "Reading time grows linearly with the cells",
        f"{small:.2f} µs a cell at {min(own)} products, {large:.2f} µs at {max(own)}",
        large <= LINEAR_WITHIN * small,
    )


SUITES = [
    Suite(
        "files",
        "Reading files",
        f"Random `parallel` problems with {MACHINES} different changeover matrices, written by "
        "`lotsched.write`. The faster of two whole `lotsched.read` calls counts, validation "
        "included and imports excluded. openpyxl, in read-only mode, only fetches the cells.",
        measure,
        guards,
    )
]
