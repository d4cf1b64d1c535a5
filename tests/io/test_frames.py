from decimal import Decimal

import numpy as np
import pytest

import lotsched
from lotsched import InputError
from tests.io.samples import NAMES, PLANT, plant, tables

pd = pytest.importorskip("pandas")


def frames():
    return {title: pd.DataFrame(rows[1:], columns=rows[0]) for title, rows in tables().items()}


def test_frames_columns_and_records():
    assert lotsched.from_tables(frames()) == plant()
    for orient in ("list", "records"):
        given = {title: frame.to_dict(orient) for title, frame in frames().items()}
        assert lotsched.from_tables(given) == plant()
    given = frames() | {"products": PLANT["products"], "settings": {"kind": "parallel"}}
    assert lotsched.from_tables(given, quantities="continuous") == plant()


@pytest.mark.parametrize(("library", "build"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_other_frame_libraries(library, build):
    columns = {"name": NAMES, "demand": [1200.0, 15000.5, 40.0], "due": [2.5, -3.0, 1500.0]}
    columns |= {"max_quantity": [None, 20000, None]}
    products = getattr(pytest.importorskip(library), build)(columns)
    assert lotsched.from_tables(tables() | {"products": products}) == plant()


def test_indexes_and_nullable_types():
    given = frames()
    given["products"] = given["products"].convert_dtypes().set_index("name").rename_axis(None)
    given["machines"] = given["machines"].set_axis([5, 9])
    times = np.array([[1.5, 2, np.inf], [1, 0.25, 3]])
    given["unit_time"] = pd.DataFrame(times, index=["Line 1", "Line 2"], columns=NAMES)
    given["setup"] = given["setup"].set_index(["machine", "from"])
    assert lotsched.from_tables(given) == plant()


def test_a_workbook_read_by_pandas(tmp_path):
    lotsched.write(plant(), tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, engine="openpyxl")
    assert lotsched.from_tables(sheets) == plant()


def test_decimals_keep_their_digits():
    machines = pd.DataFrame({"name": ["A"], "unit_time": np.float32([0.1])})
    problem = lotsched.from_tables({"machines": machines}, kind="single_product", demand=Decimal(4))
    assert (problem.demand, problem.machines.unit_time[0]) == (4, 0.1)


def test_errors_name_the_row_and_column():
    given = frames()
    given["products"].loc[1, "demand"] = -1
    with pytest.raises(InputError, match=r"table 'products', row 1, column 'demand': .* negative"):
        lotsched.from_tables(given)
    with pytest.raises(InputError, match="settings, 'objectiv': unknown setting"):
        lotsched.from_tables(frames(), objectiv="makespan")
    with pytest.raises(InputError, match="table 'products': must be a data frame"):
        lotsched.from_tables(frames() | {"products": 3})
