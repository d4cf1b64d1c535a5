"""Figures, times and proofs in a planner's words, for titles, labels and the page."""

from __future__ import annotations

import math
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from lotsched.base.display import printable
from lotsched.plans.annotations import date_text, moment_of
from lotsched.result import Result, relative_gap
from lotsched.schema import Problem
from lotsched.schema.zones import is_unclear

MAX_NAME_LENGTH = 44
UNITS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "weeks": "wk"}
MOMENTS = {"start", "end", "due", "release", "deadline", "depart", "arrive"}
# The digits that each duration keeps: more for those that can be an objective.
DURATIONS = dict.fromkeys(("makespan", "maximum_lateness", "total_time"), 6) | dict.fromkeys(
    ("tardiness", "late_by", "cycle", "processing_time", "setup_time", "capacity", "load"), 4
)


def short(name: str) -> str:
    """Cuts the middle from a long name, as names in a range often differ only at the end."""
    name, half = printable(name), MAX_NAME_LENGTH // 2
    return name if len(name) <= MAX_NAME_LENGTH else f"{name[:half]}…{name[1 - half :]}"


def number(value: float, digits: int = 6, rounding: str = ROUND_HALF_EVEN) -> str:
    """Keeps `digits` figures, or all those before the point."""
    if not math.isfinite(value) or (value and not 1e-9 < abs(value) < 1e21):
        return f"{value:.{digits}g}"
    exact = Decimal(int(value) if value == int(value) else f"{value:.13g}")
    context = Context(max(digits, exact.adjusted() + 1), rounding)
    return f"{context.normalize(exact):,f}"


def duration(
    problem: Problem, value: float, digits: int = 6, rounding: str = ROUND_HALF_EVEN
) -> str:
    unit = f" {UNITS[problem.time_unit]}" if problem.time_unit else ""
    return number(value, digits, rounding) + unit


def moment(problem: Problem, time: float, *, is_end: bool = False) -> str:
    """The clock time where `start` is known. With `is_end`, midnight belongs to the day before."""
    if (text := date_text(problem, time, is_end=is_end)) is None:
        return duration(problem, time)
    clock = datetime.fromisoformat(text)
    hour = "%H:%M:%S" if clock.second and problem.time_unit == "seconds" else "%H:%M"
    day = f"{clock:%a} {clock.day} {clock:%b %Y}"
    if "T" not in text:
        return f"{day}, 24:00"
    exact = moment_of(problem, time)
    zone = f" {exact:%Z}" if exact and is_unclear(exact) else ""  # an hour that occurs twice
    return f"{day}, {clock.strftime(hour)}{zone}"


def figure(problem: Problem, key: str, value: object, rounding: str = ROUND_HALF_EVEN) -> str:
    """A cell of a plan or a report, with the unit that its column implies."""
    if not isinstance(value, int | float):
        return "" if value is None else printable(str(value))
    if key in MOMENTS:
        return moment(problem, value, is_end=key in ("due", "deadline"))
    if key in DURATIONS:
        return duration(problem, value, DURATIONS[key], rounding)
    return number(value, rounding=rounding)


def has_clock(problem: Problem, span: tuple[float, float]) -> bool:
    return all(date_text(problem, time) for time in span)


def time_label(problem: Problem) -> str:
    return problem.time_unit or ("period" if problem.kind == "dlsp" else "time")


def objective_key(problem: Problem) -> str:
    if problem.kind == "cyclic":
        return f"cost_per_{(problem.time_unit or 'unit_of_time').removesuffix('s')}"
    key = getattr(problem, "objective", "makespan" if problem.kind == "streaming" else "cost")
    return "maximum_lateness" if key == "max_lateness" else key


def objective_name(problem: Problem) -> str:
    return objective_key(problem).replace("_", " ")


def distance(problem: Problem, objective: float, bound: float) -> str:
    """The proved gap, rounded up. A share of a lateness means nothing, so that is a time."""
    if objective_key(problem) == "maximum_lateness":
        return duration(problem, max(0, objective - bound), 4, ROUND_CEILING)
    return f"{number(100 * relative_gap(objective, bound), 2, ROUND_CEILING)} %"


def title(problem: Problem, result: object) -> str:
    name = printable(problem.name or problem.kind)[:80]
    if not isinstance(result, Result) or result.objective is None:
        return name
    value = figure(problem, objective_key(problem), result.objective)
    text = f"{name}: {objective_name(problem)} {value}"
    if result.status == "optimal":
        return f"{text}, proved optimal"
    if result.status == "unknown":
        return f"{text}, but the plan breaks rules"
    if result.bound is None:
        return text
    gap = distance(problem, result.objective, result.bound)
    return f"{text}, which no plan beats by more than {gap}"


def proof(problem: Problem, result: Result) -> str:
    """What is known about how good a plan is, as a sentence."""
    name = objective_name(problem)
    if result.status == "optimal":
        return f"This plan is proved optimal: no plan has a lower {name}."
    if result.bound is None or result.objective is None:
        return "This plan keeps every rule. It has no bound, so a better plan may exist."
    bound = figure(problem, objective_key(problem), result.bound, ROUND_FLOOR)
    return (
        f"This plan keeps every rule. It is proved that no plan has a {name} below {bound}, "
        f"so a better one could save at most {distance(problem, result.objective, result.bound)}."
    )
