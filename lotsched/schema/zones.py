"""Time zones: their names, and the way between real time and a plant's wall clock.

A wall-clock time that occurs twice is the first. One that the clocks skip is read on the clock
before the change, so 02:30 is 03:30. Both are the conventions of Python and of iCalendar.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from lotsched.errors import InputError, shown

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])([01]\d|2[0-3]|\d(?!\d))(?::?([0-5]\d))?", re.ASCII)


def zone_named(name: object) -> tzinfo:
    """The zone with an IANA name, or with a fixed offset such as UTC+01:00."""
    from zoneinfo import ZoneInfo, available_timezones

    example = "a name such as 'Europe/Berlin'"
    if not isinstance(name, str):
        raise InputError(f"time_zone must be {example}, not {shown(name)}")
    if name.upper() in ("UTC", "Z"):
        return UTC
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        known = {each.lower(): each for each in available_timezones()}
    if not known:
        raise InputError("this system has no time zones; install the package tzdata")
    from difflib import get_close_matches

    wanted = name[:100].lower().replace(" ", "_")
    # Only places: CEST is no slip for EST, and Etc/GMT+1 lies behind Greenwich.
    places = sorted(each for each in known if "/" in each and not each.startswith("etc/"))
    nearest = [each for each in places if each.endswith(f"/{wanted}")]
    nearest = nearest or get_close_matches(wanted, places, n=1, cutoff=0.8)
    advice = f"did you mean {known[nearest[0]]!r}?" if nearest else f"write {example}"
    raise InputError(f"unknown time_zone {shown(name)}; {advice}")


def zone_name(zone: tzinfo) -> str | None:
    """The name of a zone of the standard library, pytz or dateutil, if it tells."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(timezone(offset))
    _, folder, name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")
    return name if folder else None


def is_fixed(zone: tzinfo | None) -> bool:
    """Whether the wall clock keeps to real time by definition."""
    return zone is None or isinstance(zone, timezone)


def offset_of(moment: datetime) -> timedelta:
    return moment.utcoffset() or timedelta()


def is_unclear(moment: datetime) -> bool:
    """Whether its zone's clocks skip this time, or show it twice."""
    return offset_of(moment.replace(fold=0)) != offset_of(moment.replace(fold=1))


def later(start: datetime, span: timedelta) -> datetime:
    """The moment that much real time after `start`. Python's own sum goes by the wall clock."""
    if start.tzinfo is None:
        return start + span
    return (start.astimezone(UTC) + span).astimezone(start.tzinfo)


def elapsed(start: datetime, moment: datetime) -> timedelta:
    """The real time from `start` to a moment."""
    on_the_wall = moment.replace(tzinfo=None) - start.replace(tzinfo=None)
    return on_the_wall - (offset_of(moment) - offset_of(start))


def clock_changes(start: datetime, span: timedelta) -> list[tuple[timedelta, timedelta]]:
    """Each change of the clocks in a span: when, and how far ahead of the start's they then are."""
    step, second = timedelta(days=5), timedelta(seconds=1)  # no offset holds for less than a week
    origin = start.replace(microsecond=0)

    def ahead(since: timedelta) -> timedelta:
        return offset_of(later(origin, since)) - offset_of(origin)

    changes, known = [], timedelta()
    for count in range(min(span, datetime(9999, 1, 1) - start.replace(tzinfo=None)) // step + 1):
        low, high = count * step, (count + 1) * step
        if ahead(high) == known:
            continue
        while high - low > second:
            middle = low + (high - low) // (2 * second) * second
            low, high = (middle, high) if ahead(middle) == known else (low, middle)
        known = ahead(high)
        changes.append((high - (start - origin), known))
    return changes
