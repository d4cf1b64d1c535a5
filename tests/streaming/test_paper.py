"""Trietsch's figures, examples and theorems."""

import math
from fractions import Fraction
from itertools import accumulate, combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.streaming.procedures import ConstrainedPaths, whole_lots
from lotsched.streaming import geometric_lots, greatest_reduction, partition
from lotsched.streaming.partitions import feasible_pairs, maximal, medium, minimal
from tests.streaming import oracle
from tests.streaming.strategies import documents, line

UNIT_TIMES = st.lists(st.integers(1, 6) | st.integers(1, 30), min_size=2, max_size=7)
FIGURES = line(250, [1, 2, 1, 3], 6)
EXAMPLE_4 = line(5, [1, 1, 5], 23, transfer_cost=[1, 10])


def solve(document, method="auto"):
    return lotsched.solve(lotsched.from_dict(document), method, threads=1)


def ratio(unit, first, last):
    return Fraction(sum(unit[first + 1 : last + 1]), sum(unit[first:last]))


def is_feasible(unit, first, last):
    return all(ratio(unit, first, last) >= ratio(unit, first, p) for p in range(first + 1, last))


def all_partitions(unit):
    inner = range(1, len(unit) - 1)
    return [(0, *c, len(unit) - 1) for k in range(len(unit) - 1) for c in combinations(inner, k)]


def reduction(unit, marks):
    return sum(sum(unit[a : b + 1]) - max(unit[a : b + 1]) for a, b in pairwise(marks))


def without_idling(unit, lots_by_stage):
    """The makespan if each machine starts late enough never to pause."""
    makespan = unit[-1] * sum(lots_by_stage[0])
    for (own, onward), lots in zip(pairwise(unit), lots_by_stage, strict=True):
        makespan += max(own * b - onward * a for a, b in pairwise(accumulate(lots, initial=0)))
    return makespan


def test_figure_1_equal_lots_without_idling():
    assert without_idling([1, 2, 1, 3], [geometric_lots(250, 1, 2)] * 3) == 1375


def test_figure_2_equal_lots():
    assert solve(FIGURES, "equal_lots").objective == 1250


def test_figure_3_varying_lots_without_idling():
    unit = [1, 2, 1, 3]
    lots = [geometric_lots(250, onward / own, 2) for own, onward in pairwise(unit)]
    assert math.ceil(without_idling(unit, lots)) == 1230


def test_figure_4_is_the_fractional_optimum():
    continuous = FIGURES | {"quantities": "continuous"}
    for method in ("auto", "partition_dp"):
        assert solve(continuous, method).objective == pytest.approx(24250 / 21, rel=1e-9)
    assert solve(continuous).status == "optimal"
    assert solve(FIGURES, "partition_dp").objective == 1156


def test_the_partitions_of_examples_1_to_3():
    first, third = (
        lotsched.from_dict(line(250, [1, 1, 2, 3])),
        lotsched.from_dict(line(10, [10, 1, 10])),
    )
    assert partition(first) == ["M1", "M4"]
    assert partition(first, "medium") == partition(first, "maximal") == ["M1", "M2", "M3", "M4"]
    assert partition(lotsched.from_dict(FIGURES)) == ["M1", "M2", "M4"]
    assert partition(third, "medium") == ["M1", "M3"]
    assert greatest_reduction(third) == (99, {"M1": 10, "M2": 10})
    assert greatest_reduction(lotsched.from_dict(FIGURES)).time == 996


def test_example_4_needs_the_second_procedure():
    assert solve(EXAMPLE_4, "partition_dp").objective == 29
    assert solve(EXAMPLE_4, "sublots").objective == 27
    assert solve(EXAMPLE_4 | {"quantities": "continuous"}, "partition_dp").objective == 27.5


@given(documents(machines=(2, 4), quantity=20, assemblies=False))
def test_the_reversed_line_has_the_same_makespan(document):
    machines = document["machines"]
    for machine in machines:
        machine.pop("setup_time", None)
    mirror = [
        stage | {"name": machine["name"], "unit_time": machine["unit_time"]}
        for machine, stage in zip(machines[::-1], [*machines[-2::-1], {}], strict=True)
    ]
    forward, backward = solve(document), solve(document | {"machines": mirror})
    assert forward.status == backward.status
    assert forward.objective == pytest.approx(backward.objective)


@given(UNIT_TIMES)
def test_feasible_pairs_are_those_of_the_definition(unit):
    pairs = {pair for pair in combinations(range(len(unit)), 2) if is_feasible(unit, *pair)}
    assert set(feasible_pairs(unit, 10)) == pairs
    for first, last in combinations(range(len(unit)), 2):
        inner = max(unit[first + 1 : last], default=0)
        if inner > max(unit[first], unit[last]):  # Lemma 1
            assert (first, last) not in pairs
        if inner <= min(unit[first], unit[last]):  # Lemma 2
            assert (first, last) in pairs


@given(UNIT_TIMES)
def test_the_partition_theorems(unit):
    feasible = [p for p in all_partitions(unit) if all(is_feasible(unit, *q) for q in pairwise(p))]
    greatest = greatest_reduction(lotsched.from_dict(line(2, unit))).time
    assert all(reduction(unit, marks) <= greatest for marks in all_partitions(unit))  # Theorem 4
    assert reduction(unit, minimal(unit)) == greatest  # Theorem 5
    assert {tuple(rule(unit)) for rule in (minimal, medium, maximal)} <= set(feasible)
    assert all(set(minimal(unit)) <= set(marks) for marks in feasible)  # Theorem 6
    full = [marks for marks in feasible if reduction(unit, marks) == greatest]
    assert tuple(medium(unit)) == max(full, key=len)
    ratios = [ratio(unit, *pair) for pair in pairwise(minimal(unit))]
    assert ratios == sorted(set(ratios), reverse=True)  # Corollary A1


@given(UNIT_TIMES, st.integers(2, 6))
def test_geometric_lots_on_the_minimal_partition_are_optimal(unit, count):
    document = line(1, unit, quantities="continuous", max_transfers=[count] * len(unit))
    expected = unit[-1]
    for first, last in pairwise(minimal(unit)):
        lots = geometric_lots(1, float(ratio(unit, first, last)), count)
        expected += lots[0] * sum(unit[first:last])
    result = solve(document)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-8)


@given(st.integers(1, 9), st.integers(1, 9))
def test_each_further_lot_buys_less_and_the_second_buys_half(first, second):
    problem = lotsched.from_dict(line(100, [first, second], 1, quantities="continuous"))
    times = [point.makespan for point in lotsched.streaming.budget_curve(problem, range(1, 7))]
    gains = [before - after for before, after in pairwise(times)]
    assert gains == sorted(gains, reverse=True)  # Theorem 7
    assert gains[0] >= greatest_reduction(problem).time / 2 - 1e-6  # Theorem 8


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 60), st.integers(1, 70))
def test_the_adjustment_procedure(first, second, quantity, count):
    lots = geometric_lots(quantity, second / first, count, min_lot=1)
    assert len(lots) <= count and min(lots) >= 1 - 1e-9 and sum(lots) == pytest.approx(quantity)
    problem = lotsched.from_dict(line(quantity, [first, second]))
    saved, fewest = greatest_reduction(problem)
    makespan, shortest = (
        without_idling([first, second], [lots]),
        quantity * (first + second) - saved,
    )
    assert (makespan == pytest.approx(shortest, rel=1e-12)) == (count >= fewest["M1"])


@given(
    st.integers(0, 9), st.integers(0, 9), st.integers(1, 11), st.integers(1, 4), st.integers(1, 3)
)
def test_the_optimising_procedure_finds_the_best_whole_lots(ahead, behind, units, count, least):
    assume(least <= units)

    def offset(ends):
        return max(ahead * b - behind * a for a, b in pairwise((0, *ends)))

    choices = list(
        oracle.stage_choices({"quantity": units, "min_transfer": least}, {"max_transfers": count})
    )
    ends, bound = whole_lots(ahead, behind, count, units, least, True, Control())
    assert tuple(ends) in choices
    assert offset(ends) == bound == min(map(offset, choices))


@given(st.data(), st.integers(1, 5), st.integers(0, 40))
def test_the_path_dp_agrees_with_enumeration(data, last, budget):
    figures = st.lists(st.tuples(st.integers(0, 15), st.integers(0, 40)), max_size=3)
    arcs = [(a, b, *f) for b in range(last + 1) for a in range(b) for f in data.draw(figures)]
    assume(arcs)
    totals = [{(0, 0)}] + [set() for _ in range(last)]
    for tail, head, cost, length in arcs:
        totals[head] |= {(c + cost, t + length) for c, t in totals[tail] if c + cost <= budget}
    tail, head, cost, length = np.array(arcs, dtype=np.int64).T.copy()
    path = ConstrainedPaths(tail, head, cost * 1.0, length * 1.0, 0, last, 2**24).shortest(
        budget, Control()
    )
    assert (path is None) == (not totals[last])
    if path:
        assert [0, *head[path]] == [*tail[path], last] and cost[path].sum() <= budget
        assert length[path].sum() == min(t for _, t in totals[last])


@given(UNIT_TIMES.map(lambda unit: unit[:4]), st.data(), st.integers(0, 12))
def test_the_partitioning_dp_beats_every_feasible_partition(unit, data, spare):
    costs = [data.draw(st.integers(2, 5)) for _ in unit[1:]]
    best = math.inf
    for marks in all_partitions(unit):
        parts = list(pairwise(marks))
        for counts in product(range(1, 2 + spare // 2), repeat=len(parts)):
            chosen = list(zip(parts, counts, strict=True))
            spent = sum(sum(costs[a:b]) * (k - 1) for (a, b), k in chosen)
            if spent <= spare and all(is_feasible(unit, *part) for part in parts):
                leads = [
                    sum(unit[a:b]) / sum(ratio(unit, a, b) ** j for j in range(k))
                    for (a, b), k in chosen
                ]
                best = min(best, unit[-1] + sum(leads))
    document = line(1, unit, sum(costs) + spare, transfer_cost=costs, quantities="continuous")
    assert solve(document, "partition_dp").objective <= best * (1 + 1e-9)


@pytest.mark.parametrize("currency", [0.01, 1000, 10**12])
def test_the_currency_changes_nothing(currency):
    def work_and_plan(factor):
        costs = [round(cost * factor, 2) for cost in (3, 7, 2, 5, 4)]
        document = line(10**6, [3, 8, 2, 9, 4, 6], round(150 * factor, 2), transfer_cost=costs)
        result = lotsched.solve(lotsched.from_dict(document), "partition_dp", work_limit=2e7)
        return result.stopped_by, result.bound, result.plan

    assert work_and_plan(currency) == work_and_plan(1)
    assert work_and_plan(currency)[0] is None


@pytest.mark.parametrize("method", ["partition_dp", "sublots", "greedy"])
def test_no_money_is_spent_before_a_critical_setup(method):
    # The batch waits for M2's setup in any case, so all further lots belong after it.
    result = solve(line(120, [4, 4, 4], 7, setup_time=[0, 480]), method)
    assert result.objective == 480 + 480 + 80
