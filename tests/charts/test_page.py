"""What the plan page says, read without a browser."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

import lotsched
from lotsched.charts.views import describe
from lotsched.cli import main
from lotsched.kinds import PACKAGES
from tests.charts.plans import as_result, book, plant, solved, weeks
from tests.orders.books import tiny_book


@pytest.fixture
def words(tmp_path):
    def words_of(problem, result):
        lotsched.write_plan(problem, result, tmp_path / "plan.html")
        shown = (tmp_path / "plan.html").read_text("utf-8").split("<body>")[1].split("<script>")[0]
        shown = re.sub(r"<script.*?</script>|<[^>]*>", " ", shown)
        return " ".join(html.unescape(shown).split())

    return words_of


def test_the_command_writes_the_page(tmp_path):
    problem, page = tmp_path / "problem.json", tmp_path / "plan.HTML"
    main(["example", "dlsp", str(problem)])
    assert main(["solve", str(problem), "-o", str(page)]) == 0
    assert "proved optimal: no plan has a lower cost" in page.read_text("utf-8")


def test_late_orders_loads_and_notes(words):
    downtime = [{"start": 20, "end": 24, "every": 24}, {"machine": "N", "start": 0, "end": 5}]
    problem, result = book(["A", "B"], 2, ["M"], time_unit="hours", start="2027-01-11T06:00")
    document = problem.to_dict()
    document["machines"].append(document["machines"][0] | {"name": "N"})
    problem = lotsched.from_dict(document | {"downtime": downtime})
    rows = [result.plan[0], result.plan[1] | {"start": 49, "end": 52}]
    text = words(problem, as_result(problem, rows, notes=["skipped a row"]))
    assert (
        "Late by O1 B 3 Mon 11 Jan 2027, 22:00 Wed 13 Jan 2027, 10:00 36 h "
        "O0 A 2 Mon 11 Jan 2027, 06:00 Mon 11 Jan 2027, 09:00 3 h Machine loads"
    ) in text
    assert "M 15.9 % 2 5 h 2 h" in text  # 7 of the 44 working hours until 52
    assert text.endswith("Notes skipped a row")


def test_working_time_over_many_periods_agrees_with_a_count_of_the_hours():
    for seed in range(60):
        problem = lotsched.from_dict(tiny_book(seed))
        if not len(problem.orders):
            continue
        end = 5 + 7 * seed
        row = {"machine": "M0", "order": "O0", "product": None, "quantity": 1}
        chart = describe(problem, [row | {"start": end - 1, "end": end}], "gantt")
        hours, down = np.arange(end) + 0.5, problem.downtime
        since = hours[:, None] - down.start
        is_down = (since > 0) & (np.fmod(since, down.every) < down.end - down.start)
        is_open = ~is_down[:, down.machine <= 0].any(axis=1)
        is_open &= hours > problem.machines.available_from[0]
        is_open &= hours < problem.machines.available_until[0]
        assert chart.available[0] == is_open.sum()


def test_a_mistyped_time_does_not_list_every_night_until_then():
    downtime = [{"start": 16, "end": 24, "every": 24}]
    problem, result = book(
        ["A"], 1, ["M"], downtime=downtime, time_unit="hours", start="2027-01-01"
    )
    assert (
        "too frequent to draw" in describe(problem, [result.plan[0] | {"end": 1e90}], "gantt").title
    )


def test_backlog_and_load_by_headed_periods(words):
    text = words(*weeks())
    assert "Backlog (1) Product Period Demand Backlog A W8 5 3 Machine loads" in text
    assert "M 66.7 %" in text
    assert "M W8 A 2" in text


def test_a_gap_is_rounded_against_the_plan(words):
    problem, result = plant(["A", "B"], 1)
    text = words(problem, replace(result, bound=8.9999999))
    assert "no plan has a makespan below 8.99999, so a better one could save at most 11 %" in text


def test_lateness_has_its_gap_in_time(words):
    problem, result = plant(list("ABCDE"), 1, objective="max_lateness", time_unit="days")
    text = words(problem, replace(result, bound=-4))
    assert "Maximum lateness 16 d Proved gap 20 d" in text
    assert "Late by E 40 d 56 d 16 d D 40 d 49 d 9 d Machine" in text


def test_nothing_is_claimed_without_a_bound_or_for_a_changed_plan(words):
    problem, result = plant(["A", "B"], 1)
    later = [result.plan[0], result.plan[1] | {"start": 3, "end": 11}]
    for unproved in (result, replace(result, status="optimal", bound=10, plan=later)):
        text = words(problem, unproved)
        assert "a better plan may exist" in text
        assert "proved" not in text.lower()


@pytest.mark.parametrize("kind", PACKAGES)
def test_every_kind_shows_its_proof_or_its_faults(words, kind):
    problem, result = solved(kind)
    assert re.search("proved optimal|save at most", words(problem, result))
    stranger = {key: "Nobody" if isinstance(v, str) else v for key, v in result.plan[0].items()}
    for rows in ([stranger, *result.plan[1:]], []):
        text = words(problem, rows if rows else replace(result, plan=rows))
        assert "cannot be run" in text
        assert lotsched.check(problem, rows).violations[0] in text
        assert "optimal" not in text


def test_a_result_without_a_plan_says_why(words):
    result = lotsched.Result(status="infeasible", method="auto", seconds=0, message="A is too big")
    text = words(lotsched.example("parallel"), result)
    assert text.endswith("no plan keeps every rule. Notes A is too big")
