"""Units of time as headings and cells state them: h, min/pc, pcs/h, per year, h/1000."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched.base.decimals import Floats, nearly_whole

DAY = 86_400
# The length in seconds and the spellings of each unit. Some have no length that a file could know.
_UNITS: dict[str, tuple[Fraction | int | None, str]] = {
    "milliseconds": (Fraction(1, 1000), "ms msec millisecond"),
    "seconds": (1, "s sec second sek sekunde sekunden"),
    "minutes": (60, "min minute minuten minuto"),
    "hours": (3600, "h hr hour hourly std stunde stunden heure hora"),
    "days": (DAY, "d day daily tag tage jour"),
    "weeks": (7 * DAY, "wk week weekly woche wochen semaine"),
    "months": (Fraction(365 * DAY, 12), "month monthly monat"),
    "years": (365 * DAY, "yr year yearly annum annual jahr"),
    "shifts": (None, "shift schicht"),
    "periods": (None, "period"),
    "working days": (None, "workday"),
}
SECONDS = {name: seconds for name, (seconds, _) in _UNITS.items()}
_NAMES = {
    spelling + plural: name
    for name, (_, spellings) in _UNITS.items()
    for spelling in spellings.split()
    for plural in ("", "s" if len(spelling) > 1 else "")
}
_SHORT_FORMS = (
    (r"\b(work(ing)?|business) ?(?=days?\b)", "work"),
    (r"^[bcpu]ph$", "/h"),
    (r"^[bcpu]pm$", "/min"),
    (r"\bp\. ?a\b\.?", "/year"),
    (r"\b(per|pro|par|je|an?)\b", "/"),
    (r"(?<=\d)[,.' ](?=000\b)", ""),
)
# Time in a period, as in "h/week", is a time.
TIME_IN_A_PERIOD = re.compile(
    r"\b(h|hrs?|hours?|std|mins?|minutes?|shifts?|days?) ?(?:/ ?|per |pro |a )"
    r"(?:day|week|wk|woche|month|quarter|year|period)\b",
    re.IGNORECASE,
)
_PIECES = {"", "pc", "pce", "piece", "unit", "ea", "each", "item", "part", "stk", "stück", "qty"}
_TOKEN = re.compile(r"\d{1,9}(?:\.\d{1,9})?|[^\W\d_]+")


class Unit(NamedTuple):
    """A time if `power` is 1, a figure per time if -1, and a bare name such as 'h' if 0.

    `scale` holds the numbers in a unit such as h/1000, and `goods` what it counts. Under a unit
    that `is_mm_ss`, 1:30 is a minute and a half.
    """

    name: str
    power: int = 0
    scale: Fraction = Fraction(1)
    goods: str = ""
    is_mm_ss: bool = False


def whole_days(lengths: ArrayLike, time_unit: str | None) -> Floats:
    """How many days each length is, or 0 where that is no whole number."""
    days = np.asarray(lengths, np.float64) * float(SECONDS.get(time_unit or "") or math.inf) / DAY
    return np.where(np.isfinite(days) & nearly_whole(days), np.rint(days), 0)


def unit_named(text: str) -> str | None:
    return _NAMES.get(text.strip().lower())


def goods_in(text: str) -> str:
    """What a bracket such as 'kg' counts; all words for a piece are one."""
    goods = text.strip(" .").lower().removesuffix("s")
    return "pieces" if goods and goods in _PIECES else goods


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """The unit in a text that names exactly one time, or None."""
    text = TIME_IN_A_PERIOD.sub(r"\1", text.strip().lower())
    if re.fullmatch(r"(mm?|mins?):(ss?|secs?)", text):
        return Unit("minutes", is_mm_ss=True)
    if len(text) > 60 or ":" in text:  # h:mm is a way to write, and no unit
        return None
    for pattern, meaning in _SHORT_FORMS:
        text = re.sub(pattern, meaning, text)
    parts = [_TOKEN.findall(part) for part in text.split("/")]
    times = [(side, _NAMES[t]) for side, part in enumerate(parts) for t in part if t in _NAMES]
    if len(times) != 1:
        return None
    side, name = times[0]
    scale = Fraction(1)
    for divides, part in enumerate(parts):
        for token in part:
            if token[0].isdigit() and token.isascii() and (number := Fraction(token)):
                scale = scale / number if divides else scale * number
    if len(parts) == 1:
        return Unit(name, 0, scale) if scale == 1 else None
    goods = [token for token in parts[0 if side else 1] if token.isalpha()]
    return Unit(name, -1 if side else 1, scale, goods_in(" ".join(goods)))
