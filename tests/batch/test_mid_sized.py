"""No bound may pass a planted plan, or a plan found for the same problem written another way."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.batch import timetable
from lotsched.batch.instance import Instance
from lotsched.batch.plans import sequence_of
from tests.batch.planted import (
    TRAITS,
    UNIX_TIME,
    as_dlsp,
    permuted,
    planted_batch,
    rescaled,
    with_a_useless_family,
)
from tests.batch.strategies import seeds
from tests.batch.test_bounds import ascended, cost, searched
from tests.batch.test_methods import every_stage

pytestmark = pytest.mark.mid_sized
traits = st.sets(st.sampled_from(TRAITS))
METHODS = ("auto", "bounded_dp", "branch_and_bound")


def solve(problem, method, rng):
    options = {"threads": 1, "time_limit": None, "work_limit": rng.choice([3e5, 3e6, 2e7])}
    if method == "bounded_dp":
        with every_stage():
            return lotsched.solve(problem, method, **options)
    return lotsched.solve(problem, method, memory_limit=rng.choice([2e5, 2e7, 2e8]), **options)


def value(problem, rows):
    report = lotsched.check(problem, rows)
    assert not report.violations
    return report.objective


def order(rows):
    return [row["job"] for row in rows]


def assert_holds(result, best):
    assert result.status != "infeasible"
    assert result.bound <= best + (0 if isinstance(best, int) else 1e-9 * max(1, best))


@settings(max_examples=14)
@given(seeds, traits)
def test_no_bound_passes_an_equivalent_plan(seed, traits):
    rng = random.Random(seed)
    document, plan = planted_batch(seed, traits)
    same = [
        document,
        with_a_useless_family(permuted(document, rng)),
        rescaled(document, per=60),
        rescaled(document, times=1000),
    ]
    # Later deadlines leave more room before the first, so these may have cheaper plans.
    later = [rescaled(document, per=per, shift=UNIX_TIME) for per in (1, rng.choice([7, 60]))]
    problems = [lotsched.from_dict(variant) for variant in same + later]
    results = [solve(problem, rng.choice(METHODS), rng) for problem in problems]
    sequences = [order(plan)] + [order(result.plan) for result in results if result.plan]

    best = min([value(problems[0], plan), *(r.objective for r in results[:4] if r.plan)])
    for result in results[:4]:
        assert result.bound <= best + 1e-7 * max(1, best)
    for problem, result in zip(problems, results, strict=True):
        plans = [timetable(problem, sequence) for sequence in sequences]
        assert plans[0] is not None
        assert_holds(result, min(value(problem, rows) for rows in plans if rows))


@settings(max_examples=20)
@given(seeds, traits)
def test_no_dlsp_bound_passes_an_equivalent_plan(seed, traits):
    rng = random.Random(seed)
    document, plan = planted_batch(seed, traits, unit_jobs=True)
    same = [
        as_dlsp(document),
        as_dlsp(with_a_useless_family(permuted(document, rng))),
        document,
        rescaled(document, times=1000),
    ]
    results = [solve(lotsched.from_dict(variant), rng.choice(METHODS), rng) for variant in same]
    later = solve(lotsched.from_dict(as_dlsp(with_later_periods(document, 500))), "auto", rng)
    best = min(
        [value(lotsched.from_dict(document), plan), *(r.objective for r in results if r.plan)]
    )
    for result in (*results, later):
        assert_holds(result, best)


def with_later_periods(document, shift):
    jobs = [job | {"deadline": job["deadline"] + shift} for job in document["jobs"]]
    return document | {"jobs": jobs}


@settings(max_examples=25)
@given(seeds, traits, st.booleans(), st.sampled_from([1, 1, 60]))
def test_each_bound_alone_keeps_the_best_known_plan(seed, traits, unit_jobs, per):
    rng = random.Random(seed)
    document, plan = planted_batch(seed, traits, unit_jobs)
    rows = solve(lotsched.from_dict(document), "auto", rng).plan or plan
    instance = Instance(lotsched.from_dict(rescaled(document, per=per)))
    best = min(instance.data.timetable(sequence_of(instance, known))[0] for known in (rows, plan))

    def assert_a_beam_keeps_it(tables):
        beam = searched(instance, tables, best, rng.choice([1, 30, 700]))
        assert min(beam.bound, cost(instance, beam)) <= best

    assert instance.data.simple_bound(instance.by_deadline, instance.family) <= best
    assert_a_beam_keeps_it(None)
    job = int(instance.duration.mean())
    for cell in {max(1, job // cells) for cells in (1, rng.choice([3, 10, 70]))}:
        relaxation, tables = ascended(instance, cell, rng.choice([0, 5, 60]))
        assert tables.bound <= best
        assert_a_beam_keeps_it(tables)
        if relaxation.exact:
            tables.add_after(Control())
            forward = searched(instance, tables, best, rng.choice([1, 30, 700]), forwards=True)
            assert forward.bound < math.inf
            forward.publish()
            assert_a_beam_keeps_it(tables)
