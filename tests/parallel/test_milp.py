import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched.parallel import milp
from lotsched.parallel.instance import prepare
from lotsched.running.options import read_options
from lotsched.running.run import Run

from .oracle import optimum
from .strategies import documents


def cold(document):
    """The model's own answer, with no first plan to lean on: None if infeasible."""
    problem = lotsched.from_dict(document)
    run = Run(read_options(60, 0, 1, 0, None, None, None, None))
    try:
        if milp.improve_and_prove(prepare(problem), run):
            return None
    finally:
        run.close()
    report = lotsched.check(problem, run.build_plan())
    assert report.violations == []
    assert run.proved
    assert run.bound == pytest.approx(report.objective, abs=1e-9)
    return report.objective


@given(
    st.one_of(
        documents(line_design=False, max_demand=3),
        documents(line_design=True, max_products=3, max_demand=3),
    )
)
def test_agrees_with_exhaustive_search(document):
    if any(product["demand"] for product in document["products"]):
        assert cold(document) == pytest.approx(optimum(document), abs=1e-6)


def wash_plant(**changes):
    """A, B and C change over cheaply only by way of W."""
    return {
        "kind": "parallel",
        "products": [
            {"name": name, "demand": 1, "due": due}
            for name, due in zip("ABCW", (10, 30, 20, 40), strict=True)
        ],
        "machines": [
            {
                "name": "M",
                "unit_time": [10, 10, 10, 1],
                "setup": [[0, 50, 50, 1], [50, 0, 50, 1], [50, 50, 0, 1], [1, 1, 1, 0]],
            }
        ],
    } | changes


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 36),
        ({"objective": "max_lateness"}, 6),
        ({"quantities": "continuous"}, 35),
        ({"quantities": "continuous", "objective": "max_lateness"}, 4),
        ({"one_lot_per_machine": True}, 83),
    ],
)
def test_a_product_returns_to_bridge(changes, expected):
    result = lotsched.solve(lotsched.from_dict(wash_plant(**changes)), "milp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_a_line_may_need_more_lots_than_products():
    document = wash_plant(precedence=[["W", "C"]])
    for product in document["products"][2:]:
        product.update(demand=2, max_quantity=2)
    assert cold(document) == optimum(document) == 46


@pytest.mark.parametrize("factor", [1e-9, 1e-4, math.pi, 1e4 * math.pi, 1e12 * math.pi])
def test_the_unit_of_time_does_not_matter(factor):
    document = wash_plant(quantities="continuous")
    machine = document["machines"][0]
    machine["unit_time"] = [time * factor for time in machine["unit_time"]]
    machine["setup"] = [[time * factor for time in row] for row in machine["setup"]]
    assert cold(document) == pytest.approx(35 * factor, rel=1e-7)


def test_numbers_beyond_its_precision_get_a_plan_and_an_honest_bound():
    problem = lotsched.ParallelProblem(
        [{"name": "A", "demand": 10**12 + 1}],
        [{"name": "M", "unit_time": [3]}, {"name": "N", "unit_time": [7], "initial_setup": [11]}],
    )
    best = min(max(3 * x, 11 + 7 * (10**12 + 1 - x)) for x in range(7 * 10**11, 7 * 10**11 + 9))
    result = lotsched.solve(problem, "milp")
    assert best * (1 - 1e-6) <= result.bound <= best <= result.objective <= best * (1 + 1e-6)
    assert result.status == "feasible" or result.objective == best


def test_says_what_it_would_need_when_memory_is_short():
    result = lotsched.solve(lotsched.example("parallel"), "milp", memory_limit=10**6)
    assert (result.status, result.stopped_by) == ("feasible", "memory")
    assert "needs about" in result.message
