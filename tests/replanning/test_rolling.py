import warnings
from datetime import date, datetime

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from lotsched import InputError, InputWarning
from lotsched.orders import roll
from tests.replanning.edits import DOCUMENTS, quick_solve

BOOK = lotsched.OrdersProblem(
    {"Apple": {}, "Pear": {}},
    {
        "A": {"product": "Apple", "quantity": 10, "max_lots": 3, "labels": {"customer": "Shop"}},
        "due": {"product": "Pear", "quantity": 4, "due": 30},
    },
    {"Press": {"unit_time": 1, "setup_time": [[1, 2], [3, 1]], "initial_product": "Apple"}},
    downtime=[{"start": 16, "end": 24, "every": 24}, {"start": 0, "end": 1}],
    time_unit="hours",
    start="2027-01-11T06:00",
)
PLAN = [
    {"machine": "Press", "order": order, "quantity": quantity, "start": start, "end": end}
    for order, quantity, start, end in [("A", 4, 2, 6), ("due", 4, 10, 14), ("A", 6, 25, 31)]
]


@pytest.mark.parametrize(
    ("moment", "orders", "product", "free"),
    [
        (0, {"A": (10, 3), "due": (4, None)}, "Apple", 0),
        (1, {"A": (10, 3), "due": (4, None)}, "Apple", 1),
        (1.5, {"A": (6, 2), "due": (4, None)}, "Apple", 6),  # its setup is under way
        (8, {"A": (6, 2), "due": (4, None)}, "Apple", 8),  # the next setup can still wait
        (9, {"A": (6, 2)}, "Pear", 14),
        ("2027-01-11 20:00", {"A": (6, 2)}, "Pear", 14),
        (date(2027, 1, 12), {}, "Apple", 31),  # the setup began before the night
        (datetime(2027, 1, 13, 6), {}, "Apple", 48),
    ],
)
def test_the_state_at_a_moment(moment, orders, product, free):
    rolled, rest = roll(BOOK, PLAN, moment)
    document = rolled.to_dict()
    assert {o["name"]: (o["quantity"], o["max_lots"]) for o in document["orders"]} == orders
    machine = document["machines"][0]
    assert (machine["initial_product"], machine["available_from"]) == (product, free)
    assert len(document["downtime"]) == 1 + (free == 0)
    assert lotsched.check(rolled, rest)
    assert all(row["customer"] == "Shop" for row in rest if row["order"] == "A")


def test_the_result_names_the_lot_under_way():
    rolled, rest = roll(BOOK, PLAN, 11)
    notes = quick_solve(rolled, initial=rest).notes
    assert "'due' is under way on 'Press' until 2027-01-11T20:00" in notes


def test_rolling_again_counts_no_lot_twice():
    rolled, rest = roll(BOOK, PLAN, 7)
    with pytest.warns(InputWarning, match="did not count 1 of the plan's lots"):
        assert roll(rolled, PLAN, 7) == (rolled, rest)


def test_an_order_that_fell_short_with_its_last_lot_gets_another():
    rolled, _ = roll(BOOK.replace(orders={"due": {"quantity": 5, "max_lots": 1}}), PLAN, 14)
    assert quick_solve(rolled).status == "optimal"
    assert rolled.orders.quantity.tolist() == [6, 1]


def test_a_finished_order_may_have_left_the_book():
    book = BOOK.replace(orders={"due": None, "A": {"quantity": 10}})
    with pytest.raises(InputError, match="give that row a known product"):
        roll(book, PLAN, 14)
    with pytest.warns(InputWarning, match="the book has no such order"):
        rolled, _ = roll(book, [PLAN[0], PLAN[1] | {"product": "Pear"}], 14)
    assert rolled.to_dict()["machines"][0]["initial_product"] == "Pear"


@pytest.mark.parametrize(
    ("problem", "moment", "message"),
    [
        (BOOK, "2027-01-10", "lies before the start, 2027-01-11T06:00"),
        (BOOK, "06:00", "must be a number or a date and time"),
        (BOOK, "nan", "moment: "),
        (BOOK, None, "moment: "),
        (BOOK.replace(start=None), "2027-01-12", "needs the settings 'start'"),
        (lotsched.example("batch"), 1, "only an 'orders' problem"),
    ],
)
def test_what_cannot_be_rolled(problem, moment, message):
    with pytest.raises(InputError, match=message):
        roll(problem, PLAN, moment)


@settings(max_examples=settings().max_examples // 2)
@given(DOCUMENTS["orders"], st.floats(0, 1.1))
def test_what_has_begun_and_any_new_plan_make_a_plan_of_the_old_book(document, share):
    book = lotsched.from_dict(document)
    plan = quick_solve(book).plan
    assume(plan and not lotsched.check(book, plan).parts["surplus"])
    moment = round(share * max(row["end"] for row in plan), 1)
    rolled, rest = roll(book, plan, moment)
    assert lotsched.check(rolled, rest).violations == []
    begun = list(plan)
    for row in rest:
        begun.remove(row)
    assert all(row["start"] >= moment for row in rest)
    result = quick_solve(rolled, initial=rest)
    assert "initial" not in result.message
    assert lotsched.check(book, begun + result.plan).violations == []


def test_a_moment_may_be_a_date_in_eight_digits():
    assert roll(BOOK, PLAN, "20270113")[0].machines.available_from.tolist() == [42]


def test_a_plan_from_a_roll_is_doubted_beside_the_first_book():
    rolled, rest = roll(BOOK, PLAN, 8)
    with pytest.warns(InputWarning, match="lacks work for 1 of the orders, such as 'A'"):
        roll(BOOK, rest, 20)
    rush = {"R": {"product": "Pear", "quantity": 1}}
    with warnings.catch_warnings(action="error"):
        assert roll(rolled, rest, 12)[0].orders.name == ("A",)
        early = lotsched.retime(BOOK, PLAN)
        assert roll(BOOK.replace(orders=rush), early, 99)[0].orders.name == ("R",)


def test_lots_behind_one_that_overran_are_doubted():
    with pytest.warns(InputWarning, match="counted 'due' as begun .* 'A' runs there until"):
        roll(BOOK, [PLAN[0] | {"end": 13}, *PLAN[1:]], 12)
