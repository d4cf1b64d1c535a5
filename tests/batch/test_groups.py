"""Families in groups: the cost of entering each, merging those that are alike, and the dolls."""

import math
import random
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

import lotsched
from lotsched.batch import tuning
from lotsched.batch.bounds.dolls import Dolls
from lotsched.batch.incumbent import Incumbent
from lotsched.batch.instance import Instance
from lotsched.running.options import read_options
from lotsched.running.run import Run
from tests.batch.oracle import optimum
from tests.batch.planted import as_dlsp
from tests.batch.strategies import documents, seeds
from tests.batch.test_bounds import MEMORY, assert_passes_keep_the_optimum, prepared
from tests.batch.test_methods import assert_solves


def grouped(seed, most_jobs=8, durations=(0, 1, 2, 3, 5)):
    """Setups between groups, which may break the triangle inequality, and few or none within."""
    rng = random.Random(seed)
    group = [rng.randrange(3) for _ in range(rng.randint(2, 6))]
    holding, within = rng.choice([[0], [1], [1], [0, 1, 3]]), rng.choice([0, 0, 1])

    def setups(most):
        least = rng.choice([0, most // 2, most // 2])
        by_group = [[rng.randint(least, most) for _ in range(3)] for _ in range(4)]
        rows = [
            [by_group[g][h] if g != h else rng.randint(0, within) for h in group] for g in group
        ]
        return rows, [by_group[3][h] for h in group]

    (time, first_time), (cost, first_cost) = setups(rng.choice([0, 2, 4])), setups(40)
    jobs, clock, pause = [], 4, rng.choice([1, 3, 6])
    for number in range(rng.randint(most_jobs // 2, most_jobs)):
        duration = rng.choice(durations)
        clock += duration + rng.randint(0, pause)
        job = {"name": f"J{number}", "family": f"F{rng.randrange(len(group))}"}
        jobs.append(job | {"duration": duration, "deadline": clock + rng.randint(0, 8)})
    return {
        "kind": "batch",
        "idle": rng.choice(["keeps_setup", "resets_setup"]),
        "families": [
            {
                "name": f"F{family}",
                "holding_cost": rng.choice(holding),
                "initial_setup_time": first_time[family],
                "initial_setup_cost": first_cost[family],
            }
            for family in range(len(group))
        ],
        "jobs": jobs,
        "setup_time": time,
        "setup_cost": cost,
    }


def dolls_alone(instance):
    """The dolls' search run to its end, with no first plan or bound."""
    run = Run(read_options(None, 0, 1, 0, None, None, None, None))
    incumbent = Incumbent(instance, run)
    small = {"NARROW_DOLL_WIDTHS": (1,), "FIRST_DOLL_WIDTH": 3, "DOLL_STRIDE": 1}
    with patch.multiple(tuning, JOBS_PAST_DOLLS=1, **small):
        dolls = Dolls(incumbent)
        while not (incumbent.done or dolls.finished):
            dolls.advance(MEMORY)
    run.close()
    assert not run.fault
    return run, dolls


@given(documents | seeds.map(grouped))
def test_floors_and_groups_keep_the_optimum_of_exhaustive_search(document):
    if case := prepared(document):
        instance, best = case
        assert instance.data.simple_bound(instance.by_deadline, instance.family) <= best
        run, dolls = dolls_alone(instance)
        assert (run.objective, run.proved) == (best, True)
        assert dolls.floors.max() <= best
        assert_passes_keep_the_optimum(instance, None, best)


@pytest.mark.parametrize("method", ["auto", "branch_and_bound"])
@given(seeds)
def test_merging_keeps_the_optimum_of_exhaustive_search(method, seed):
    assert_solves(grouped(seed), optimum(grouped(seed)), method=method)
    periods = as_dlsp(grouped(seed, 6, durations=[1]))
    assert_solves(periods, optimum(periods), method=method)


@pytest.mark.mid_sized
@settings(max_examples=60)
@given(seeds)
def test_dolls_and_merging_agree_with_the_tree_alone(seed):
    problem = lotsched.from_dict(grouped(seed, 26))
    with patch.object(Instance, "merged", lambda instance: instance):
        tree = lotsched.solve(problem, "branch_and_bound")
    again = lotsched.solve(problem, initial=tree.plan, threads=1)
    assert (again.status, again.objective) == (tree.status, tree.objective)
    if tree.plan:
        for instance in Instance(problem), Instance(problem).merged():
            run, _ = dolls_alone(instance)
            assert (run.objective, run.proved) == (tree.objective, True)


def in_three_groups(holding_cost):
    group = np.arange(70) % 3
    return lotsched.BatchProblem(
        {"holding_cost": holding_cost * np.ones(70), "initial_setup_cost": np.full(70, 700)},
        {"family": [str(n + 1) for n in range(70)], "duration": [0] * 70, "deadline": [9] * 70},
        setup_cost=500 * (group[:, None] != group),
    )


def test_the_first_bound_counts_the_first_setup_and_one_for_each_further_group():
    instance = Instance(in_three_groups(np.arange(70)))
    assert math.ceil(instance.data.simple_bound(instance.by_deadline, instance.family)) == 1700


def test_families_merge_only_if_all_holding_costs_are_equal():
    assert len(Instance(in_three_groups(2)).merged().counts) == 3
    assert len(Instance(in_three_groups(np.arange(70) % 3)).merged().counts) == 70
