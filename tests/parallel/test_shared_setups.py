"""A changeover matrix that is absent, or that machines share, is stored once and means the same."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.parallel.search.local_search import RouteAnnealer
from lotsched.parallel import ParallelProblem
from lotsched.parallel.bounds import BoundSearch
from lotsched.parallel.bounds.lagrangian import LagrangianDual
from lotsched.parallel.bounds.state import BoundState
from lotsched.parallel.instance import prepare
from lotsched.parallel.plans import to_rows
from lotsched.parallel.search import tables_for
from lotsched.parallel.search.greedy import list_schedule
from tests.parallel.plants import VARIANTS, plant
from tests.parallel.strategies import documents

LAYOUTS = ["own", "shared", "starts only", "none"]


def laid_out(document, layout):
    machines = [dict(machine) for machine in document["machines"]]
    for machine in machines:
        if layout != "own":
            machine["setup"] = machines[0].get("setup") if layout == "shared" else None
        if layout == "none":
            machine["initial_setup"] = None
    return lotsched.from_dict(document | {"machines": machines})


@given(documents(max_demand=2), st.sampled_from(LAYOUTS))
def test_every_view_of_the_setups_agrees_with_the_problem(document, layout):
    problem = laid_out(document, layout)
    instance, machines = prepare(problem), problem.machines
    m, n = instance.m, instance.n
    expected = np.full((m, n + 1, n), np.inf)
    for machine, product in np.argwhere(instance.eligible):
        expected[machine, n, product] = machines.initial_setup[machine, product]
        for source in set(np.flatnonzero(instance.eligible[machine])) - {product}:
            expected[machine, source, product] = machines.setup[machine, source, product]
    assert np.array_equal(instance.to_user(instance.setup), expected)

    setup, some = instance.setup, np.arange(n)[::-2]
    for machine in range(m):
        assert np.array_equal(instance.machine_setup(machine), setup[machine])
        part = setup[machine][np.ix_([*some, n], some)]
        assert np.array_equal(instance.machine_setup(machine, some), part)
    allowed = np.where(setup < np.inf, setup, 0)
    assert np.array_equal(instance.extremes.shortest_into, setup[:, :n].min(axis=1))
    assert np.array_equal(instance.extremes.longest_into, allowed[:, :n].max(axis=1))
    assert np.array_equal(instance.extremes.has_successor, (setup[:, :n] < np.inf).any(axis=2))
    assert np.array_equal(instance.longest_setup, allowed.max(axis=(1, 2)))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_the_search_takes_the_same_path_as_on_copies_of_the_matrix(variant, layout):
    once = prepare(laid_out(plant(4, 20, **VARIANTS[variant]).to_dict(), layout))
    paths, sizes = [], []
    for instance in (once, replace(once, changeover=once.changeover.copy())):
        tables = tables_for(instance, math.inf)
        annealer = RouteAnnealer(tables, 0, math.inf)
        annealer.advance(Control(budget=2e6))
        paths.append((annealer.present(), annealer.best_lots()))
        sizes.append(tables.memory)
    assert paths[0] == paths[1]
    assert sizes[0] < sizes[1] / 2


@pytest.mark.parametrize("method", ["auto", "local_search"])
def test_the_search_tables_count_against_the_memory_limit(method):
    problem = plant(4, 500)  # 8 MB of tables
    short, enough = (
        lotsched.solve(problem, method, memory_limit=limit, work_limit=2e7, threads=1)
        for limit in (7e6, 1e7)
    )
    assert (short.status, short.stopped_by, enough.stopped_by) == ("feasible", "memory", "work")
    assert "may use 7,000,000" in short.message
    assert short.bound <= enough.objective < short.objective


@given(documents(max_demand=3))
def test_a_list_schedule_keeps_every_rule(document):
    problem = lotsched.from_dict(document)
    instance = prepare(problem)
    if (instance.demand <= instance.max_quantity).all() and (lots := list_schedule(instance)):
        assert lotsched.check(problem, to_rows(instance, lots)).violations == []


@pytest.mark.parametrize("variant", sorted(set(VARIANTS) - {"forbidden"}))
def test_there_is_a_list_schedule_if_nothing_is_forbidden(variant):
    problem = plant(4, 20, **VARIANTS[variant])
    instance = prepare(problem)
    assert lotsched.check(problem, to_rows(instance, list_schedule(instance))).feasible


def large_plant(shared):
    m, n, rng = 10, 5000, np.random.default_rng(0)
    machines = {"unit_time": rng.integers(1, 9, (m, n)).astype(float)}
    if shared:
        machines["unit_time"][1:][rng.random((m - 1, n)) < 0.3] = np.inf
        machines["initial_setup"] = rng.integers(5, 50, (m, n))
        machines["setup"] = [rng.integers(5, 150, (n, n), np.uint8)] * m
    return ParallelProblem({"demand": rng.integers(20, 200, n)}, machines)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import lotsched
from tests.parallel.test_shared_setups import large_plant
source = sys.argv[1]
problem = lotsched.read(source) if source.endswith(".json") else large_plant(source == "shared")
result = lotsched.solve(problem, threads=2, work_limit=1e8, time_limit=None)
print(result.status, result.stopped_by, len(result.plan) >= 5000)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
@pytest.mark.skipif("LOTSCHED_SANITIZE" in os.environ, reason="the sanitizer reserves terabytes")
@pytest.mark.parametrize("source", ["absent", "shared", "file"])
def test_5000_products_on_10_machines_solve_in_2_gigabytes(source, tmp_path, pytestconfig):
    if source == "file":
        source = tmp_path / "plant.json"
        products = [{"name": f"P{j}", "demand": 1 + j % 90} for j in range(5000)]
        machines = [{"name": f"M{k}", "unit_time": [1 + k % 3] * 5000} for k in range(10)]
        document = {"kind": "parallel", "products": products, "machines": machines}
        source.write_text(json.dumps(document))
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, source],
        capture_output=True,
        text=True,
        cwd=pytestconfig.rootpath,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
    )
    assert done.stdout == "feasible work True\n", done.stderr


@pytest.mark.parametrize("shared", [False, True])
def test_the_bound_s_set_up_heeds_the_work_limit_on_5000_products(shared):
    search, control = BoundSearch(prepare(large_plant(shared))), Control(budget=1e7)
    search.advance(control, math.inf)
    assert control.spent < 2e7


def test_without_setups_the_bound_s_set_up_does_not_visit_every_pair():
    instance = prepare(large_plant(shared=False))
    state = BoundState(instance, math.inf, 0)
    dual = LagrangianDual(state, np.zeros(1))
    while not dual.prepare():
        pass
    assert state.control.spent < instance.n**2
