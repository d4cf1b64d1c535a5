"""Encodings, delimiters and spellings of numbers."""

import csv

import pytest

import lotsched
from lotsched import InputError
from tests.io.samples import plant, save_folder, save_stacked, tables


def grouped(thousands, decimal):
    return lambda number: f"{number:,}".translate(str.maketrans(",.", thousands + decimal))


@pytest.mark.parametrize("save", [save_folder, save_stacked])
@pytest.mark.parametrize(
    "options",
    [
        *({"encoding": name} for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *({"encoding": name} for name in ("utf-32", "cp1252", "cp850", "mac_roman")),
        *({"lineterminator": end} for end in ("\n", "\r")),
        *({"delimiter": mark} for mark in ";\t|"),
        {"quoting": csv.QUOTE_ALL},
        {"number": grouped(",", ".")},
        {"number": grouped(".", ",")} | {"delimiter": ";", "encoding": "cp1252"},
        {"number": grouped(".", ",")} | {"delimiter": "\t", "encoding": "utf-16"},
        {"number": grouped("\u202f", ","), "delimiter": ";"},
        {"number": grouped(" ", ",")},
        {"number": grouped("’", "."), "delimiter": ";"},
        {"number": "{:.8E}".format},
    ],
)
def test_same_problem(tmp_path, save, options):
    assert lotsched.read(save(tables(), tmp_path, **options)) == plant()


@pytest.fixture
def machines(tmp_path):
    def read(rows, delimiter=",", settings="", saved_as="utf-8", **options):
        head = f"[settings]\nkind,single_product\ndemand,5\n{settings}[machines]\nname,unit_time\n"
        (tmp_path / "a.csv").write_bytes((head.replace(",", delimiter) + rows).encode(saved_as))
        return lotsched.read(tmp_path / "a.csv", **options).machines

    return read


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (",", ["1.250"], [1.25]),
        (",", ['"1,250"'], [1250]),
        (",", ['"1,250"', '"2,5"'], [1.25, 2.5]),
        (";", ["1,250"], [1.25]),
        (";", ["1.250", "2,5"], [1250, 2.5]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        (";", ["1.250", "1.000.000"], [1250, 10**6]),
        ("\t", ["1,250", "0.125"], [1250, 0.125]),
        (";", ["1,23,456", "€ 5,50", "7 $", ",5", "'12", "１２"], [123456, 5.5, 7, 0.5, 12, 12]),
    ],
)
def test_decimal_marks(machines, delimiter, cells, expected):
    rows = "".join(f"M{row}{delimiter}{cell}\n" for row, cell in enumerate(cells))
    assert machines(rows, delimiter).unit_time.tolist() == expected


@pytest.mark.parametrize(
    ("delimiter", "rows", "message"),
    [
        (";", "A;1.250\n", "cell B6: '1.250' is ambiguous.* write 1250 or 1.2500"),
        (";", "A;1.200\nB;2.5\n", "cell B6: '1.200' is ambiguous"),
        (";", "A;1,250\nB;2,5\nC;2.5\n", "cell B6: '1,250' is ambiguous"),
        ("\t", "A\t1,250\n", "cell B6: '1,250' is ambiguous"),
        (",", 'A,1.250\nB,"2,5"\n', "cell B6: '1.250' is ambiguous"),
        (",", "A,1,5\n", "row 6: has 3 cells, but the header has 2"),
        (",", 'A,1\n"B,2\nC,3\n', "line 7: a quotation mark is not closed"),
        (",", "A,1\nB,2\nC", "line 8: .* cut off"),
        *(
            (";", f"A;{text}\n", "must be a number")
            for text in ("1,2,3", "1 2", "5%", "1_0", "nan")
        ),
        (";", "A;1e999\n", "must be a finite number"),
        (";", "A;9007199254740993\n", "too large to hold exactly"),
        (";", "A;(3)\n", "must not be negative, but is -3"),
    ],
)
def test_doubtful_cells(machines, delimiter, rows, message):
    with pytest.raises(InputError, match=message):
        machines(rows, delimiter)


def test_a_setting_names_the_decimal_mark(machines):
    assert machines("A;1.250\n", ";", "decimal_mark,comma\n").unit_time[0] == 1250
    assert machines("A;1.250\n", ";", "decimal_mark,point\n").unit_time[0] == 1.25


def test_a_setting_split_by_its_comma(machines):
    with pytest.raises(InputError, match="cell C4: is a second value for 'format'"):
        machines("A,1\n", settings="format,1,500\n")


def test_names_as_exports_protect_them(machines):
    names = machines('="007",1\n\'008,1\n "a, b" ,1\n\'t Hoekje,1\n#1,1\n').name
    assert names == ("007", "008", "a, b", "'t Hoekje", "#1")


def test_one_column_is_not_split(tmp_path):
    given = tables(setup=None, machines=[["name"], ["Line 1, north"]])
    given["unit_time"] = [["machine", "value"], ["Line 1, north", 1]]
    problem = lotsched.read(save_folder(given, tmp_path, delimiter=";"))
    assert problem.machines.name == ("Line 1, north",)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ("Crème brûlée", "Größe", "Jalapeño", "Ø 20 mm²", "Smørrebrød", "5 €")),
        ("cp1250", ("Hřídel", "Šroub", "Ložisko")),
        ("cp1250", ("Łożysko", "Śruba", "Wałek")),
        ("cp1254", ("Yoğurt", "Şeker", "Kaşar")),
        ("cp1251", ("Молоко", "Кефир", "Линия 1")),
        ("cp1253", ("Γάλα", "Γιαούρτι", "Γραμμή")),
        ("cp932", ("牛乳", "ヨーグルト", "ライン")),
        ("gbk", ("牛奶", "酸奶", "生产线")),
        ("cp949", ("우유", "요구르트", "라인")),
    ],
)
def test_code_pages(machines, page, names):
    assert machines("".join(f"{name},1\n" for name in names), saved_as=page).name == names


def test_a_doubtful_code_page_must_be_named(machines):
    with pytest.raises(InputError, match=r"line 6: is not UTF-8, and a word could be .* or "):
        machines("ΓΑΛΑ,1\n", saved_as="cp1253")
    assert machines("ΓΑΛΑ,1\n", saved_as="cp1253", encoding="cp1253").name == ("ΓΑΛΑ",)
    with pytest.raises(InputError, match="unknown encoding"):
        machines("A,1\n", encoding="klingon")


def test_mixed_encodings(machines):
    with pytest.raises(InputError, match="line 7: mixes UTF-8 with another encoding"):
        machines("Crème".encode().decode("latin-1") + ",1\nMüsli,1\n", saved_as="latin-1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"kind": "batch",\n}', "line [12], column .*not valid JSON"),
        ('{"kind": "batch", "kind": "dlsp"}', "'kind' appears twice"),
        ('{"kind": "streaming", "quantity": NaN}', "quantity: must be a finite number"),
        ('{"kind": ' + "9" * 5000 + "}", "thousands of digits"),
        ("[1]", "must be an object"),
        (" ", "is empty"),
    ],
    ids=range(6),
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        lotsched.read(tmp_path / "a.json")
