"""Converting loses nothing, and names stay text."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched import kinds
from lotsched.schema import Number, Numbers, Problem, Reference, Rows, Table
from tests.io.samples import plant

TARGETS = ["a.json", "a.csv", "a.xlsx", "a"]
EXAMPLES = sorted((Path(lotsched.__file__).parent / "examples").glob("*.json"))
AWKWARD = [
    *("=1+1", "+A", "-A", "@SUM(A1)", '="007"', "\t=1", "a;=1", "'", "'=1", "''", "'007", '\'"a"'),
    *("007", "7", "1", "2", "1.0", "1,5", "1e3", "TRUE", "nan", "2024-01-02", "forbidden", "-"),
    *(" a", "a ", "a", "A", " ", "\xa0", "a\nb", "a\r\nb", "\0", "\x1b[31m", '"', "a,b"),
    *("a;name;b", "initial", "position", "'\\", "\\u0041"),
    *("name", "from", "To", "machine", "Machines", "item", "family", "value", "setup", "before"),
    *("after", "all", "*", "Total", "Notes", "# a", "#1", "[settings]", "[a]", "sep=;", "kind"),
    *("_x0041_", "<r>a</r>", "{=1}", "http://a.example", "$x^2$", "é", "e\u0301", "牛乳", "a (h)"),
]  # fmt: skip

texts = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8"), min_size=1, max_size=4)
amounts = st.integers(0, 4) | st.sampled_from([1.125, 0.1 + 0.2, 1e-20, 1e25, 2**53, 1234.567])


@st.composite
def problems(draw):
    def entries(**fields):
        names = draw(st.lists(texts, min_size=1, max_size=4, unique=True))
        return [{"name": name} | {k: draw(v) for k, v in fields.items()} for name in names]

    def row(cells, size):
        return st.lists(cells, min_size=size, max_size=size)

    kind = draw(st.sampled_from(["parallel", "parallel", "batch", "dlsp"]))
    document = {"kind": kind, "name": draw(st.none() | texts)}
    if kind == "parallel":
        products = entries(demand=amounts, due=amounts.map(lambda due: -due))
        times = row(st.none() | amounts, len(products))
        machines = entries(unit_time=times, initial_setup=times, setup=row(times, len(products)))
        document |= {"quantities": "continuous", "products": products, "machines": machines}
    elif kind == "batch":
        families = entries(holding_cost=amounts)
        names = st.sampled_from([family["name"] for family in families])
        jobs = entries(family=names, duration=st.integers(1, 3), deadline=st.integers(0, 9))
        setup = draw(row(row(amounts, len(families)), len(families)))
        document |= {
            "families": families,
            "jobs": jobs[draw(st.integers(0, 1)) :],
            "setup_cost": setup,
        }
    else:
        document["items"] = entries(demand=row(st.integers(0, 3), draw(st.integers(1, 4))))
    return lotsched.from_dict(document)


def converted(problem, path):
    lotsched.write(problem, path)
    return lotsched.read(path)


@pytest.mark.filterwarnings("ignore:.*takes no time")
@given(problem=problems(), target=st.sampled_from(TARGETS[1:]))
def test_any_problem_comes_back(tmp_path_factory, problem, target):
    path = tmp_path_factory.mktemp("trip") / target
    assert converted(problem, path).to_dict() == problem.to_dict()


@st.composite
def order_books(draw):
    moments = st.sampled_from([0, 18, 42, 7.5, 1 / 3, 1e-5, 1e9])
    families = st.sampled_from(["a", "A", "P0", "from", "total", "all", "name", "time", "hours"])
    labels = draw(st.lists(families, min_size=3, max_size=3))
    times = {(a, b): draw(st.sampled_from([0, 0.5, None])) for a in labels for b in labels}
    setup = [
        [0 if i == j else times[a, b] for j, b in enumerate(labels)] for i, a in enumerate(labels)
    ]
    unit_time = st.lists(st.sampled_from([1 / 3, 0.001, 0.3, 2, None]), min_size=3, max_size=3)
    order = {"product": "P0", "quantity": 1}
    start = draw(st.sampled_from([None, "2026-12-21T06:00", "2026-12-21T00:00:30"]))
    return lotsched.from_dict(
        {
            "kind": "orders",
            "start": start,
            "time_unit": draw(st.sampled_from(["hours", "days", *([] if start else [None])])),
            "products": [{"name": f"P{n}", "labels": {"family": f}} for n, f in enumerate(labels)],
            "machines": [
                {"name": m, "unit_time": draw(unit_time), "setup_time": setup} for m in "LM"
            ],
            "orders": [
                order | {"name": o, "release": draw(moments), "due": draw(moments) - 6}
                for o in "XYZ"
            ],
            "downtime": [{"start": (first := draw(moments)), "end": first + draw(moments) + 24}],
        }
    )


@given(problem=order_books(), target=st.sampled_from(TARGETS[1:]))
def test_an_order_book_comes_back_from_its_template(tmp_path_factory, problem, target):
    path = tmp_path_factory.mktemp("trip") / target
    lotsched.write(problem, path, explain=True)
    assert lotsched.read(path).to_dict() == problem.to_dict()


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_examples_come_back(tmp_path, example, target):
    problem = lotsched.from_dict(json.loads(example.read_bytes()))
    assert converted(problem, tmp_path / target) == problem


@pytest.fixture
def awkward():
    products = {"name": AWKWARD, "demand": 1, "max_quantity": 1}
    pairs = [["before", "after"], ["=1+1", "[a]"]]
    machines = {"name": ["machine", "=A1", "all", "initial"], "unit_time": [1, 2, 3, 4]}
    return lotsched.ParallelProblem(products, machines, precedence=pairs, name="=NOW()")


@pytest.mark.parametrize("target", TARGETS)
def test_awkward_names_come_back(tmp_path, awkward, target):
    assert converted(awkward, tmp_path / target).to_dict() == awkward.to_dict()


def test_no_name_becomes_a_formula(tmp_path, awkward):
    lotsched.write(awkward, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
    lotsched.write(awkward, tmp_path / "a.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", "007"} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_a_shared_matrix_is_written_once(tmp_path):
    problem = plant(setup=[[0, 1, 2], [3, 0, 4], [5, 6, 0]])
    assert converted(problem, tmp_path / "a") == problem
    assert (tmp_path / "a" / "setup.csv").read_text("utf-8-sig").count("\n") == 4


def test_a_large_matrix_of_defaults_is_left_out(tmp_path):
    problem = lotsched.ParallelProblem({"demand": [1] * 101}, {"name": ["M"], "unit_time": 1})
    assert converted(problem, tmp_path / "a") == problem
    assert not (tmp_path / "a" / "setup.csv").exists()


class Ovens(Table):
    capacity = Numbers(5)


class Trays(Table):
    oven = Reference("ovens")
    orders = Numbers(over=("shifts",))


class Bakery(Problem):
    kind = "bakery"
    flour = Number()
    ovens = Rows(Ovens)
    trays = Rows(Trays)
    distance = Numbers(0, over=("ovens", "trays"))


KINDS = (kinds.Kind(Bakery, (), None, {}),)


@pytest.mark.parametrize("target", TARGETS)
def test_a_new_kind_needs_only_its_declaration(tmp_path, monkeypatch, target):
    monkeypatch.setitem(kinds.PACKAGES, "bakery", __name__)
    trays = [{"name": "Rye", "oven": "B", "orders": [1, 2.5]}]
    ovens = [{"name": "A"}, {"name": "B", "capacity": 2}]
    document = {
        "kind": "bakery",
        "flour": 3,
        "ovens": ovens,
        "trays": trays,
        "distance": [[1], [2]],
    }
    problem = lotsched.from_dict(document)
    assert converted(problem, tmp_path / target) == problem
