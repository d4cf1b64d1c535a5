"""What a planner reads: the rows of a plan, and why there is none."""

import numpy as np
import pytest

import lotsched

METHODS = ["auto", "local_search", "labeling", "milp"]


def book(orders, machine=(), lines=1, **settings):
    return lotsched.OrdersProblem(
        products=[{"name": "P"}],
        orders=[{"name": f"O{k}", "product": "P", **own} for k, own in enumerate(orders)],
        machines=[{"name": f"L{k}", "unit_time": [1], **dict(machine)} for k in range(lines)],
        **settings,
    )


def lot(order, start, end, machine="L0"):
    return {"machine": machine, "order": order, "quantity": end - start, "start": start, "end": end}


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_that_stays_best_gets_whole_and_current_rows(method):
    problem = book([{"quantity": 2, "due": 1}, {"quantity": 3, "due": 50}])
    initial = [lot("O1", 20, 23), {**lot("O0", 0, 2), "due": 9, "lateness": -7}]
    plan = lotsched.solve(problem, method, threads=1, initial=initial).plan
    assert [(row["product"], row["start"], row["due"], row["lateness"]) for row in plan] == [
        ("P", 0, 1, 1),
        ("P", 2, 50, -45),
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pauses", [True, False])
def test_needless_splits_are_joined(method, pauses):
    problem = book([{"quantity": 4, "max_lots": 9}] * 2, {"pauses": pauses}, lines=2)
    initial = [lot("O0", 0, 1), lot("O0", 1, 2), lot("O1", 2, 5), lot("O0", 5, 7)]
    initial.append(lot("O1", 0, 1, "L1"))
    plan = lotsched.solve(problem, method, threads=1, initial=initial).plan
    assert [row["quantity"] for row in plan] == [4, 4]


def test_splits_that_pay_or_that_max_lot_forces_stay():
    order = {"quantity": 8, "max_lots": 9}
    initial = [lot("O0", k, k + 1, line) for line in ("L0", "L1") for k in range(4)]
    for problem in book([order], lines=2, makespan_cost=1), book([order], {"max_lot": [4]}, 2):
        plan = lotsched.solve(problem, threads=1, initial=initial).plan
        assert [row["quantity"] for row in plan] == [4, 4]


NIGHTS = [{"start": 8, "end": 24, "every": 24}]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (book([{"quantity": 9, "max_lots": 1}], {"max_lot": [5]}), "only 5, given max_lot;"),
        (book([{"quantity": 9}], {"pauses": False}, downtime=NIGHTS), "only 8, given the longest"),
        (
            book([{"quantity": 9}], downtime=[{"start": 5, "end": 29, "every": 24}]),
            "'O0' cannot end before its machines stop for good",
        ),
        (book([{"quantity": 4, "deadline": 7}] * 2, time_unit="hours"), "at least 8 hours"),
        (book([{"quantity": 4}] * 2, {"setup_time": [[None]]}), "'O1' cannot both be made"),
    ],
)
def test_a_conflict_names_the_limit_that_binds(problem, words):
    assert words in lotsched.solve(problem, threads=1).message


def test_a_conflict_names_the_machines_that_max_lots_bars():
    machines = [
        {"name": "Big", "unit_time": [9]},
        {"name": "Tank", "unit_time": [1], "max_lot": [5]},
    ]
    problem = book([{"quantity": 8, "deadline": 10}]).to_dict() | {"machines": machines}
    message = lotsched.solve(lotsched.from_dict(problem), threads=1).message
    assert message.endswith("with a higher max_lots, 'O0' could fit on 'Tank'")


def light_to_dark(seed):
    """Shades only darken until product 0 washes the line. Deadlines follow a planted plan."""
    rng = np.random.default_rng(seed)
    shade = np.arange(10) % 3
    setup = np.where(shade[:, None] == shade, 1, rng.integers(4, 10, (10, 10))).astype(object)
    setup[1:, 1:][shade[1:, None] > shade[1:]] = None
    orders = []
    for _ in range(4):
        now = last = 0
        for _ in range(3):
            for product in [*sorted(rng.integers(1, 10, 5), key=shade.take), 0]:
                quantity = int(rng.integers(4, 30))
                now, last = now + setup[last, product] + quantity, product
                deadline = now + int(rng.integers(12))
                dates = {"due": deadline - 40, "deadline": deadline}
                name = f"O{len(orders)}"
                orders.append({"name": name, "product": f"P{last}", "quantity": quantity, **dates})
    line = {"unit_time": 1, "setup_time": setup.tolist(), "initial_product": "P0"}
    return lotsched.OrdersProblem(
        products=[{"name": f"P{k}"} for k in range(10)],
        orders=orders,
        machines=[{"name": f"L{k}", **line} for k in range(4)],
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_tight_deadlines_with_forbidden_changeovers_get_a_plan(seed):
    problem = light_to_dark(seed)
    assert lotsched.solve(problem, "local_search", None, gap=1, threads=1, work_limit=2e9).plan
