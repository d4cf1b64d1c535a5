"""What only workbooks can hold: formulas, errors, dates, formats and merged cells."""

import datetime
import re
import sys
import zipfile

import pytest
import xlsxwriter

import lotsched
from lotsched import InputError
from tests.io.samples import plant, save_workbook, tables, with_cell


def rewrite(path, change):
    """Changes the XML of every part."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, change(part))
    return path


def with_prefixes(xml):
    if b"<worksheet" not in xml:
        return xml
    return (
        re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=").replace(b'"', b"'")
    )


@pytest.mark.parametrize("spelling", [lambda xml: xml, with_prefixes])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("#N/A", "holds the error '#N/A'"),
        ("=1+2", "is a formula without a result"),
        (datetime.date(2026, 2, 1), "holds a date or time"),
        (True, "must be a number, not 'TRUE'"),
        ("1,250", "'1,250' is ambiguous"),
    ],
)
def test_cells_that_are_no_numbers(tmp_path, value, message, spelling):
    path = rewrite(save_workbook(with_cell("unit_time", "D3", value), tmp_path), spelling)
    with pytest.raises(InputError, match=f"sheet 'unit_time', cell D3: {message}"):
        lotsched.read(path)


@pytest.mark.parametrize("stored", [b"", b"<v></v>"])
def test_a_text_formula_without_a_result_is_no_empty_cell(tmp_path, stored):
    def as_text(xml):
        xml = xml.replace(b' fullCalcOnLoad="1"', b"")
        return re.sub(rb'<c r="D3"><f>.*?</c>', b'<c r="D3" t="str"><f>A1</f>%b</c>' % stored, xml)

    path = rewrite(save_workbook(with_cell("unit_time", "D3", "=A1"), tmp_path), as_text)
    with pytest.raises(InputError, match="cell D3: is a formula without a result"):
        lotsched.read(path)
    if stored:  # as a spreadsheet saves the result ""
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("xl/calcChain.xml", "<calcChain/>")
        assert lotsched.read(path).machines.unit_time[1, 2] == float("inf")


def test_errors_in_notes_do_no_harm(tmp_path):
    def edit(workbook):
        workbook["products"]["F1"], workbook["products"]["F2"] = "Remark", "#REF!"

    assert lotsched.read(save_workbook(tables(), tmp_path, edit)) == plant()


@pytest.mark.parametrize("result", [3, 0])
def test_a_formula_counts_by_its_stored_result(tmp_path, result):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        for title, rows in tables().items():
            sheet = workbook.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        workbook.get_worksheet_by_name("unit_time").write_formula("D3", "=1+2", None, result)
    if result:
        assert lotsched.read(tmp_path / "a.xlsx") == plant()
    else:
        with pytest.raises(InputError, match="cell D3: is a formula without a result"):
            lotsched.read(tmp_path / "a.xlsx")


def test_a_code_keeps_the_zeros_of_its_format(tmp_path):
    def edit(workbook):
        workbook["products"]["A3"].number_format = workbook["products"]["B4"].number_format = "000"

    assert lotsched.read(save_workbook(with_cell("products", "A3", 7), tmp_path, edit)) == plant()


def test_merged_cells(tmp_path):
    def edit(workbook):
        for cells in ("A2:A4", "A5:A7", "D5:E5"):
            workbook["setup"].merge_cells(cells)

    problem = lotsched.read(save_workbook(tables(), tmp_path, edit))
    assert problem.machines.setup[1].tolist() == [[0, 7, 7], [9, 0, 10], [11, 12, 0]]


def test_a_distant_value_is_refused_but_a_distant_format_is_not(tmp_path):
    def format_only(workbook):
        workbook["setup"]["XFD1048576"].number_format = "0.00"

    def stray(workbook):
        workbook["setup"]["XFD1048576"] = 1

    assert lotsched.read(save_workbook(tables(), tmp_path, format_only)) == plant()
    with pytest.raises(InputError, match=r"sheet 'setup': .* more than the limit"):
        lotsched.read(rewrite(save_workbook(tables(), tmp_path, stray), with_prefixes))


def test_claimed_sizes_reserve_nothing(tmp_path):
    def inflate(xml):
        xml = re.sub(rb'(uniqueCount|count)="\d+"', rb'\1="99999999999999"', xml)
        return re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:XFD1048576"', xml)

    lotsched.write(plant(), tmp_path / "a.xlsx")
    assert lotsched.read(rewrite(tmp_path / "a.xlsx", inflate)) == plant()


def test_other_containers(tmp_path):
    path = save_workbook(tables(), tmp_path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged workbook"):
        lotsched.read(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    with pytest.raises(InputError, match="has a password"):
        lotsched.read(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(InputError, match=r"not an \.xlsx workbook"):
        lotsched.read(path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = save_workbook(tables(), tmp_path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    for call in (lambda: lotsched.read(path), lambda: lotsched.write(plant(), path)):
        with pytest.raises(ImportError, match=r"lotsched\[excel\]"):
            call()
