"""What the tests of bounds and proofs share."""

from hypothesis import strategies as st

import lotsched
from lotsched.orders import conflicts
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import prepare
from lotsched.orders.search import Search
from tests.orders import oracle
from tests.orders.books import in_other_units, tiny_book

seeds = st.integers(0, 2**32)
MEMORY = 2**30
UNITS = st.sampled_from([(1, 0), (1, 0), (0.1, 0), (1 / 60, 0), (1000, 0), (60, 1_700_000_000)])


def draw(seed, units=(1, 0)):
    """A problem and its optimum."""
    document = tiny_book(seed)
    best = oracle.optimum(document)
    factor, shift = units
    if any(order["quantity"] for order in document["orders"]):
        document["makespan_cost"] *= not shift
        best = oracle.optimum(document) if shift else best
    return lotsched.from_dict(in_other_units(document, factor, shift)), best


def open_parts(problem):
    """The parts that a search would get, or None if a conflict is evident."""
    book = prepare(problem)
    if not len(book.orders):
        return []
    if conflicts.order_without_room(book):
        return None
    parts = [Part(part) for part in book.independent_parts()]
    return None if any(map(conflicts.evident, parts)) else parts


def offer_first_plan(part, seed):
    if lots := Search(part.instance, seed, MEMORY, None).news():
        part.offer(lots)
