"""What the message of an infeasible problem says."""

import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched.capacitated import conflicts
from lotsched.capacitated.instance import prepare

WEEKS = ["W07", "W08", "W09", "W10"]


def plant(products=(), machines=(), **settings):
    """Jam and Honey share the filler, and Tea has the packer to itself."""
    problem = lotsched.CapacitatedProblem(
        {"name": ["Jam", "Honey", "Tea"], "demand": [[4] * 4, [3] * 4, [5] * 4], "holding_cost": 1},
        [
            {"name": "Filler", "capacity": 10, "unit_time": [1, 1, None], "setup_time": 2},
            {"name": "Packer", "capacity": 40, "unit_time": [None, None, 1]},
        ],
        periods=WEEKS,
        **settings,
    )
    return problem.replace(products=dict(products), machines=dict(machines))


def test_the_plant_has_a_plan():
    assert lotsched.solve(plant(), threads=1).status == "optimal"


@pytest.mark.parametrize("method", ["auto", "branch_and_cut", "milp"])
@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (
            plant({"Tea": {"initial_stock": 30, "max_stock": 20}}),
            "period 1 ('W07'), 'Tea' has at least 25 in stock, above its max_stock of 20",
        ),
        (
            plant({"Jam": {"min_stock": 6}, "Tea": {"min_stock": 5}}, storage_capacity=10),
            "stocks of 'Jam' and 'Tea' total 11, above the storage capacity of 10",
        ),
        (
            plant({"Tea": {"initial_stock": 5}}, {"Packer": {"unit_time": [1, None, None]}}),
            "'Tea' is needed in period 2 ('W08'), but no machine can make it",
        ),
        (
            plant(machines={"Packer": {"initial_setup_time": 41}}),
            "'Tea' is needed in period 1 ('W07'), but every way to set it up is forbidden",
        ),
        (
            plant({"Jam": {"demand": [4, 4, 14, 4]}}),
            "'Jam' and 'Honey' up to period 3 ('W09') takes 31 without any setup, "
            "but the capacity of 'Filler' until then is 30",
        ),
        (
            plant({"Jam": {"demand": [4, 4, 12, 0]}}),
            "'Jam' and 'Honey' up to period 3 ('W09') cannot be met on 'Filler'",
        ),
        (plant(max_lots_per_period=1), "'Jam' and 'Honey' up to period 1 ('W07') cannot be met"),
        (
            plant({"Tea": {"max_stock": 9}}, {"Packer": {"min_lot": 15}}),
            "'Tea' up to period 1 ('W07') cannot be met on 'Packer'",
        ),
    ],
)
def test_the_message_names_the_period_and_what_is_at_fault(problem, words, method):
    result = lotsched.solve(problem, method, threads=1)
    assert (result.status, result.plan) == ("infeasible", None)
    assert words in result.message


def test_a_long_proof_earns_as_long_a_search_for_the_period(monkeypatch):
    monkeypatch.setattr(conflicts, "STEPS_PER_TRIAL", 0)
    instance, control = prepare(plant({"Jam": {"demand": [4, 4, 12, 0]}})), Control()
    assert "up to period 4 " in conflicts.explain(instance, control, 2**28)
    control.poll(10**8)
    assert "up to period 3 " in conflicts.explain(instance, control, 2**28)
