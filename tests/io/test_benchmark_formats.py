import pytest

import lotsched
from lotsched import InputError

CSPLIB = "4\n2\n0 1 0 1\n0 0 1 0\n3\n\n0 5\n7 0\n\n12\n"
DDO = "4\n2\n3\n\n0 5\n7 0\n\n3 3\n\n0 1 0 1\n0 0 1 0\n"
UDINE = """% two items; four periods
Periods = 4; Items = 2;
Demands = [|0, 1, 0, 1
           |0, 0, 1, 0|];
StockingCosts = [3, 3]; /* per period */
SetupCosts = [|0, 5 |7, 0|];
"""
VALLADA = (
    "3 2 1\n2\n\t0 4 1 5\n\t1 7 0 6\n\t0 8 1 9\nSSD\n"
    "M0\n0 1 2\n3 0 4\n5 6 0\nM1\n0 7 8\n9 0 1\n2 3 0\n"
)
RABADI = "\n2\n3\n\n4 5\n6 7\n8 9\n\n10 1 2\n3 11 4\n5 6 12\n\n13 7 8\n9 14 1\n2 3 15\n"
ATSP = """NAME: three
TYPE: ATSP
DIMENSION : 3
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_SECTION
9999 1 2 3
9999 4 5 6 9999
EOF
"""
GLSPPL = """3 2 8 2\n500\n03 01\n2\n10 20\n30\n40 41\n50 51\n0.1 0.2\n0.3\n1 2 3\n0 7 0
11 12\n13 14\n15 16\n0 4\n5 0\n0\n0.5 0.6 0.7\n5 6 7\n8 9\n10\n0 44\n55 0\n0
"""
CLSD = """NProducts = 2; NPeriods = 3; NMachines = 2; // two lines
h = [6 9];\np = [[1 2],[3 4]];\nstimes = [[[0 1],[2 0]] [[0 3],[4 0]]\n];
Cap = [[10 11 12] [20 21 22] ];\nd = [[1 2 3],[4 5 6]];\nM = [[6 5 3],[15 11 6]];
scosts = [[[0 10],[20 0]] [[0 30],[40 0]]];\nmp = [[1 1 ] [0 1 ] ];\naMSet = [1 1 ];
"""
TRIGEIRO = (
    " 2 3\n 1\n 728\n 0.50 5.00 40. 800.\n 1.00 3.00 20. 600.\n 1 4\n 2 5\n 3 6\n Bi hi su su\n"
)
SAMPLES = {
    "glsppl": GLSPPL,
    "clsd": CLSD,
    "trigeiro": TRIGEIRO,
    "csplib": CSPLIB,
    "ddo": DDO,
    "udine": UDINE,
    "vallada": VALLADA,
    "rabadi": RABADI,
    "atsp": ATSP,
}
SETUPS = [[[0, 1, 2], [3, 0, 4], [5, 6, 0]], [[0, 7, 8], [9, 0, 1], [2, 3, 0]]]


@pytest.fixture
def read(tmp_path):
    def read(text, format=None, encoding="utf-8"):
        (tmp_path / "sample.txt").write_bytes(text.encode(encoding))
        return lotsched.read(tmp_path / "sample.txt", format)

    return read


@pytest.mark.parametrize("text", [CSPLIB, CSPLIB.replace("12", "10 14"), DDO, DDO + "12", UDINE])
def test_lot_sizing(read, text):
    items = {"name": ["I1", "I2"], "holding_cost": 3, "demand": [[0, 1, 0, 1], [0, 0, 1, 0]]}
    assert read(text) == lotsched.DlspProblem(items, setup_cost=[[0, 5], [7, 0]], name="sample")


@pytest.mark.parametrize(
    ("text", "initial"), [(VALLADA, [[0] * 3] * 2), (RABADI, [[10, 11, 12], [13, 14, 15]])]
)
def test_jobs_on_machines(read, text, initial):
    problem = read(text)
    assert problem.products.demand.tolist() == problem.products.max_quantity.tolist() == [1] * 3
    assert problem.machines.unit_time.tolist() == [[4, 6, 8], [5, 7, 9]]
    assert problem.machines.setup.tolist() == SETUPS
    assert problem.machines.initial_setup.tolist() == initial


def test_glsppl_follows_each_machines_list_of_products(read):
    document = read(GLSPPL).to_dict()
    assert (document["storage_capacity"], document["max_lots_per_period"]) == (500, 4)
    stock = {"initial_stock": 2, "holding_cost": 0.6, "backlog_cost": 6, "demand": [20, 14]}
    assert document["products"][1].items() >= stock.items()
    first, second = document["machines"]
    assert (first["unit_time"], second["unit_time"]) == ([0.2, None, 0.1], [None, 0.3, None])
    assert (first["min_lot"], first["unit_cost"]) == ([20, 0, 10], [9, 0, 8])
    assert (first["setup_time"][2][0], first["setup_cost"][0][2]) == (4, 55)
    assert second["capacity"] == [50, 51]


def test_clsd_on_two_machines(read):
    problem = read(CLSD)
    assert problem.products.demand.tolist() == [[1, 2, 3], [4, 5, 6]]
    second = {"capacity": [20, 21, 22], "unit_time": [None, 4], "setup_time": [[0, 3], [4, 0]]}
    assert problem.to_dict()["machines"][1].items() >= second.items()
    assert problem.machines.setup_cost[0].tolist() == [[0, 10], [20, 0]]


def test_trigeiro_has_one_setup_for_each_item_and_blocks_of_15(read):
    machine = {"name": "M1", "capacity": 728, "unit_time": [0.5, 1]}
    machine |= {"setup_time": [[0, 20], [40, 0]], "initial_setup_time": [40, 20]}
    machine |= {"setup_cost": [[0, 600], [800, 0]], "initial_setup_cost": [800, 600]}
    products = {"name": ["P1", "P2"], "demand": [[1, 2, 3], [4, 5, 6]], "holding_cost": [5, 3]}
    expected = lotsched.CapacitatedProblem(products, [machine], carry_over=False, name="sample")
    assert read(TRIGEIRO) == expected
    wide = read("16 2\n1\n9\n" + "1 1 1 1\n" * 16 + "1 " * 15 + "\n" + "2 " * 15 + "\n3\n4\n")
    assert wide.products.demand[-2:].tolist() == [[1, 2], [3, 4]]


def test_a_tour_ends_at_the_first_city(read):
    document = read(ATSP).to_dict()
    assert [product["name"] for product in document["products"]] == ["C2", "C3", "C1"]
    assert document["machines"][0]["initial_setup"] == [1, 2, None]
    assert document["machines"][0]["setup"] == [[0, 4, 3], [6, 0, 5], [None, None, 0]]


@pytest.mark.parametrize("format", SAMPLES)
def test_line_ends_and_encodings_change_nothing(read, format):
    text = SAMPLES[format]
    assert read(text.replace("\n", " \r\n\r\n"), encoding="utf-16") == read(text, format)
    assert read(text.replace("\n", "\r"), encoding="utf-8-sig") == read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSPLIB.replace("0 5\n7 0", "0 5 1\n7 0 1\n1 1 0"), "line 7: .* 2 items, but .* is 3 x 3"),
        (CSPLIB.replace("7 0", "7 o"), "line 8: the changeover matrix: 'o' is not a number"),
        (CSPLIB.replace("7 0", "nan 0"), "line 8: .* 'nan' is not a number"),
        (CSPLIB.replace("7 0", "9007199254740993 0"), "line 8: .* not between 0 and 2"),
        (CSPLIB + "1 2 3", "line 11: there is more data"),
        (DDO[:-8], "the file ends before the end of the demand"),
        (UDINE.replace("0, 0, 1, 0", "0, 0, 1"), "line 3, row 2: Demands needs 4"),
        (UDINE.replace("Items", "Itemz"), "did you mean 'Items'"),
        (VALLADA.replace("1 7 0 6", "1 7 1 6"), "line 4: a job must list each of the machines"),
        (VALLADA.replace("M1", "M2"), "line 11: expected 'M1'"),
        (ATSP.replace("FULL_MATRIX", "UPPER_ROW"), "line 5: EDGE_WEIGHT_FORMAT must be"),
        (ATSP.replace("5 6", "5"), "9 distances, but there are 8"),
        (ATSP.replace(": 3", ": 1000000"), "more than the limit"),
        (GLSPPL.replace("3 2 8", "3 2 7"), "line 1: 7 lots do not divide evenly among 2 periods"),
        (GLSPPL.replace("03 01", "03 04"), "line 3: .* different whole numbers from 1 to 3"),
        (GLSPPL + "1", "there is more data"),
        (CLSD.replace("[4 5 6]", "[4 5]"), "line 7: d must be 2 x 3 numbers"),
        (CLSD.replace("mp =", "M ="), "'M' is given twice"),
        (TRIGEIRO.replace(" 3 6\n", ""), "line 8: the demand needs 2 .*read as trigeiro"),
        ("2\n1\n1 1\n3\n0\n", "fits the formats csplib and rabadi"),
        ("Dear planner,\n", "none of the known formats"),
    ],
)
def test_malformed_files(read, text, message):
    with pytest.raises(InputError, match=f"sample.txt: .*{message}"):
        read(text)


def test_a_named_format_overrides_detection(read):
    assert read("2\n1\n1 1\n3\n0\n", "rabadi").kind == "parallel"
    with pytest.raises(InputError, match="read as ddo"):
        read(CSPLIB, "ddo")
    with pytest.raises(InputError, match="did you mean 'csplib'"):
        read(CSPLIB, "cslib")


@pytest.mark.parametrize("format", SAMPLES)
def test_public_files_convert_without_loss(data, format, tmp_path):
    problem = lotsched.read(min((data / format).iterdir(), key=lambda file: file.stat().st_size))
    for target in ("a.json", "a.csv", "a.xlsx", "a"):
        lotsched.write(problem, tmp_path / target)
        assert lotsched.read(tmp_path / target) == problem


def test_the_malformed_public_file_is_refused(data):
    with pytest.raises(InputError, match=r"declares 8 items, but .* 10 x 10"):
        lotsched.read(data / "csplib" / "pigment15c.psp")


WTSDS = """Problem Instance: 1\nProblem Size: 2\nBegin Problem Specification
Process Times:\n5\n7\nWeights:\n2\n3\nDuedates:\n6\n9
Setup Times:\n-1\t0\t1\n-1\t1\t2\n0\t1\t4\n1\t0\t8\nEnd Problem Specification
"""


def test_wtsds(tmp_path):
    path = tmp_path / "wt.instance"
    path.write_text(WTSDS)
    result = lotsched.solve(lotsched.read(path))
    assert [(row["order"], row["end"]) for row in result.plan] == [("J1", 6), ("J2", 17)]
    assert result.objective == 24
    path.write_text(WTSDS.replace("1\t0\t8", "0\t1\t8"))
    with pytest.raises(lotsched.InputError, match=r"line 17.*from job 0 to 1 is given twice"):
        lotsched.read(path)
