import copy
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched.base.decimals import exact, whole_scale
from lotsched.kinds import PACKAGES
from lotsched.schema import stored_once

PLANT = {
    "kind": "parallel",
    "products": [{"name": "A", "demand": 2}, {"name": "B", "demand": 3, "due": -1.5}],
    "machines": [{"name": "M", "unit_time": [0.1, None], "setup": [[0, None], [3, 0]]}],
}


def changed(document, path, value):
    document = holder = copy.deepcopy(document)
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("kind",), "paralel", "kind: unknown kind 'paralel'; did you mean 'parallel'?"),
        (("kind",), None, "kind: is required"),
        (("format",), 2, "format: this lotsched reads format 1, not 2"),
        (("objectve",), "makespan", "did you mean 'objective'?"),
        (("objective",), "make span", "did you mean 'makespan'?"),
        (("one_lot_per_machine",), 1, "must be true or false"),
        (("products",), [], "products: needs at least 1"),
        (("products", 1), 7, "products[1]: must be an object"),
        (("products", 1, "demnd"), 1, "products[1]: unknown key 'demnd'; did you mean 'demand'?"),
        (("products", 1, "name"), "A", "products[1].name: duplicate name 'A'"),
        (("products", 1, "name"), 7, "products[1].name: must be a non-empty text"),
        (("products", 1, "name"), "\ud800", "not valid Unicode"),
        (("products", 1, "demand"), None, "products[1].demand ('B'): is required"),
        (("products", 1, "demand"), -1, "products[1].demand ('B'): must not be negative"),
        (("products", 1, "demand"), 1.5, "products[1].demand ('B'): must be a whole number"),
        (("products", 1, "demand"), "3", "must be a number, not '3'"),
        (("products", 1, "demand"), True, "must be a number, not True"),
        (("products", 1, "demand"), math.nan, "must be a finite number"),
        (("products", 1, "demand"), 2**53 + 1, "too large to hold exactly"),
        (("products", 1, "demand"), 10**400, "must be a finite number"),
        (("products", 1, "max_quantity"), math.inf, "must be a finite number"),
        (("products", 1, "due"), 1e300, "out of range"),
        (("machines", 0, "unit_time"), [1], "has 1 entries, but there are 2 products"),
        (("machines", 0, "setup", 1), 4, "machines[0].setup[1] ('M'): must be a list"),
        (("machines", 0, "setup", 1, 0), math.nan, "machines[0].setup[1][0] ('M'): must be a fin"),
        (("precedence",), [["A", "C"]], "precedence[0][1]: unknown name 'C'"),
        (("precedence",), [["A"]], "precedence[0]: must be a pair [before, after]"),
    ],
)
def test_an_error_names_the_place_and_the_cause(path, value, message):
    with pytest.raises(lotsched.InputError) as raised:
        lotsched.from_dict(changed(PLANT, path, value))
    assert message in str(raised.value)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_null_means_absent_and_the_diagonal_is_ignored():
    problem = lotsched.from_dict(PLANT)
    for path, value in [
        (("objective",), None),
        (("products", 0, "due"), None),
        (("machines", 0, "min_lot"), [None, 0]),
        (("machines", 0, "setup", 0, 0), None),
        (("machines", 0, "setup", 1, 1), 99),
    ]:
        assert lotsched.from_dict(changed(PLANT, path, value)) == problem
    machine = problem.to_dict()["machines"][0]
    assert (machine["unit_time"], machine["setup"]) == ([0.1, None], [[0, None], [3, 0]])


def test_a_typed_class_takes_columns_and_copies_them():
    demand = np.array([2, 3])
    problem = lotsched.ParallelProblem(
        products={"name": np.array(["A", "B"]), "demand": demand, "due": [0, Decimal("-1.5")]},
        machines={
            "name": ["M"],
            "unit_time": np.array([[0.1, np.inf]], dtype=np.float32),
            "setup": np.array([[[0, np.inf], [3, 0]]]),
        },
    )
    demand[0] = 9
    assert problem == lotsched.from_dict(PLANT)


def test_a_problem_is_frozen():
    problem = pickle.loads(pickle.dumps(lotsched.from_dict(PLANT)))
    with pytest.raises(AttributeError):
        problem.objective = "max_lateness"
    with pytest.raises(ValueError, match="read-only"):
        problem.products.demand[0] = 1


def test_arrays_unpickled_at_an_odd_address_are_aligned_for_the_kernels():
    problem, buffers = lotsched.from_dict(PLANT), []
    message = pickle.dumps(problem, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(b"x" + bytes(buffer))[1:] for buffer in buffers]
    received = pickle.loads(message, buffers=shifted)
    assert received == problem
    assert received.machines.setup.flags.aligned


@pytest.mark.parametrize("kind", PACKAGES)
def test_solving_adds_nothing_to_a_pickled_problem(kind):
    problem = lotsched.example(kind)
    before = pickle.dumps(problem)
    lotsched.solve(problem, work_limit=0)
    assert len(pickle.dumps(problem)) == len(before)


def test_a_matrix_too_large_to_hold_is_refused_before_it_is_made():
    with pytest.raises(lotsched.InputError, match="more than the limit"):
        lotsched.ParallelProblem({"demand": [1] * 20_000}, {"unit_time": [1], "setup": 5})


@pytest.mark.parametrize(("setup", "cells"), [(None, 1), (7, 200 * 200)])
def test_an_absent_or_shared_matrix_is_stored_and_pickled_once(setup, cells):
    machines = [{"name": name, "unit_time": 1, "setup": setup} for name in "ABCDEFGH"]
    problem = lotsched.ParallelProblem({"demand": [1] * 200}, machines)
    pickled = pickle.dumps(problem)
    assert len(pickled) < 8 * cells + 60_000
    for held in problem, pickle.loads(pickled), lotsched.from_dict(problem.to_dict()):
        assert stored_once(held.machines.setup).size == cells
        assert held.machines.setup[5, 3, 2:5].tolist() == [setup or 0, 0, setup or 0]


def test_machines_whose_matrices_differ_keep_their_own():
    setups = [None, 0, [[0, 4], [None, 0]], None]
    problem = lotsched.ParallelProblem({"demand": [1, 1]}, {"unit_time": [1] * 4, "setup": setups})
    assert problem.machines.setup[:, 0, 1].tolist() == [0, 0, 4, 0]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("kind", PACKAGES)
@given(data=st.data(), value=JSON)
def test_a_spoiled_document_is_read_faithfully_or_refused(kind, data, value):
    document = holder = lotsched.example(kind).to_dict()
    path = []
    while isinstance(holder, dict | list) and holder and (not path or data.draw(st.integers(0, 4))):
        steps = list(holder) if isinstance(holder, dict) else range(len(holder))
        path.append(data.draw(st.sampled_from(steps)))
        holder = holder[path[-1]]
    try:
        problem = lotsched.from_dict(changed(document, path, value))
    except lotsched.InputError as error:
        assert error.cause
    else:
        assert lotsched.from_dict(problem.to_dict()) == problem


@given(st.lists(st.decimals(0, 10**6, places=6), min_size=1, max_size=5))
def test_scaling_decimals_is_exact(decimals):
    values = np.array([float(decimal) for decimal in decimals])
    scale = whole_scale(values, [math.inf])
    assert [Fraction(int(v), scale) for v in np.rint(values * scale)] == list(
        map(Fraction, decimals)
    )
    assert list(map(exact, values)) == list(map(Fraction, decimals))


def test_there_is_no_scale_for_a_third_or_past_the_largest():
    assert whole_scale([1 / 3]) is None
    assert whole_scale([0.001, 1e6], largest=1e8) is None
