"""A problem from its tables, in stages. Each reports all that it finds wrong, and goes on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lotsched.errors import Faults
from lotsched.io.tables.building import Builder
from lotsched.io.tables.finding import prepared
from lotsched.io.tables.naming import Parts
from lotsched.io.tables.sheets import Sheet
from lotsched.schema import Problem


def problem_from(sheets: Sequence[Sheet], headings: Mapping[str, str]) -> Problem:
    faults = Faults()
    with faults:
        parts = Parts(prepared(sheets, headings), faults)
        parts.name_columns()
        parts.converter.run()
        problem = Builder(parts, faults).problem()
    faults.raise_any()
    return problem
