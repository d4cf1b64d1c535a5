"""Every method, bound and exact kernel against exhaustive search."""

import math
from itertools import accumulate

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.streaming.bounds import BoundTable
from lotsched.running.options import read_options
from lotsched.running.run import Run
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.conflicts import conflict
from lotsched.streaming.exact import LotSearch, UnitSearch
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Instance
from tests.streaming import oracle
from tests.streaming.strategies import documents

EXACT = ("auto", "exact")
FEW = settings(max_examples=settings().max_examples // 4)


def cuts_of(document, plan):
    return [
        list(accumulate(row["quantity"] for row in plan if row["machine"] == machine["name"]))
        for machine in document["machines"][:-1]
    ]


def solved_by(prover_of, document):
    """The best plan and bound of one exact search alone, in slices and from a single lot."""
    best = Incumbent(Instance(lotsched.from_dict(document)), Run(read_options()))
    if not best.settled:
        prover, steps = prover_of(best), 1000
        while not prover.finished:
            finding = prover.advance(best.cutoff, Control(budget=steps))
            if finding.cuts:
                assert best.instance.allows(finding.cuts)
                best.offer(finding.cuts)
            best.raise_bound(finding.bound, rounded=False)
            steps *= 2
    assert lotsched.check(best.instance.problem, best.rows()).feasible
    return best.run


def by_units(best):
    return UnitSearch(best, 2**28)


def by_lots(best):
    return LotSearch(best, raise_table_bound(best, thorough=True), 2**28)


@given(documents())
def test_methods_agree_with_exhaustive_search(document):
    problem, truth = lotsched.from_dict(document), oracle.optimum(document)
    for method in sorted(set(lotsched.methods(problem)) - {"milp"}):
        limit = 3e6 if method == "local_search" else None
        result = lotsched.solve(problem, method, threads=1, work_limit=limit)
        if truth is None:
            assert result.status == "infeasible" and result.message
            continue
        cuts = cuts_of(document, result.plan)
        value = oracle.makespan(document, cuts)
        assert result.objective == pytest.approx(float(value), rel=1e-12)
        assert result.bound <= truth[0] * (1 + 1e-12)
        if method in EXACT:
            assert result.status == "optimal"
            cost = lotsched.check(problem, result.plan).parts["transfer_cost"]
            assert value <= truth[0] * (1 + 1e-12) and cost <= truth[1] * (1 + 1e-12)
        for stage, ends in enumerate(cuts):
            for lot in range(len(ends) - 1):
                merged = [*cuts[:stage], ends[:lot] + ends[lot + 1 :], *cuts[stage + 1 :]]
                assert oracle.makespan(document, merged) > value, f"{method} wastes a transfer"


@FEW
@given(documents(machines=(2, 4)))
def test_the_milp_agrees_with_exhaustive_search(document):
    truth = oracle.optimum(document)
    result = lotsched.solve(lotsched.from_dict(document), "milp")
    if truth is None:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(float(truth[0]))
        assert result.objective - 1e-4 <= result.bound <= truth[0] * (1 + 1e-12)


@pytest.mark.parametrize("prover", [by_units, by_lots])
@given(document=documents(machines=(2, 5)))
def test_each_exact_search_finds_the_optimum_alone(prover, document):
    truth = oracle.optimum(document)
    assume(truth is not None)
    run = solved_by(prover, document)
    assert run.proved
    assert run.objective == pytest.approx(float(truth[0]), rel=1e-12)


@given(documents(machines=(3, 4), quantity=40))
def test_the_exact_searches_agree_beyond_exhaustive_search(document):
    for machine in document["machines"]:
        machine["max_transfers"] = min(machine.get("max_transfers") or 4, 4)
    assume(conflict(lotsched.from_dict(document)) is None)
    first, second = solved_by(by_units, document), solved_by(by_lots, document)
    assert first.proved and second.proved
    assert first.objective == pytest.approx(second.objective, rel=1e-12)


@FEW
@given(documents(machines=(2, 4)), st.sampled_from([7, 0.3, 1234.5]))
def test_continuous_optima_agree_with_linear_programs(document, quantity):
    stages = len(document["machines"]) - 1
    for row, machine in enumerate(document["machines"]):
        machine["max_transfers"] = 2 if stages == 3 and row != 1 else 3
        machine.pop("unit_transfer_cost", None)
    document |= {"quantities": "continuous", "quantity": quantity}
    document["min_transfer"] *= quantity / 10
    document["budget"] = oracle.number(document["budget"] or 10**6)
    truth = oracle.continuous_optimum(document) if _affordable(document) else math.inf
    problem = lotsched.from_dict(document | {"budget": float(document["budget"])})
    for method in lotsched.methods(problem):
        limit = 3e6 if method == "local_search" else None
        result = lotsched.solve(problem, method, threads=1, work_limit=limit)
        if truth == math.inf:
            assert result.status == "infeasible"
        else:
            assert result.bound <= truth * (1 + 1e-8)
            assert result.objective >= truth * (1 - 1e-8)
            assert result.status == "optimal" or method not in EXACT


def _affordable(document):
    return (
        sum(oracle.price(document, m, 1) for m in document["machines"][:-1]) <= document["budget"]
    )


@given(documents(machines=(2, 8), quantity=300))
def test_without_limits_the_makespan_is_that_of_unit_lots(document):
    document |= {"budget": None, "min_transfer": 0}
    for machine in document["machines"]:
        machine.pop("max_transfers", None)
    result = lotsched.solve(lotsched.from_dict(document), threads=1, work_limit=2e7)
    units = range(1, document["quantity"] + 1)
    truth = oracle.makespan(document, [units] * (len(document["machines"]) - 1))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize("price", [1, 0.37, 1234.567])
@FEW
@given(document=documents(machines=(3, 4), quantity=25))
def test_bounds_hold_when_the_budget_is_rounded_to_cells(price, document):
    for row, machine in enumerate(document["machines"]):
        machine["transfer_cost"] = machine.get("transfer_cost", 1) + price * row / 1000
    document["budget"] = 1.1 * (document["budget"] or 9)
    assume(conflict(lotsched.from_dict(document)) is None)
    truth = solved_by(by_units, document).objective
    instance = Instance(lotsched.from_dict(document))
    tilts = [math.inf, 4, 1, 0.01, 0, -0.5, -3, -math.inf]
    table = BoundTable(instance.data, tilts, 3, instance.whole_costs, 2**24, Control())
    bounds = [table.finish(instance.stages)[-1]]
    if table.rounded:
        bounds.append(table.by_price(Control()))
    assert instance.to_user(max(bounds)) <= truth * (1 + 1e-12)


@FEW
@given(documents(machines=(3, 9), quantity=10**5))
def test_auto_is_never_worse_than_a_procedure(document):
    problem = lotsched.from_dict(document)
    assume(conflict(problem) is None)
    best = lotsched.solve(problem, threads=1, work_limit=6e7)
    for method in {"greedy", "partition_dp", "sublots", "equal_lots"} & {
        *lotsched.methods(problem)
    }:
        result = lotsched.solve(problem, method)
        assert result.bound * (1 - 1e-9) <= best.objective <= result.objective * (1 + 1e-9)
