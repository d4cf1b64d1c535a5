"""Every method on the small problems in cases/, whose optima come from exhaustive search."""

import csv
import json
import pickle
from pathlib import Path

import pytest

import lotsched

CASES = Path(__file__).parent / "cases"
with (CASES / "values.csv").open(newline="") as table:
    OPTIMA = {row["name"]: row["optimum"] for row in csv.DictReader(table)}


@pytest.mark.parametrize("name", OPTIMA)
def test_auto_proves_the_optimum(name):
    result = lotsched.solve(lotsched.read(CASES / f"{name}.json"))
    assert result.stopped_by is None
    if OPTIMA[name] == "infeasible":
        assert (result.status, result.plan, result.objective) == ("infeasible", None, None)
        assert result.message
    else:
        optimum = json.loads(OPTIMA[name])
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        assert type(result.objective) is type(optimum)
        assert (result.bound, result.gap) == (result.objective, 0)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("name", OPTIMA)
def test_no_method_claims_too_much(name):
    problem = lotsched.read(CASES / f"{name}.json")
    for method in lotsched.methods(problem):
        result = lotsched.solve(problem, method=method, work_limit=2e7)
        if OPTIMA[name] == "infeasible":
            assert result.plan is None, method
            continue
        optimum = float(OPTIMA[name])
        assert result.status != "infeasible", method
        assert result.bound <= optimum + 1e-6, method
        if result.plan is not None:
            assert result.objective >= optimum - 1e-6, method
            assert lotsched.check(problem, result.plan).objective == result.objective, method


@pytest.mark.parametrize("name", OPTIMA)
def test_a_problem_survives_saving_and_pickling(name):
    problem = lotsched.read(CASES / f"{name}.json")
    document = json.loads(json.dumps(problem.to_dict(), allow_nan=False))
    assert document["format"] == 1
    assert lotsched.from_dict(document) == problem == pickle.loads(pickle.dumps(problem))
