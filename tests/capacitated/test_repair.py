"""A repaired plan stays near the old one. tests/replanning tries random edits."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from tests.capacitated.plants import TRAITS, planted

KEYS = ("machine", "period", "product", "quantity")
PLANT = lotsched.CapacitatedProblem(
    {"name": ["A", "B"], "demand": [[4, 4, 4], [0, 3, 3]], "holding_cost": 1},
    [{"name": "M", "capacity": 12, "unit_time": 1, "setup_time": 1, "setup_cost": 5}],
)
LOTS = [(1, "A", 8), (2, "B", 6), (3, "A", 4)]


def rows(lots):
    return [dict(zip(KEYS, ("M", *lot), strict=True)) for lot in lots]


def units_changed(old, new):
    made = Counter()
    for sign, plan in ((1, old), (-1, new)):
        for row in plan:
            made[row["machine"], row["period"], row["product"]] += sign * row["quantity"]
    return sum(map(abs, made.values()))


@pytest.mark.parametrize(
    ("change", "lots"),
    [
        ({"products": {"A": {"demand": [10, 0, 4]}}}, [(1, "A", 10), *LOTS[1:]]),
        ({"machines": {"M": {"min_lot": [0, 7]}}}, [LOTS[0], (2, "B", 7), LOTS[2]]),
        ({"machines": {"M": {"capacity": [12, 7, 0]}}}, [(1, "A", 12), LOTS[1]]),
        ({"products": {"B": {"demand": [2, 3, 3]}}}, [LOTS[0], (1, "B", 2), *LOTS[1:]]),
        ({"products": {"B": None}}, [LOTS[0], LOTS[2]]),
    ],
)
def test_only_what_must_change_does(change, lots):
    assert lotsched.repair(PLANT.replace(**change), rows(LOTS)) == rows(lots)


def test_an_impossible_plant_has_no_repair():
    assert lotsched.repair(PLANT.replace(machines={"M": {"capacity": 6}}), rows(LOTS)) is None


@pytest.mark.mid_sized
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sets(st.sampled_from(TRAITS), max_size=5))
def test_a_lot_that_was_cut_is_made_up_with_no_more_change_than_that(seed, traits):
    document, plan = planted(seed, 12, 3, 8, traits)
    problem, edited = lotsched.from_dict(document), [dict(row) for row in plan]
    edited[seed % len(plan)]["quantity"] //= 2
    repaired = lotsched.repair(problem, edited)
    assert lotsched.check(problem, repaired).violations == []
    assert units_changed(edited, repaired) <= units_changed(edited, plan) + 1e-6
