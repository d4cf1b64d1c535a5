"""Results, reports and errors as documents, and the fingerprint that ties a result to a problem."""

import copy
import dataclasses
import io
import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

import lotsched
from lotsched import InputError, Result
from lotsched.kinds import PACKAGES
from lotsched.schema import Numbers, fingerprint

RELEASED = Path(__file__).parent / "io" / "format_1"
SLOW = {"name": "slow", "unit_time": 2}


@cache
def solved(kind):
    problem = lotsched.example(kind)
    return problem, lotsched.solve(problem, work_limit=1e6, threads=1)


def through_json(document):
    return json.loads(json.dumps(document, allow_nan=False))


def saved(problem, result):
    lotsched.write_plan(problem, result, file := io.StringIO())
    return Result.from_dict(json.loads(file.getvalue()))


@pytest.mark.parametrize("kind", PACKAGES)
def test_a_result_comes_back_whole(kind):
    problem, result = solved(kind)
    assert Result.from_dict(through_json(result.to_dict())) == result
    assert saved(problem, result) == result
    assert pickle.loads(pickle.dumps(result)).fingerprint == problem.fingerprint
    assert dataclasses.replace(result, message="seen").fingerprint == problem.fingerprint


@pytest.mark.parametrize("kind", PACKAGES)
def test_results_of_the_first_release_have_no_fingerprint_and_keep_their_status(kind):
    problem, pickled, _ = pickle.loads((RELEASED / f"{kind}.pickle").read_bytes())
    loaded = Result.from_dict(json.loads((RELEASED / f"{kind}.plan.json").read_bytes()))
    assert pickled.fingerprint is loaded.fingerprint is None
    assert saved(problem, loaded) == loaded == pickled


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": "best"}, "status: must be one of 'optimal'"),
        ({"objective": "3"}, "objective: must be a finite number"),
        ({"bound": float("nan")}, "bound: must be a finite number"),
        ({"plan": [3]}, "plan: must be a list of rows"),
        ({"plan": None}, "plan: is required"),
        ({"format": 2}, "format: must be 1"),
        ({"objectve": 1}, "did you mean 'objective'"),
    ],
)
def test_a_damaged_result_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Result.from_dict(solved("dlsp")[1].to_dict() | change)


def test_a_problem_is_no_result():
    with pytest.raises(InputError, match="a result must be"):
        Result.from_dict(solved("dlsp")[0].to_dict())


@pytest.mark.parametrize("kind", PACKAGES)
def test_reports_are_ready_for_json(kind):
    problem, result = solved(kind)
    for plan in (result.plan, result.plan[:1], []):
        report = lotsched.check(problem, plan)
        document = through_json(report.to_dict())
        assert document == {"feasible": report.feasible, **dataclasses.asdict(report)}


def test_an_error_lists_every_fault():
    with pytest.raises(InputError) as caught:
        lotsched.SingleProductProblem(-1, [{"name": "M", "unit_time": "fast"}])
    document = through_json(caught.value.to_dict())
    assert document["message"] == str(caught.value)
    faults = {(*each["place"], each["entry"]) for each in document["errors"]}
    assert {fault[:-1] for fault in faults} == {("demand",), ("machines", 0, "unit_time")}
    assert document["cause"] == caught.value.cause


@pytest.mark.parametrize("kind", PACKAGES)
def test_the_fingerprint_survives_every_format(kind, tmp_path):
    problem = lotsched.example(kind)
    copies = [pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)]
    copies += [lotsched.from_dict(problem.to_dict()), problem.replace(name="Another title")]
    copies.append(lotsched.from_tables(lotsched.to_tables(problem)))
    for name in ("a.json", "a.csv", "a.xlsx", "folder"):
        lotsched.write(problem, tmp_path / name)
        copies.append(lotsched.read(tmp_path / name))
    assert {each.fingerprint for each in copies} == {problem.fingerprint}


def nudged(value):
    """Yields copies of a document with one number raised, in the first and last entry of lists."""
    if isinstance(value, dict):
        for key in value.keys() - {"format"}:
            yield from (value | {key: other} for other in nudged(value[key]))
    elif isinstance(value, list):
        for at in {0, len(value) - 1} if value else ():
            yield from ([*value[:at], other, *value[at + 1 :]] for other in nudged(value[at]))
    elif isinstance(value, int | float):
        yield not value if isinstance(value, bool) else value + 1


@pytest.mark.parametrize("kind", PACKAGES)
def test_problems_share_a_fingerprint_only_if_they_are_equal(kind):
    documents = {}
    original = lotsched.example(kind).to_dict()
    for document in [original, *nudged(original)]:
        try:
            problem = lotsched.from_dict(document)
        except InputError:
            continue
        assert documents.setdefault(problem.fingerprint, problem) == problem
    assert len(documents) > 5


@pytest.mark.parametrize(
    "change",
    [
        {"quantities": "continuous"},
        {"start": "2027-01-18T06:00"},
        {"time_zone": "Europe/Berlin"},
        {"orders": {"SO-4101": {"machine": "Line 1"}}},
        {"orders": {"SO-4116": None}},
    ],
)
@pytest.mark.filterwarnings("ignore::lotsched.InputWarning")
def test_settings_and_names_count_too(change):
    book = lotsched.example("orders")
    assert book.replace(**change).fingerprint != book.fingerprint


def test_the_fingerprint_does_not_depend_on_how_a_matrix_is_stored():
    problem = lotsched.example("orders")
    spelt_out = copy.deepcopy(problem)
    vars(spelt_out.machines)["setup_time"] = np.asfortranarray(problem.machines.setup_time)
    assert 0 in problem.machines.setup_time.strides
    assert spelt_out.fingerprint == problem.fingerprint


def test_saved_fingerprints_stay_valid_when_a_kind_gains_a_field(monkeypatch):
    problem = lotsched.SingleProductProblem(3, [SLOW])
    monkeypatch.setitem(problem.machines.fields, "wear", Numbers(0))
    vars(problem.machines)["wear"] = np.zeros(1)
    assert problem.fingerprint == "866ee01c366dc0bd23a09932"


def test_a_solve_digests_nothing_and_a_pickle_leaves_the_problem_behind(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "fingerprint_of", pytest.fail)
        result = lotsched.solve(lotsched.SingleProductProblem(3, [SLOW]))
    assert b"SingleProductProblem" not in pickle.dumps(result)


def test_optimal_is_not_shown_beside_a_problem_with_a_better_plan():
    """The old plan still fits and has its value, so the checker alone cannot tell."""
    old = lotsched.SingleProductProblem(3, [SLOW])
    new = old.replace(machines={"fast": {"unit_time": 1}})
    result = saved(old, lotsched.solve(old))
    assert saved(old.replace(name="Renamed"), result).status == "optimal"
    shown = saved(new, result)
    assert (shown.status, shown.objective, shown.bound) == ("feasible", 6, None)
    assert "the problem has changed" in shown.message and shown.fingerprint == new.fingerprint
    lotsched.write_plan(new, result, file := io.BytesIO(), format="xlsx")
    summary = dict(load_workbook(file)["summary"].values)
    assert (summary["status"], summary["fingerprint"]) == ("feasible", new.fingerprint)
    with pytest.raises(InputError, match="has changed"):
        lotsched.plot(new, result, view="progress")


def test_nor_is_infeasible():
    old = lotsched.SingleProductProblem(3, [SLOW | {"max_lot": 1}], one_lot_per_machine=True)
    result = lotsched.solve(old)
    assert saved(old, result).status == "infeasible"
    assert saved(old.replace(demand=1), result).status == "unknown"


def test_the_attributes_of_a_fresh_result_are_plain_data():
    problem = lotsched.example("dlsp")
    result = lotsched.solve(problem, threads=1)
    assert json.loads(json.dumps(vars(result)))["plan"] == result.plan
    assert pickle.loads(pickle.dumps(result)).fingerprint == problem.fingerprint
