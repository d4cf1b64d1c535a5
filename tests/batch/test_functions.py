import random

import pytest
from hypothesis import given

import lotsched
from lotsched.batch import timetable, to_batch
from tests.batch.oracle import optimum
from tests.batch.strategies import batch_documents, dlsp_documents, seeds


@given(batch_documents, seeds)
def test_a_timetable_is_the_cheapest_for_its_order(document, seed):
    rng = random.Random(seed)
    by_deadline = sorted(document["jobs"], key=lambda job: job["deadline"])
    turns = sorted(by_deadline, key=lambda job: job["deadline"] + rng.uniform(0, 6))
    order = []
    for turn in turns:
        job = next(job for job in by_deadline if job["family"] == turn["family"])
        by_deadline.remove(job)
        order.append(job["name"])
    problem, expected = lotsched.from_dict(document), optimum(document, order)
    rows = timetable(problem, order)
    if expected is None:
        assert rows is None
    else:
        report = lotsched.check(problem, rows)
        assert (report.violations, report.objective) == ([], expected)
        assert [row["job"] for row in rows] == order


@pytest.mark.parametrize(
    ("order", "why"),
    [
        (["a1", "a2"], "sequence: job 'b' is missing"),
        (["a1", "a1", "a2", "b"], r"sequence\[1\]: job 'a1' comes twice"),
        (["a2", "a1", "b"], "job 'a1' must come before 'a2'"),
        (["a1", "a22", "b"], "unknown job 'a22'; did you mean 'a2'"),
        ("a1", "must be a list of job names"),
    ],
)
def test_a_bad_order_is_refused(order, why):
    jobs = {"name": ["a1", "a2", "b"], "family": ["A", "A", "B"], "duration": 1, "deadline": 9}
    with pytest.raises(lotsched.InputError, match=why):
        timetable(lotsched.BatchProblem({"name": ["A", "B"]}, jobs), order)


@given(dlsp_documents)
def test_conversion_keeps_the_optimum(document):
    converted = to_batch(lotsched.from_dict(document))
    assert lotsched.solve(converted).objective == optimum(document)


def test_conversion_names_a_job_for_each_unit():
    items = {"name": ["A", "A-1"], "demand": [[0, 2, 1], [0, 0, 1]]}
    jobs = to_batch(lotsched.DlspProblem(items)).jobs
    assert jobs.name == ("A-1", "A-2", "A-3", "A-1-1")
    assert jobs.deadline.tolist() == [2, 2, 3, 3]


def test_the_wrong_kind_or_size_is_refused():
    with pytest.raises(lotsched.InputError, match="expected a dlsp problem"):
        to_batch(lotsched.example("batch"))
    with pytest.raises(lotsched.InputError, match="expected a batch problem"):
        timetable(lotsched.example("dlsp"), [])
    with pytest.raises(lotsched.InputError, match="would make 1,000,000,000,000 jobs"):
        to_batch(lotsched.DlspProblem({"demand": [[10**12]]}))
