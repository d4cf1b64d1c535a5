"""Each machine's downtime as stretches of working time: some that come once, then a period."""

from __future__ import annotations

import math
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats, exact
from lotsched.errors import InputError
from lotsched.orders.problem import WALL_CLOCK_YEARS, OrdersProblem
from lotsched.schema.units import DAY, SECONDS
from lotsched.schema.zones import clock_changes

MAX_BREAKS = 10**6
# Two breaks closer than this share of their time are one, parted only by rounding.
TOUCHING = 1e-13


class Calendar(NamedTuple):
    """When a machine works.

    Attributes
    ----------
    stretches
        Rows of starts, ends and the working time before each; a last column closes that sum.
    repeat, period
        The stretches from `repeat` on come back every `period`. If it is 0, the last never ends.
    until
        When the last lot must end. Breaks after it are left out.
    """

    stretches: Floats
    repeat: int
    period: float
    until: float

    @property
    def longest_stretch(self) -> float:
        return self._longest()[1]

    @property
    def longest_from(self) -> float:
        """When the longest stretch starts, which says how much rounding its length holds."""
        return self._longest()[0]

    def _longest(self) -> tuple[float, float]:
        """The start and length of the first stretch that no other passes by more than rounding."""
        starts, ends = self.stretches[:2, :-1]
        lengths = np.minimum(ends, self.until) - starts
        first = np.argmax(lengths >= (lengths - 1e-15 * starts).max())
        return starts.item(first), lengths.item(first)

    def count_until(self, horizon: float) -> float:
        """At least the number of stretches that start by then."""
        starts = self.stretches[0, :-1]
        listed = int(np.searchsorted(starts, horizon, "right"))
        return listed + self._repeats(horizon) * (len(starts) - self.repeat)

    def unrolled(self, horizon: float) -> Floats:
        """Starts, ends and the working time before each stretch, cut off at the horizon."""
        horizon, listed = min(horizon, self.until), self.stretches[:, :-1]
        cycle = listed[:, self.repeat :]
        shift = np.array([[self.period], [self.period], [self.stretches[2, -1] - cycle[2, 0]]])
        repeats = range(1, 1 + self._repeats(horizon))
        listed = np.hstack([listed, *(cycle + repeat * shift for repeat in repeats)])
        listed = listed[:, listed[0] <= horizon]
        listed[1] = np.minimum(listed[1], horizon)
        return listed

    def _repeats(self, horizon: float) -> int:
        beyond = min(horizon, self.until, 1e100) - self.stretches[0, self.repeat]
        return int(max(beyond, 0) / self.period) + 1 if self.period else 0


ALWAYS = Calendar(np.array([[0, 0], [math.inf, 0], [0, math.inf]]), 0, 0.0, math.inf)


def machine_calendars(problem: OrdersProblem) -> list[Calendar]:
    table, machines = problem.downtime, problem.machines
    rows = np.column_stack([table.start, table.end, table.every])
    known: dict[tuple[bytes, float, float], Calendar] = {}
    calendars = []
    hours = zip(machines.available_from.tolist(), machines.available_until.tolist(), strict=True)
    for machine, (begin, until) in enumerate(hours):
        own = rows[((table.machine == machine) | (table.machine < 0)) & (table.end > table.start)]
        if (key := (own.tobytes(), begin, until)) not in known:
            known[key] = _calendar(_in_real_time(problem, own, until), begin, until)
        calendars.append(known[key])
    return calendars


def _in_real_time(problem: OrdersProblem, rows: Floats, until: float) -> Floats:
    """Rows of start, end and interval, with those that follow the wall clock listed turn by turn.

    Past the last change of the clocks that a plan may reach, each repeats in real time.
    """
    _, _, every = rows.T
    days = problem._wall_clock_days(every)
    if not (problem.start and days.any()):
        return rows
    changes = _clock_changes(problem.start, problem.start.tzinfo, problem.start.utcoffset())
    if not len(changes.real):
        return rows
    unit = float(SECONDS[str(problem.time_unit)] or 1)
    listed = [
        _turns(row, count * DAY, changes, unit, until) if count else row[None]
        for row, count in zip(rows, days.tolist(), strict=True)
    ]
    return np.concatenate(listed)


class _ClockChanges(NamedTuple):
    """When the clocks change, in seconds since the start: in real time, and on the wall clock.

    `ahead` is how far they are ahead of the start's, before the first change and after each.
    """

    real: Floats
    wall: Floats
    ahead: Floats


@lru_cache(maxsize=8)
def _clock_changes(start: datetime, zone: tzinfo, offset: timedelta) -> _ClockChanges:
    """The zone and offset are part of the key, as equal moments may have other clocks."""
    changes = clock_changes(start, timedelta(days=366 * WALL_CLOCK_YEARS))
    real = np.array([when.total_seconds() for when, _ in changes])
    ahead = np.array([0, *(gain.total_seconds() for _, gain in changes)])
    # Times that are skipped or shown twice are read on the old clock.
    return _ClockChanges(real, real + np.maximum(ahead[:-1], ahead[1:]), ahead)


def _turns(row: Floats, step: float, changes: _ClockChanges, unit: float, until: float) -> Floats:
    """The turns of a row that repeats every `step` seconds on the wall clock."""
    edges, every = row[:2], row[2]
    # Half a microsecond keeps rounding from putting an edge before a change that it meets.
    seconds = edges * unit + 5e-7
    ahead = changes.ahead[np.searchsorted(changes.real, seconds)]
    wall = seconds + ahead
    if wall[1] - wall[0] >= step - 5e-7:  # each turn meets the next
        return np.array([[edges[0], edges[0] + 2 * every, every]])
    last = min(changes.wall[-1], until * unit + 2 * DAY)
    counts = np.arange(max(last - wall[0], 0) // step + 2)[:, None]
    gain = changes.ahead[np.searchsorted(changes.wall, wall + counts * step)] - ahead
    gain[0] = 0
    starts, ends = (edges + counts * every - gain / unit).T
    only_the_last_repeats = np.append(np.full(len(counts) - 1, math.inf), every)
    turns: Floats = np.column_stack([starts, ends, only_the_last_repeats])[ends > starts]
    return turns


def _calendar(rows: Floats, begin: float, until: float) -> Calendar:
    starts, ends, every = rows[rows[:, 0] < until].T
    for_good = ends - starts >= every
    until = min(until, starts[for_good].min(initial=math.inf))
    repeats = (every < math.inf) & ~for_good
    once = ~repeats & ~for_good
    period = _common_period(every[repeats]) if repeats.any() else 0.0
    # From here on the breaks repeat, and two more periods show a whole one.
    settled = max(begin, ends[~for_good].max(initial=0))
    horizon = min(settled + 2.5 * period, until) if period else math.inf

    breaks = [np.array([starts[once], ends[once]])]
    for start, end, interval in zip(starts[repeats], ends[repeats], every[repeats], strict=True):
        first = max(0, math.floor((begin - end) / interval))
        last = math.ceil((horizon - start) / interval)
        if last - first > MAX_BREAKS:
            raise InputError(
                f"more than {MAX_BREAKS:,} breaks pass before the pattern of downtime repeats; "
                "use intervals with a shorter common period, or set available_until",
                ("downtime",),
            )
        breaks.append(np.array([[start], [end]]) + interval * np.arange(first, last + 1))
    opens, closes = _between(np.concatenate(breaks, axis=1), begin)

    repeat = 0
    if period and horizon < until:
        repeat = int(np.searchsorted(opens, settled, "right"))
        if repeat < len(opens) and opens[repeat] <= settled + 1.25 * period:
            count = np.searchsorted(opens, (opens[repeat] + period) * (1 - 10 * TOUCHING))
            return Calendar(_with_sums(opens[:count], closes[:count]), repeat, period, until)
        # Together the repeating breaks leave no working time.
        until = closes[repeat - 1] if repeat else -math.inf
    return Calendar(_with_sums(opens, closes), 0, 0.0, until)


def _between(breaks: Floats, begin: float) -> tuple[Floats, Floats]:
    """The stretches that breaks leave from `begin` on. The first may have no length."""
    starts, ends = breaks[:, np.argsort(breaks[0], kind="stable")]
    opens, closes = np.append(-1, np.maximum.accumulate(ends)), np.append(starts, math.inf)
    kept = (closes - opens > np.minimum(TOUCHING * opens, 0.25)) & (closes >= begin)
    return np.maximum(opens[kept], begin), closes[kept]


def _with_sums(opens: Floats, closes: Floats) -> Floats:
    stretches = np.zeros((3, len(opens) + 1))
    stretches[0, :-1], stretches[1, :-1], stretches[2, 1:] = (
        opens,
        closes,
        np.cumsum(closes - opens),
    )
    return stretches


def _common_period(intervals: Floats) -> float:
    fractions = [_fraction(interval) for interval in set(intervals.tolist())]
    multiple = math.lcm(*(fraction.numerator for fraction in fractions))
    return min(multiple, 10**200) / math.gcd(*(fraction.denominator for fraction in fractions))


def _fraction(interval: float) -> Fraction:
    """A day in weeks is one seventh, not the decimal that stands for it."""
    simple = Fraction(interval).limit_denominator(10**6)
    return simple if math.isclose(simple, interval, rel_tol=1e-15) else exact(interval)
