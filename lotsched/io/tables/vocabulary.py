"""What planners call the fields of any kind. A field's own name always comes before any of these.

A word that means a field in one kind, and may merely describe in another, is that field's
`also_called`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from lotsched.io.tables.headings import Heading, word
from lotsched.schema.units import Unit

_PRODUCT = "sku, product, item, article, material, part"
_SETUP = "setup, setup duration, cleaning, cleaning time"
# Most telling first.
_SYNONYMS = {
    "product": _PRODUCT,
    "item": _PRODUCT,
    "machine": "line, production line, resource, work center, work centre, equipment, station",
    "order": "sales order, work order, production order, job, so, wo, po",
    "job": "order, work order, production order",
    "family": "product family, setup family, product group, group, product, sku, item",
    "products": "product list, product master, item master, material master, sku master",
    "orders": "order book, order list, open orders, sales orders, work orders, jobs",
    "downtime": "maintenance, shutdown, outage, stoppage, planned downtime, holidays, closures",
    "demand": "quantity, qty, order quantity, order qty, required quantity, forecast",
    "quantity": "qty, order quantity, order qty, qty ordered, quantity ordered, open qty, demand",
    "max_quantity": "max qty, maximum quantity",
    "due": "due date, due time, due by, due at, due on, date due, delivery date, required date",
    "deadline": "deadline date, hard deadline, latest end, latest finish",
    "release": "release date, release time, earliest start, not before, ready date, ready time",
    "duration": "processing time, process time, run time",
    "unit_time": "cycle time, time per unit, time per piece, processing time per unit",
    "rate": "run rate, production rate, line rate, output rate, throughput, line speed, speed",
    "min_lot": "min lot size, minimum lot, minimum lot size, min batch, min batch size, min run",
    "max_lot": "max lot size, maximum lot, maximum lot size, max batch, max batch size, max run",
    "setup": "setup duration, cleaning, cleaning time",
    "setup_time": _SETUP,
    "setup_cost": "cleaning cost",
    "initial_setup_time": "initial setup",
    "initial_product": "current product, last product, current sku, last sku, current setup",
    "available_from": "free from, available at",
    "available_until": "available to",
    "holding_cost": "carrying cost, inventory cost",
    "tardiness_cost": "lateness cost, tardiness weight",
    "demand_rate": "demand, usage",
    "production_rate": "rate, production, run rate, output",
    "start": "start time, start date, start at, begin, from",
    "end": "end time, end date, end at, finish, until, to",
    "every": "repeat, repeat every, repeats every, interval, frequency, recurrence",
    "time_unit": "unit of time",
    "initial_stock": "opening stock, stock on hand",
    "min_stock": "safety stock",
}
_IDENTIFIERS = ("name", "id", "code", "no", "number", "nr")


class Term(NamedTuple):
    """A field, its own words and then its synonyms. If `is_timed`, a unit may follow them.

    If it is `per_period`, words such as 'per week' are no part of the heading.
    """

    key: str
    own: frozenset[str]
    synonyms: tuple[str, ...] = ()
    is_timed: bool = False
    per_period: bool = False

    def match(self, heading: Heading) -> tuple[int, Unit | None] | None:
        """How far the heading is from the field's own name, and the unit that it states."""
        # A capacity in pieces a week keeps its unit, for which it is refused.
        if self.per_period and not (self.is_timed and heading.unit and heading.unit.goods):
            heading = heading.for_one_period
        for stem, unit in ((heading.word, heading.unit), *(heading.readings * self.is_timed)):
            if stem in self.own:
                return int(stem != heading.word), unit
            if stem in self.synonyms:
                return 2 + self.synonyms.index(stem), unit
        return None

    def fits(self, headings: Iterable[Heading]) -> bool:
        return any(self.match(heading) is not None for heading in headings)


def _words(key: str) -> list[str]:
    return [word(text) for text in _SYNONYMS.get(key, "").split(",") if text]


@cache
def term(key: str, is_timed: bool = False, *more: str) -> Term:
    return Term(key, frozenset({word(key)}), (*_words(key), *map(word, more)), is_timed)


@cache
def noun_term(key: str, noun: str) -> Term:
    """A column that names a product, a machine or the like: 'machine', 'Line', 'Line ID'."""
    nouns = (word(noun), *_words(noun))
    words = (word(each + end) for each in nouns for end in ("", *_IDENTIFIERS))
    return Term(key, frozenset({word(key)}), tuple(words))


def is_identifier(heading: Heading) -> bool:
    """Whether a column's numbers are codes, which cannot bear on a plan."""
    last = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|#", heading.text)[-1:]
    return "".join(last).lower() in (*_IDENTIFIERS, "ref", "reference", "#") or heading.word in (
        *("customer", "ean", "gtin", "upc", "barcode", "po", "sku", "order", "family"),
    )
