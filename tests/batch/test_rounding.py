"""Times that no grid holds exactly, and multipliers that are not numbers."""

import math
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from tests.batch.oracle import optimum
from tests.batch.planted import UNIX_TIME, rescaled
from tests.batch.strategies import batch_document, documents, seeds
from tests.batch.test_bounds import MEMORY, ascended, assert_passes_keep_the_optimum, prepared
from tests.batch.test_methods import every_method


def with_a_far_job(document, deadline):
    """The job costs nothing, and no other can follow it."""
    last = [10**16] * (len(document["families"]) + 1)
    job = {"name": "last", "family": "Later", "duration": 1, "deadline": deadline}
    return document | {
        "families": [*document["families"], {"name": "Later"}],
        "jobs": [*document["jobs"], job],
        **{
            key: [*([*row, 0] for row in document[key]), last]
            for key in ("setup_time", "setup_cost")
        },
    }


@every_method
@pytest.mark.parametrize(
    ("file", "best"),
    [("batch_crash_unix_deadlines", 120 / 169), ("batch_bound_above_optimum_unix", 101 / 9)],
)
def test_fractions_keep_their_digits_beside_unix_deadlines(method, file, best):
    result = lotsched.solve(lotsched.read(Path(__file__).parent / f"faults/{file}.json"), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-13))


@every_method
@given(seeds, st.sampled_from([3, 7, 13, 60]), st.sampled_from([UNIX_TIME, 10**12, 10**14]))
def test_the_optimum_does_not_depend_on_the_epoch(method, seed, per, shift):
    # Deadlines are whole once scaled, so that the shift does not round them.
    document = batch_document(seed, most_jobs=5)
    jobs = [job | {"deadline": per * (job["deadline"] // per + 60)} for job in document["jobs"]]
    best = lotsched.solve(lotsched.from_dict(document | {"jobs": jobs})).objective
    far = lotsched.from_dict(rescaled(document | {"jobs": jobs}, per=per, shift=shift))
    result = lotsched.solve(far, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-9))


@every_method
@given(seeds, st.sampled_from([3, 7, 60]), st.sampled_from([10**6, 10**9, 10**12]))
def test_the_bound_allows_for_a_coarse_grid(method, seed, per, far):
    """One far deadline leaves few digits for the others."""
    document = batch_document(seed, most_jobs=6)
    best = optimum(document)
    scaled = with_a_far_job(rescaled(document, per=per), far)
    if best is not None:
        result = lotsched.solve(lotsched.from_dict(scaled), method)
        assert result.bound <= best + 1e-7 * max(1, best)
        assert result.status == "optimal" or "too many digits" in result.message


@pytest.mark.parametrize("per_coin", [1, 1e-15])
def test_tiny_costs_do_not_widen_the_tolerance(per_coin):
    """The far deadline puts thirds on a grid of thousandths, which is too coarse for a proof."""
    jobs = {
        "family": ["1", "2", "1"],
        "duration": [1 / 3, 2 / 3, 1 / 3],
        "deadline": [1, 1.2, 1e12],
    }
    result = lotsched.solve(lotsched.BatchProblem({"holding_cost": [per_coin, 2 * per_coin]}, jobs))
    assert result.objective == pytest.approx(7 / 45 * per_coin, rel=0.01)
    assert result.status == "feasible" and result.bound <= 7 / 45 * per_coin


@example(918556258, (1000, 1e12), False)
@example(3722802192, (86_400, 1e9), False)
@given(seeds, st.sampled_from([(60, 1.7e12), (1000, 1e12), (86_400, 1e9)]), st.booleans())
def test_times_as_short_as_the_allowance_for_rounding_do_no_harm(seed, units, shifted):
    """The checker can then hardly tell which setup a gap is for, and `solve` must agree."""
    per, far = units
    document = batch_document(seed, most_jobs=9) | {"idle": "resets_setup"}
    best = optimum(document)
    if shifted:
        document["setup_time"][0][-1] = per * far / 100  # which keeps the epoch in the times
    scaled = rescaled(document, per=per, shift=far if shifted else 0)
    if best is not None:
        result = lotsched.solve(lotsched.from_dict(with_a_far_job(scaled, far + 100 * shifted)))
        assert result.status in ("optimal", "feasible")


def test_a_plan_gains_nothing_from_the_allowance_for_rounding():
    problem = lotsched.read(Path(__file__).parent / "faults/batch_crash_unix_deadlines.json")
    first, second = lotsched.solve(problem).plan
    overlapping = first | {"start": first["start"] + 1e-4, "end": first["end"] + 1e-4}
    report = lotsched.check(problem, [overlapping, second])
    assert (report.feasible, report.objective) == (True, pytest.approx(120 / 169, rel=1e-13))
    earlier = first | {"start": first["start"] - 1e-4, "end": first["end"] - 1e-4}
    held = lotsched.check(problem, [earlier, second]).objective - report.objective
    assert held == pytest.approx(1e-4 * 12 / 13, rel=0.01)


def test_a_setup_that_misses_by_a_little_is_not_taken_for_the_cheaper():
    families = {"holding_cost": [1e6], "initial_setup_time": 1e-5, "initial_setup_cost": 1}
    jobs = {"family": ["1", "1"], "duration": 1, "deadline": [UNIX_TIME, UNIX_TIME + 1.00002]}
    result = lotsched.solve(lotsched.BatchProblem(families, jobs, idle="resets_setup"))
    assert (result.status, result.objective) == ("optimal", 2)


def test_a_duration_past_the_deadline_by_its_last_bit_fits():
    jobs = {"family": ["1"], "duration": 0.1 + 0.2, "deadline": 0.3}
    assert lotsched.solve(lotsched.BatchProblem({"holding_cost": [1]}, jobs)).status == "optimal"


def test_a_start_that_fits_only_by_the_allowance_is_kept_but_not_proved():
    jobs = {"family": ["1", "2"], "duration": 1, "deadline": 2.99999999999999}
    problem = lotsched.BatchProblem({"holding_cost": [1, 2]}, jobs, setup_time=1)
    plan = [{"job": "2", "start": 0, "end": 1}, {"job": "1", "start": 2, "end": 3}]
    result = lotsched.solve(problem, initial=plan)
    assert result.status == "feasible"
    assert result.bound <= 2  # what the other order costs


@given(documents, st.sampled_from([math.inf, math.nan, 1e38, 1e25]))
def test_multipliers_that_have_run_away_prove_nothing(document, step):
    if (case := prepared(document)) and case[0].duration.max():
        instance, best = case
        relaxation, _ = ascended(instance, 1, 3)
        relaxation.multipliers.ascend(1, step, 1, 0, 1, 1, 1, Control())
        tables = relaxation.tables(MEMORY, Control())
        assert tables.bound <= best
        assert_passes_keep_the_optimum(instance, tables, best)
