"""The exact search alone, against exhaustive search."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotsched._core.common.control import Control
from lotsched.orders.bounds.search import BoundSearch
from lotsched.orders.exact.labeling import ExactSearch
from tests.orders.proofs import MEMORY, UNITS, draw, offer_first_plan, open_parts, seeds


@pytest.mark.parametrize("prices", [False, True])
@given(seed=seeds, units=UNITS, steps=st.integers(1, 200))
def test_the_labeling_is_exact_from_a_poor_plan_at_any_prices(prices, seed, units, steps):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    for part in parts or ():
        offer_first_plan(part, seed)
        completions = None
        if prices and part.lots:
            bound = BoundSearch(part.copy(), MEMORY)
            for _ in range(steps):
                bound.is_stuck or bound.advance(Control())
            completions = bound.completions(Control())
        search = ExactSearch(part, MEMORY)
        search.width = 1
        while not part.is_settled:
            assert not search.is_stuck
            search.use(completions)
            assert search.advance(Control())
    for key in "cost", "bound":
        found = math.inf if parts is None else sum(getattr(part, key) for part in parts)
        assert found == pytest.approx(best, abs=1e-7)
