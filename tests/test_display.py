import pickle
from xml.etree import ElementTree

import pandas as pd
import pytest

import lotsched
from lotsched.base.display import table_text
from lotsched.kinds import PACKAGES
from tests.hard_problems import hard_problem

NAME = "<b>$x$\x1b[31m\u202e"


def solved():
    return lotsched.solve(lotsched.SingleProductProblem(3, [{"name": NAME, "unit_time": 2}]))


def test_names_stay_text_on_a_terminal():
    assert r"<b>$x$\x1b[31m\u202e" in str(solved())
    assert str(solved()).startswith("optimal, objective 6")


def test_names_stay_text_in_a_notebook():
    assert r"<td>&lt;b&gt;$x$\x1b[31m\u202e</td>" in solved()._repr_html_()


def test_columns_line_up_and_long_tables_are_cut():
    rows = [{"item": "製品", "n": 1}, {"item": "a", "n": 12.5}, {"item": "b", "n": None}]
    assert table_text(rows, 2) == "item     n\n製品     1\na     12.5\n... and 1 more rows"


def test_a_plan_goes_into_a_data_frame_and_back():
    problem = lotsched.example("dlsp")
    result = lotsched.solve(problem)
    report = lotsched.check(problem, pd.DataFrame(result.plan))
    assert (report.feasible, report.objective) == (True, result.objective)


@pytest.mark.parametrize("kind", PACKAGES)
def test_problems_and_reports_are_well_formed_tables(kind):
    problem = lotsched.example(kind)
    report = lotsched.check(problem, lotsched.solve(problem, work_limit=1e6).plan[1:])
    assert all(key in tables_of(problem) for key in problem._tables())
    assert [row[0] for row in tables_of(report)["violations"][1:]] == report.violations[:30]


def tables_of(shown):
    tables = ElementTree.fromstring(shown._repr_html_()).iter("table")
    return {
        table.findtext("caption", ""): [[cell.text for cell in row] for row in table.iter("tr")]
        for table in tables
    }


def test_a_table_shows_names_in_place_of_indices_even_after_pickling():
    book = pickle.loads(pickle.dumps(lotsched.example("orders")))
    assert tables_of(book.orders)[""][2][:3] == ["SO-4102", "Cola", "18000"]
    matrix = tables_of(book.machines)["setup_time of each"]
    assert (matrix[0][1], matrix[3][:2]) == ("Still water", ["Lemonade", "2"])
    assert tables_of(book)["orders"][1][-1] == "Corner Stores"


def test_a_large_problem_is_cut_to_size():
    html = hard_problem("parallel", 4)._repr_html_()
    assert "12 of 200 columns" in html and "170 more rows" in html and "3 more matrices" in html
    assert len(html) < 30_000


def test_names_stay_text_in_problems_and_reports():
    problem = lotsched.ParallelProblem(
        [{"name": NAME, "demand": 1}], [{"name": NAME, "unit_time": 2}], name=NAME
    )
    for shown in (problem, problem.machines, lotsched.check(problem, [])):
        assert "&lt;b&gt;$x$" in shown._repr_html_() and "<b>$x$" not in shown._repr_html_()
