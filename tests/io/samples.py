"""A small plant as a document and as tables, and ways to save the tables."""

import csv
import io

import openpyxl

import lotsched

PLANT = {
    "kind": "parallel",
    "quantities": "continuous",
    "products": [
        {"name": "Crème", "demand": 1200, "due": 2.5},
        {"name": "007", "demand": 15000.5, "max_quantity": 20000, "due": -3},
        {"name": "Müsli", "demand": 40, "due": 1500},
    ],
    "machines": [
        {
            "name": "Line 1",
            "unit_time": [1.5, 2, None],
            "setup": [[0, 4, 2], [3, 0, None], [5, 6, 0]],
        },
        {
            "name": "Line 2",
            "unit_time": [1, 0.25, 3],
            "setup": [[0, 7, 8], [9, 0, 10], [11, 12, 0]],
        },
    ],
}
NAMES = ["Crème", "007", "Müsli"]


def plant(**machine_fields):
    machines = [machine | machine_fields for machine in PLANT["machines"]]
    return lotsched.from_dict(PLANT | {"machines": machines})


def tables(**changes):
    """The plant's tables; a change replaces a table, or removes it if None."""
    original = {
        "settings": [["setting", "value"], ["kind", "parallel"], ["quantities", "continuous"]],
        "products": [
            ["name", "demand", "max_quantity", "due"],
            ["Crème", 1200, None, 2.5],
            ["007", 15000.5, 20000, -3],
            ["Müsli", 40, None, 1500],
        ],
        "machines": [["name"], ["Line 1"], ["Line 2"]],
        "unit_time": [["machine", *NAMES], ["Line 1", 1.5, 2, None], ["Line 2", 1, 0.25, 3]],
        "setup": [
            ["machine", "from", *NAMES],
            ["Line 1", "Crème", 0, 4, 2],
            ["Line 1", "007", 3, 0, "forbidden"],
            ["Line 1", "Müsli", 5, 6, 0],
            ["Line 2", "Crème", 0, 7, 8],
            ["Line 2", "007", 9, 0, 10],
            ["Line 2", "Müsli", 11, 12, 0],
        ],
    }
    return {title: rows for title, rows in (original | changes).items() if rows is not None}


def with_cell(title, cell, value):
    changed = tables()
    changed[title][int(cell[1:]) - 1][ord(cell[0]) - ord("A")] = value
    return changed


def csv_text(rows, number=str, **dialect):
    text = io.StringIO()
    for row in rows:
        cells = [number(cell) if isinstance(cell, int | float) else cell for cell in row]
        csv.writer(text, **dialect).writerow(cells)
    return text.getvalue()


def save_folder(tables, tmp_path, encoding="utf-8", **options):
    folder = tmp_path / "plant"
    folder.mkdir()
    for title, rows in tables.items():
        (folder / f"{title}.csv").write_bytes(csv_text(rows, **options).encode(encoding))
    return folder


def stacked(tables):
    return [row for title, rows in tables.items() for row in ([f"[{title}]"], *rows, [])]


def save_stacked(tables, tmp_path, encoding="utf-8", **options):
    (tmp_path / "plant.csv").write_bytes(csv_text(stacked(tables), **options).encode(encoding))
    return tmp_path / "plant.csv"


def save_workbook(tables, tmp_path, edit=lambda workbook: None):
    workbook = openpyxl.Workbook()
    for title, rows in tables.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(workbook)
    workbook.save(tmp_path / "plant.xlsx")
    return tmp_path / "plant.xlsx"


SAVERS = [save_folder, save_stacked, save_workbook]
