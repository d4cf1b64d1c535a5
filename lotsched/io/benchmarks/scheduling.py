"""The public `parallel` formats: Vallada and Ruiz's, Rabadi's, and TSPLIB's full matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.errors import InputError, shown
from lotsched.io import limits
from lotsched.io.benchmarks.lines import Lines, as_count, named, numbers

_TSPLIB_VALUES = {
    "TYPE": ("ATSP", "TSP"),
    "EDGE_WEIGHT_TYPE": ("EXPLICIT",),
    "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX",),
}


def vallada(lines: Lines) -> dict[str, Any]:
    place = lines.place()
    sizes = lines.block(1, 2 if len(lines.words()) == 2 else 3, "the line of sizes")[0]
    jobs, machines = as_count(sizes[0], "jobs", place), as_count(sizes[1], "machines", place)
    limits.refuse_over(machines * jobs * jobs, limits.CELLS, "setup times", place)
    if lines.count("machines") != machines:
        raise InputError(f"the first line declares {machines} machines", lines.place(-1))
    pairs = lines.block(jobs, 2 * machines, "the processing times")
    order = np.argsort(pairs[:, ::2], axis=1)
    wrong = (np.take_along_axis(pairs[:, ::2], order, 1) != np.arange(machines)).any(axis=1)
    if wrong.any():
        cause = f"a job must list each of the machines 0 to {machines - 1} once"
        raise InputError(cause, lines.place(int(wrong.argmax()) - jobs))
    lines.label("SSD")
    setup = []
    for machine in range(machines):
        lines.label(f"M{machine}")
        setup.append(lines.block(jobs, jobs, f"the setup matrix M{machine}"))
    lines.finish()
    return _document(named("J", jobs), np.take_along_axis(pairs[:, 1::2], order, 1).T, 0, setup)


def rabadi(lines: Lines) -> dict[str, Any]:
    machines, jobs = lines.count("machines"), lines.count("jobs")
    unit_time = lines.block(jobs, machines, "the processing times").T
    setup = lines.block(machines * jobs, jobs, "the setup matrices").reshape(machines, jobs, jobs)
    lines.finish()
    return _document(named("J", jobs), unit_time, setup.diagonal(axis1=1, axis2=2), setup)


def atsp(lines: Lines) -> dict[str, Any]:
    """A tour starts at city 1, and a last product that nothing may follow brings it home."""
    cities = _tsplib_header(lines)
    distance = _wrapped(lines, cities * cities).reshape(cities, cities)
    np.fill_diagonal(distance, 0)
    setup = np.roll(distance, -1, axis=(0, 1))
    initial_setup = setup[-1].copy()
    if cities > 1:
        initial_setup[-1] = setup[-1, :-1] = np.inf
    names = named("C", cities)
    return _document(names[1:] + names[:1], np.zeros((1, cities)), [initial_setup], [setup])


def _tsplib_header(lines: Lines) -> int:
    """Reads up to the matrix, and returns the number of cities."""
    cities = None
    while lines.left:
        place = lines.place()
        key, _, value = (part.strip() for part in " ".join(lines.words()).upper().partition(":"))
        lines.done += 1
        if key == "EDGE_WEIGHT_SECTION":
            if cities is None:
                raise InputError("DIMENSION must come before the matrix", place)
            return cities
        if key == "DIMENSION":
            cities = as_count(numbers([value], key, place)[0], "cities", place)
            limits.refuse_over(cities * cities, limits.CELLS, "distances", place)
        elif key in _TSPLIB_VALUES and value not in _TSPLIB_VALUES[key]:
            raise InputError(f"{key} must be {_TSPLIB_VALUES[key][0]}, not {shown(value)}", place)
    raise InputError("EDGE_WEIGHT_SECTION is missing")


def _wrapped(lines: Lines, count: int) -> Floats:
    """`count` numbers, however they are spread over lines."""
    rest = lines.rest()
    ends = (row for row, line in enumerate(rest) if line.strip() in ("EOF", "DISPLAY_DATA_SECTION"))
    rest = rest[: next(ends, None)]
    try:
        return Lines(" ".join(rest)).block(1, count, "the matrix").ravel()
    except InputError:
        found = sum(
            len(numbers(line.split(), "the matrix", lines.place(row)))
            for row, line in enumerate(rest)
        )
        cause = f"DIMENSION calls for {count} distances, but there are {found}"
        raise InputError(cause, lines.place()) from None


def _document(jobs: list[str], unit_time: Floats, initial_setup: Any, setup: Any) -> dict[str, Any]:
    return {
        "kind": "parallel",
        "products": {"name": jobs, "demand": 1, "max_quantity": 1},
        "machines": {
            "name": named("M", len(unit_time)),
            "unit_time": unit_time,
            "initial_setup": initial_setup,
            "setup": setup,
        },
    }
