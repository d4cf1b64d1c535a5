"""`from_tables` takes what pandas' `to_dict` gives, by column or by row."""

import pandas as pd
import pytest

import lotsched

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("by", ["dict", "index"])]
ORDERS = pd.DataFrame({"Order": ["x", "y", "z"], "SKU": list("ABA"), "Qty": [4, 5, 6]})
RATES = pd.DataFrame({"M1": [1, 2], "M2": [4, None]}, index=["A", "B"])


@pytest.mark.parametrize("kind", ["orders", "capacitated", "parallel", "cyclic", "streaming"])
def test_the_tables_of_an_example(by, kind):
    problem = lotsched.example(kind)
    tables = lotsched.to_tables(problem)
    nested = {title: pd.DataFrame(table).to_dict(by) for title, table in tables.items()}
    assert lotsched.from_tables(nested) == problem


@pytest.mark.parametrize("orders", [ORDERS, ORDERS.iloc[[2, 1]], ORDERS.set_index("Order")])
def test_any_index(by, orders):
    nested = {"orders": orders.to_dict(by), "rates": RATES.to_dict(by)}
    assert lotsched.from_tables(nested) == lotsched.from_tables({"orders": orders, "rates": RATES})


def test_demand_by_period(by):
    demand = pd.DataFrame({"W1": [1, 2], "W2": [3, 4], "W3": [5, 6]}, index=["A", "B"])
    problem = lotsched.from_tables({"demand": demand.to_dict(by), "rates": RATES})
    assert problem.products.demand.tolist() == [[1, 3, 5], [2, 4, 6]]


def test_changeovers_are_never_turned_round(by):
    def read(back):
        matrix = pd.DataFrame([[0, 1], [back, 0]], index=["A", "B"], columns=["A", "B"])
        return lotsched.from_tables(
            {"orders": ORDERS, "rates": RATES, "setups": matrix.to_dict(by)}
        )

    assert read(back=1).machines.setup_time[0].tolist() == [[0, 1], [1, 0]]
    with pytest.raises(lotsched.InputError, match="rows cannot be told from its columns"):
        read(back=9)


def test_numbered_periods_beside_numbered_rows(by):
    demand = pd.DataFrame({"product": ["A", "B"], 1: [1, 2], 2: [3, 4]})
    problem = lotsched.from_tables({"demand": demand.to_dict(by), "rates": RATES})
    assert problem.products.demand.tolist() == [[1, 3], [2, 4]]
