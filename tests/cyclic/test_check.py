import pytest

import lotsched
from tests.cyclic.oracle import simulated_cost
from tests.cyclic.strategies import document

ITEMS = [(1, 4, 2, 8, 0.5), (2, 8, 1, 4, 1), (1, 2, 4, 2, 0)]
KEYS = ("machine", "item", "cycle", "quantity", "start", "end")
PLAN = [("M1", "A", 4, 4, 0.5, 1.5), ("M1", "B", 4, 8, 2.5, 3.5), ("M2", "C", 4, 4, 0, 1)]


def check(plan, model="machine_cycles", speeds=(1, 2), items=ITEMS):
    rows = [dict(zip(KEYS, row, strict=True)) for row in plan]
    return lotsched.check(lotsched.from_dict(document(speeds, items, model)), rows)


@pytest.mark.parametrize("model", ["common_cycle", "machine_cycles", "independent", "free"])
def test_a_rotation_is_valued_in_any_row_order(model):
    report = check(PLAN[::-1], model)
    assert report.feasible
    assert report.parts == {"setup_cost": 3.5, "holding_cost": 12}
    assert report.objective == 15.5
    assert [row["load"] for row in report.machines] == [0.5, 0.25]


@pytest.mark.parametrize("second_start", [1, 2, 3.5])
def test_uneven_runs_are_valued_from_the_stock(second_start):
    plan = [
        *PLAN[:2],
        ("M2", "C", 4, 3, 0, 0.75),
        ("M2", "C", 4, 1, second_start, second_start + 0.25),
    ]
    rows = [dict(zip(KEYS, row, strict=True)) for row in plan]
    report = check(plan, "free")
    assert report.feasible
    assert report.objective == pytest.approx(simulated_cost(document([1, 2], ITEMS), rows))


@pytest.mark.parametrize(
    ("place", "row", "model", "complaint"),
    [
        (0, ("M9", "A", 4, 4, 0.5, 1.5), "free", "there is no machine 'M9'"),
        (0, ("M1", "Z", 4, 4, 0.5, 1.5), "free", "there is no item 'Z'"),
        (0, ("M1", "A", 0, 0, 0, 0), "free", "the cycle must be above 0"),
        (0, ("M1", "A", 4, -4, 1.5, 0.5), "free", "is negative"),
        (1, ("M1", "B", 4, 8, 2, None), "free", "at least 1 after 'A' ends at 1.5"),
        (0, None, "independent", "item 'A' is never made"),
        (0, ("M1", "A", 4, 2, 0.5, 1), "free", "a cycle makes 2 of 'A' and uses 4"),
        (0, ("M1", "A", 4, 5, None, None), "independent", "a cycle makes 5 of 'A' and uses 4"),
        (0, ("M1", "A", 4, 4, 0.5, 1.4), "free", "lasts 0.9, but its quantity takes 1"),
        (0, ("M1", "A", 4, 4, 0.25, 1.25), "free", "at least 0.5 after the cycle begins"),
        (1, ("M1", "B", 4, 8, 2, 3), "free", "at least 1 after 'A' ends at 1.5"),
        (1, ("M1", "B", 4, 8, 3.5, 4.5), "free", "ends at 4.5, after the cycle of 4"),
        (1, ("M1", "B", 8, 16, 3, 5), "free", "'M1': its runs must share one cycle"),
        (2, ("M2", "C", 4, 4, -1, 0), "free", "after the cycle begins"),
        (2, ("M2", "C", 8, 8, 0, 2), "common_cycle", "all machines must share one cycle"),
        (2, ("M1", "C", 4, 4, 0, 2), "free", "leaves none for setups"),
        (3, ("M2", "A", 4, 4, 2, 2.5), "free", "'A' must stay on one machine"),
        (3, ("M2", "C", 4, 0, 2, 2), "machine_cycles", "'C' has 2 runs"),
    ],
)
def test_each_spoiled_plan_is_named(place, row, model, complaint):
    spoiled = [*PLAN[:place], *([row] if row else []), *PLAN[place + 1 :]]
    assert complaint in "; ".join(check(spoiled, model).violations)


@pytest.mark.parametrize(
    ("speeds", "complaint"),
    [
        ((0.4, 2), "machine 'M1': its items need 125 % of its time"),
        ((1, 0.5), "item 'C' is made no faster than it is used"),
        ((1, 0), "makes item 'C' at a rate of 0"),
    ],
)
def test_a_machine_must_keep_up(speeds, complaint):
    assert complaint in "; ".join(check(PLAN, "independent", speeds).violations)
