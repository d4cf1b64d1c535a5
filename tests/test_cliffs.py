"""Problems with ties and long numbers are proved within a work limit."""

from pathlib import Path

import pytest

import lotsched

OPTIMA = {
    "batch_40x600": 269061,
    "batch_bound_zero_20_jobs": 108319200,
    "batch_groups_bound_zero": 2000,
    "parallel_identical_late_6x3": 720365,
    "parallel_lateness_common_factor": 10789168000,
    "parallel_rates_2x3_no_setups": 52993 / 60,
    "parallel_whole_2x5_parity": 8605155,
    "single_total_time_thirds": 7347134 / 3,
}
WORK = {"batch_40x600": 2.5e9}


@pytest.mark.parametrize("name", OPTIMA)
def test_it_is_proved_within_the_work_limit(name):
    problem = lotsched.read(Path(__file__).parent / "cliffs" / f"{name}.json")
    result = lotsched.solve(problem, threads=1, work_limit=WORK.get(name, 1e8))
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name], rel=1e-13))
