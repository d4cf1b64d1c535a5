import pandas as pd

import lotsched
from lotsched.base.display import table_text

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
