"""Huge and tiny costs, far dates, huge quantities and costs that nobody pays, alone and together.

Each change has a known effect on the optimum of a small problem with ordinary numbers.
"""

import copy
import math
from itertools import pairwise

from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from tests.batch import oracle as batch_oracle
from tests.batch import strategies as batch
from tests.cyclic import oracle as cyclic_oracle
from tests.cyclic import strategies as cyclic
from tests.single_product import oracle as single_oracle
from tests.single_product import strategies as single
from tests.streaming import oracle as streaming_oracle
from tests.streaming import strategies as streaming

factors = st.sampled_from([1, 1, 1e-18, 1e-9, 1 / 3, 10**6, 10**9 + 7, 1e15])
far_dates = st.sampled_from([0, 0, 1_800_000_000, 1_800_000_000_000])
unpaid_costs = st.sampled_from([None, None, 10**9, 10**15, 1e30])
quantity_factors = st.sampled_from([1, 1, 10**9 + 7, 10**12])
some = settings(max_examples=settings().max_examples // 4)
# The manual's tolerances.
TOLERANCES = {"batch": 1e-7, "dlsp": 1e-13, "cyclic": 1e-9, "streaming": 1e-9}
TOLERANCES |= {"single_product": 1e-9}


def multiply(entries, factor, *keys):
    for entry in entries:
        entry.update({key: entry[key] * factor for key in keys if entry.get(key) is not None})


def assert_claims(document, optimum, *, proves=True):
    """No method claims too much, and `auto` finds the optimum."""
    try:
        problem = lotsched.from_dict(document)
    except lotsched.InputError as refusal:
        assume("out of range" not in refusal.cause and "too large" not in refusal.cause)
        raise
    slack = TOLERANCES[problem.kind] * optimum
    for method in lotsched.methods(problem):
        if method == "milp":
            continue
        result = lotsched.solve(problem, method, work_limit=2e7, threads=1)
        assert result.status != "infeasible" and result.bound <= optimum + slack, result
        assert result.plan is None or result.objective >= optimum - slack, result
        if result.status == "optimal":
            assert result.objective <= optimum + slack, result
        if method == "auto":
            assert result.status == "optimal" or not proves, result
            assert result.objective <= optimum * (1 + 1e-6) or not proves, result


def plain_optimum(document):
    """The exhaustive search is slow on long horizons; tests/batch holds `solve` to it."""
    return lotsched.solve(lotsched.from_dict(document)).objective


def with_unpaid_setups(document, cost):
    """Makes every changeover dear that a best plan does not use."""
    key, table = ("family", "families") if document["kind"] == "batch" else ("item", "items")
    names = [entry["name"] for entry in document[table]]
    plan = lotsched.solve(lotsched.from_dict(document)).plan
    made = [names.index(row[key]) for row in plan if row.get("activity", "produce") == "produce"]
    used = set(pairwise(made))
    return document | {
        "setup_cost": [
            [old if (a, b) in used else max(old, cost) for b, old in enumerate(row)]
            for a, row in enumerate(document["setup_cost"])
        ]
    }


@some
@given(batch.batch_documents, factors, st.sampled_from([1, 10**6, 0.1]), far_dates, unpaid_costs)
def test_batch(document, factor, per_hour, far_date, unpaid):
    # With room for all the work before the first deadline, a later date changes nothing.
    document = batch.in_other_units(document, int, int, shift=100 if far_date else 0)
    optimum = plain_optimum(document)
    assume(optimum is not None and far_date * per_hour < 1e14)
    document = batch.in_other_units(
        document, lambda time: round(time * per_hour, 1), lambda cost: cost * factor, far_date
    )
    if unpaid:
        document = with_unpaid_setups(document, unpaid)
        document["families"].append({"name": "never made", "holding_cost": unpaid})
        for key in ("setup_time", "setup_cost"):
            document[key] = [[*row, 0] for row in [*document[key], [0] * len(document[key])]]
    assert_claims(document, optimum * factor)


@some
@given(batch.batch_documents, factors, st.sampled_from([3, 7]), st.sampled_from([0, 10**6]))
def test_batch_with_endless_decimals(document, factor, per_hour, far_date):
    """Rounding may cost the proof, but a claim must hold to a share of the plan's own cost."""
    document = batch.in_other_units(document, int, int, shift=100 if far_date else 0)
    optimum = plain_optimum(document)
    assume(optimum and not (far_date and document["idle"] == "resets_setup"))
    document = batch.in_other_units(
        document, lambda time: time / per_hour, lambda cost: cost * factor, far_date
    )
    assert_claims(document, optimum * factor, proves=not far_date and factor < 1e12)


@some
@given(batch.dlsp_documents, factors, unpaid_costs)
def test_dlsp(document, factor, unpaid):
    optimum = plain_optimum(document)
    assume(optimum is not None)
    document = copy.deepcopy(document)
    multiply(document["items"], factor, "holding_cost", "initial_setup_cost")
    document["setup_cost"] = [[cost * factor for cost in row] for row in document["setup_cost"]]
    assert_claims(with_unpaid_setups(document, unpaid) if unpaid else document, optimum * factor)


@some
@given(cyclic.documents(), factors, st.sampled_from([1, 1e-6, 1e9]), quantity_factors, unpaid_costs)
def test_cyclic(document, factor, per_hour, per_piece, unpaid):
    assume(all(item["holding_cost"] and item["setup_cost"] for item in document["items"]))
    optimum = cyclic_oracle.optimum(document)
    assume(optimum is not None and optimum < math.inf)
    document = copy.deepcopy(document)
    items = document["items"]
    multiply(items, factor, "holding_cost", "setup_cost")
    multiply(items, per_piece / per_hour, "demand_rate", "production_rate")
    multiply(items, 1 / per_piece / per_hour, "holding_cost")
    multiply(items, per_hour, "setup_time")
    if unpaid:
        costs = dict.fromkeys(("holding_cost", "setup_cost", "setup_time"), unpaid)
        items.append({"name": "unwanted", "demand_rate": 0, "production_rate": 1} | costs)
    assert_claims(document, optimum * factor / per_hour)


@some
@given(streaming.documents(machines=(2, 4)), factors, factors, far_dates, unpaid_costs)
def test_streaming(document, per_hour, per_coin, far_date, unpaid):
    best = streaming_oracle.optimum(document)
    assume(best is not None)
    optimum, _ = best
    document = copy.deepcopy(document)
    machines = document["machines"]
    for machine in machines:
        machine["setup_time"] = machine.get("setup_time", 0) + far_date
        machine.setdefault("transfer_cost", 1)
    multiply(machines, per_hour, "unit_time", "setup_time", "transfer_time")
    # Only a power of two leaves a plan that is exactly on budget so.
    coin = 2.0 ** round(math.log2(per_coin))
    if all(machine[key] % 1 == 0 for machine in machines for key in machine if "cost" in key):
        multiply(machines, coin, "transfer_cost", "unit_transfer_cost")
        multiply([document], coin, "budget")
    if unpaid:  # nothing leaves the last machine
        machines[-1] |= {"transfer_cost": unpaid, "transfer_time": unpaid}
    assert_claims(document, float(optimum + far_date) * per_hour, proves=not far_date)


@some
@given(single.documents(), factors, quantity_factors, unpaid_costs)
def test_single_product(document, factor, per_piece, unpaid):
    assume(document["demand"] % 1 == 0 and document["demand"] < 100)
    if document["quantities"] == "discrete":
        per_piece = 1
    optimum = single_oracle.optimum(document)
    assume(optimum is not None and optimum < math.inf)
    document = copy.deepcopy(document)
    machines = document["machines"]
    multiply(machines, factor, "unit_time")
    multiply(machines, per_piece, "min_lot", "max_lot")
    multiply([document], per_piece, "demand")
    optimum = float(optimum) * factor * per_piece
    if unpaid and unpaid > optimum:  # its least lot takes longer than the best plan
        machines.append({"name": "slow", "unit_time": unpaid, "min_lot": 1})
    assert_claims(document, optimum)


def mixed(data, entries, *keys):
    """Multiplies each of these values by a factor of its own."""
    for entry in entries:
        for key in keys:
            multiply([entry], data.draw(st.sampled_from([1, 1, 1e-12, 10**6, 10**13])), key)


@some
@given(batch.seeds, st.data())
def test_batch_with_huge_and_tiny_costs_side_by_side(seed, data):
    document = batch.batch_document(seed, most_jobs=6)
    mixed(data, document["families"], "holding_cost", "initial_setup_cost")
    rows = [dict(enumerate(row)) for row in document["setup_cost"]]
    mixed(data, rows, *range(len(rows)))
    document["setup_cost"] = [list(row.values()) for row in rows]
    optimum = batch_oracle.optimum(document)
    assume(optimum is not None)
    assert_claims(document, float(optimum))


@some
@given(cyclic.documents(), st.data())
def test_cyclic_with_huge_and_tiny_costs_side_by_side(document, data):
    assume(all(item["holding_cost"] and item["setup_cost"] for item in document["items"]))
    document = copy.deepcopy(document)
    mixed(data, document["items"], "holding_cost", "setup_cost")
    optimum = cyclic_oracle.optimum(document)
    assume(optimum is not None and optimum < math.inf)
    assert_claims(document, optimum)


@some
@given(streaming.documents(machines=(2, 3)), st.data())
def test_streaming_with_huge_and_tiny_times_side_by_side(document, data):
    document = copy.deepcopy(document)
    mixed(data, document["machines"], "unit_time", "setup_time", "transfer_time")
    best = streaming_oracle.optimum(document)
    assume(best is not None)
    assert_claims(document, float(best[0]), proves=False)


@some
@given(single.documents(), st.data())
def test_single_product_with_huge_and_tiny_times_side_by_side(document, data):
    document = copy.deepcopy(document)
    mixed(data, document["machines"], "unit_time")
    optimum = single_oracle.optimum(document)
    assume(optimum is not None and optimum < math.inf)
    assert_claims(document, float(optimum))
