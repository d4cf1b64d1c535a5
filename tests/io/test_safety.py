"""Limits, damaged files and interrupted writes."""

import contextlib
import copy
import json
import os
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched import InputError
from lotsched.io import limits
from lotsched.io.atomic import replacing
from tests.io.samples import (
    PLANT,
    csv_text,
    plant,
    save_folder,
    save_stacked,
    save_workbook,
    stacked,
    tables,
)
from tests.io.test_benchmark_formats import SAMPLES
from tests.io.test_workbooks import rewrite

PLAN = b"machine,product,quantity,start,end\nLine 1,007,5,0,10\nLine 2,007,1.5,2,3\n"
TEXTS = [*SAMPLES.values(), json.dumps(PLANT), csv_text(stacked(tables()))]
PIECES = [b"", b"0", b"-1", b"1e999", b"9" * 30, b"1.5", b"nan", b"\xff", b"\x00", b"\xef\xbb\xbf"]
PIECES += [bytes([byte]) for byte in b"\n,;|\"[]{}='<>%"]
CELLS = [
    None,
    0,
    -1,
    1,
    2,
    1e300,
    10**400,
    float("inf"),
    True,
    "all",
    "forbidden",
    "1.250",
    "1,250",
]
CELLS += ["from", "to", "name", "machine", "product", "value", "setup", "min_lot", "position"]
CELLS += ["Line 1", "007", "Crème", "kind", "dlsp", "Total", "# a", '\'"\\ud800"', [1], 1j]
CELLS += [
    "9999-12-31 24:00",
    "01/02/2027",
    "99:59",
    "-0:30",
    "Sat",
    "5/h",
    "0 h",
    "Rate",
    "Average",
]
CELLS += ["Date", "rate (pcs/shift)", "Qty (h)", "TO", "F", "time_unit", "start", "-", "unit"]


@st.composite
def damaged(draw, data):
    """`data` with a few of its words and signs replaced, moved or cut off."""
    pieces = re.findall(rb"\w+|\W", data)
    places = st.integers(0, len(pieces) - 1)
    for _ in range(draw(st.integers(1, 3))):
        new = st.sampled_from(PIECES) | places.map(pieces.__getitem__) | st.binary(max_size=3)
        pieces[draw(places)] = draw(new)
    return b"".join(pieces[: draw(st.none() | st.none() | places)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@given(data=st.sampled_from(TEXTS).flatmap(lambda text: damaged(text.encode())) | st.binary())
def test_damaged_text_raises_only_input_errors(folder, data):
    (folder / "a").write_bytes(data)
    for format in (None, *lotsched.io.FORMATS):
        with contextlib.suppress(InputError):
            assert isinstance(lotsched.read(folder / "a", format), lotsched.Problem)


@given(data=damaged(PLAN))
def test_damaged_plans_raise_only_input_errors(folder, data):
    (folder / "a").write_bytes(data)
    with contextlib.suppress(InputError):
        assert isinstance(lotsched.read_plan(plant(), folder / "a"), list)


@given(data=st.data())
def test_damaged_workbooks_raise_only_input_errors(folder, data):
    mark = data.draw(st.sampled_from([b"<sheetData>", b"<sheets>", b"<sst", b"<Relationships"]))
    lotsched.write(plant(), folder / "a.xlsx")
    rewrite(folder / "a.xlsx", lambda xml: data.draw(damaged(xml)) if mark in xml else xml)
    with contextlib.suppress(InputError):
        assert isinstance(lotsched.read(folder / "a.xlsx"), lotsched.Problem)


BOOK = {
    "settings": [["start", "2026-12-21 06:00"], ["time_unit", "hours"], ["setup_cost", 1]],
    "orders": [
        ["Order", "SKU", "Qty", "Due date", "Family", "Line"],
        ["O1", "007", 5, "22/12/2026", "F", "Line 1"],
        ["O2", "Crème", 5, 9, "G", None],
        ["Total", None, 10],
    ],
    "machines": [["Line", "Current product", "Pauses"], ["Line 1", "007", "no"], ["Line 2"]],
    "rates": [["SKU", "Line 1", "Line 2 (pcs/min)"], ["007", 1, 0], ["Crème", 2, 3]],
    "changeovers": [["", "FROM"], ["", "F", "G"], ["F", "-", "0:20"], ["G", "1 h", 2]],
    "downtime": [["Line", "Start", "End", "Every"], ["all", "22:00", "06:00", "day"]],
}
OTHERS = [
    {
        "settings": [["kind", "single_product"], ["demand", 5]],
        "machines": [["name", "rate"], ["A", 1], ["B", 0]],
    },
    {
        "settings": [["kind", "dlsp"]],
        "items": [["name"], ["007"]],
        "demand": [["item", "period", "demand"], ["007", 2, 1]],
    },
]


@pytest.mark.filterwarnings("ignore::lotsched.InputWarning")
@given(data=st.data())
def test_scrambled_tables_raise_only_input_errors(data):
    given = copy.deepcopy(data.draw(st.sampled_from([tables(), BOOK, BOOK, *OTHERS])))
    for title in data.draw(st.lists(st.sampled_from(list(given)), max_size=1)):
        given[data.draw(st.sampled_from(["# gone", "Sheet1", "setup", "rate"]))] = given.pop(title)
    for _ in range(data.draw(st.integers(1, 4))):
        rows = data.draw(st.sampled_from(list(given.values())))
        row = rows[data.draw(st.just(0) | st.integers(0, len(rows) - 1))]
        start = data.draw(st.integers(0, len(row)))
        row[start : start + 1] = data.draw(st.lists(st.sampled_from(CELLS), max_size=2))
    with contextlib.suppress(InputError):
        assert isinstance(lotsched.from_tables(given), lotsched.Problem)


@pytest.mark.parametrize(
    ("limit", "value", "save"),
    [
        *(("FILE_BYTES", 200, save) for save in (save_folder, save_stacked, save_workbook)),
        *(("CELLS", 50, save) for save in (save_folder, save_stacked, save_workbook)),
        *(("TABLES", 3, save) for save in (save_folder, save_stacked, save_workbook)),
        ("ROWS", 10, save_stacked),
        ("UNPACKED_BYTES", 5000, save_workbook),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, save):
    path = save(tables(), tmp_path)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"more than the limit of {value:,}"):
        lotsched.read(path)


def test_a_long_text_used_many_times_counts_each_time(tmp_path):
    path = save_workbook(tables(), tmp_path)
    long_text = b"<si><t>" + b"a" * 10**6 + b"</t></si>"
    cells = b'<row r="9">' + b'<c r="A9" t="s"><v>0</v></c>' * 1000 + b"</row></sheetData>"
    lotsched.write(plant(), path)
    rewrite(
        path,
        lambda xml: xml.replace(b"<si>", long_text + b"<si>", 1).replace(b"</sheetData>", cells),
    )
    with pytest.raises(InputError, match="unpacked bytes of text are more than the limit"):
        lotsched.read(path)


def test_nesting_counts_brackets_outside_of_names(tmp_path):
    (tmp_path / "a.json").write_text("[" * 100_000)
    with pytest.raises(InputError, match="nested deeper than the limit of 32"):
        lotsched.read(tmp_path / "a.json")
    (tmp_path / "a.json").write_text(json.dumps(PLANT | {"name": '"' + "[" * 100}))
    assert lotsched.read(tmp_path / "a.json").name == '"' + "[" * 100


def test_paths_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match=r"gone\.json: no such file"):
        lotsched.read(tmp_path / "gone.json")
    with pytest.raises(InputError, match="folder without CSV files"):
        lotsched.read(tmp_path)
    with pytest.raises(InputError, match="expected the path of a file"):
        lotsched.read(None)
    with pytest.raises(InputError, match="its folder does not exist"):
        lotsched.write(plant(), tmp_path / "gone" / "a.xlsx")
    with pytest.raises(InputError, match=r"is written as \.json"):
        lotsched.write(plant(), tmp_path / "a.txt")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.png"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        assert temporary.suffix == ".png"
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX")
def test_a_replaced_file_keeps_its_mode_and_links(tmp_path):
    (tmp_path / "a.json").touch(mode=0o600)
    (tmp_path / "link.json").symlink_to("a.json")
    lotsched.write(plant(), tmp_path / "link.json")
    assert lotsched.read(tmp_path / "a.json") == plant()
    assert (tmp_path / "a.json").stat().st_mode & 0o777 == 0o600


def test_a_folder_is_not_mixed_with_older_tables(tmp_path):
    lotsched.write(plant(), tmp_path)
    (tmp_path / "plan.csv").write_bytes(PLAN)
    lotsched.write(plant(min_lot=1), tmp_path)
    assert lotsched.read(tmp_path) == plant(min_lot=1)
    (tmp_path / "setup Line 1.csv").touch()
    with pytest.raises(InputError, match=r"holds 'setup Line 1\.csv'"):
        lotsched.write(plant(), tmp_path)


def test_json_and_lists_load_no_other_library(tmp_path):
    lotsched.write(plant(), tmp_path / "a.json")
    script = (
        f"import sys, lotsched; lotsched.read({str(tmp_path / 'a.json')!r});"
        f"lotsched.from_tables({tables()!a});"
        "print({'pandas', 'xlsxwriter', 'python_calamine', 'charset_normalizer'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
