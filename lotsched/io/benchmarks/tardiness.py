"""Cicirello's files for weighted tardiness with sequence-dependent setups, as `orders` problems."""

from __future__ import annotations

from typing import Any

import numpy as np

from lotsched.errors import InputError
from lotsched.io import limits
from lotsched.io.benchmarks.lines import Lines, as_count, named, numbers


def wtsds(lines: Lines) -> dict[str, Any]:
    jobs = 0
    while "".join(lines.words()).upper() != "BEGINPROBLEMSPECIFICATION":
        if not lines.left:
            raise InputError("there is no 'Begin Problem Specification'", lines.place())
        if lines.words()[:2] == ["Problem", "Size:"] and len(lines.words()) == 3:
            size = numbers(lines.words()[2:], "the problem size", lines.place())[0]
            jobs = as_count(size, "jobs", lines.place())
        lines.done += 1
    if not jobs:
        raise InputError("there is no 'Problem Size:' before this line", lines.place())
    limits.refuse_over(jobs * jobs, limits.CELLS, "setup times", lines.place())
    lines.done += 1
    lists = []
    for heading in ("Process Times", "Weights", "Duedates"):
        lines.label(heading.upper().replace(" ", "") + ":")
        lists.append(lines.block(jobs, 1, f"the {heading.lower()}")[:, 0])
    lines.label("SETUPTIMES:")
    setups = _setups(lines, jobs)
    lines.label("ENDPROBLEMSPECIFICATION")
    lines.finish()
    names = named("J", jobs)
    times, weights, dues = lists
    orders = {
        "name": names,
        "product": names,
        "quantity": 1,
        "due": dues,
        "tardiness_cost": weights,
    }
    machine = {"unit_time": times, "setup_time": setups[:-1], "initial_setup_time": setups[-1]}
    return {
        "kind": "orders",
        "setup_time_cost": 0,
        "products": {"name": names},
        "orders": orders,
        "machines": [{"name": "M1", **machine}],
    }


def _setups(lines: Lines, jobs: int) -> Any:
    """A from-to matrix whose last row, job -1 in the file, is the start."""
    setups = np.zeros((jobs + 1, jobs))
    seen = set()
    indices = {str(job): job for job in range(-1, jobs)}
    for _ in range(jobs * jobs):
        words, place = lines.words(), lines.place()
        pair = tuple(indices.get(word, jobs) for word in words[:2])
        if len(words) != 3 or jobs in pair or pair[1] in (-1, pair[0]):
            raise InputError(f"expected two jobs, from -1 to {jobs - 1}, and a setup time", place)
        if pair in seen:
            raise InputError(f"the setup from job {pair[0]} to {pair[1]} is given twice", place)
        seen.add(pair)
        setups[pair] = numbers(words[2:], "the setup time", place)[0]
        lines.done += 1
    return setups
