"""Small problems of each kind, and what planners do to problems and to plans."""

import copy

from hypothesis import strategies as st

import lotsched
from tests.batch import strategies as batch
from tests.capacitated import plants
from tests.cyclic import strategies as cyclic
from tests.orders import books
from tests.parallel import strategies as parallel
from tests.single_product import strategies as single_product
from tests.streaming import strategies as streaming

SEEDS = st.integers(0, 2**32)
BOOKS = SEEDS.map(books.tiny_book)
DOCUMENTS = {
    "orders": BOOKS | BOOKS.map(lambda book: books.in_other_units(book, 0.1, 0.7)),
    "parallel": parallel.documents(),
    "batch": batch.batch_documents,
    "dlsp": batch.dlsp_documents,
    "capacitated": plants.small_documents(),
    "cyclic": cyclic.documents((*cyclic.ASSIGNMENT_MODELS, "free")),
    "single_product": single_product.documents(),
    "streaming": streaming.documents(),
}
TIMES = ("start", "end", "depart", "arrive")


def quick_solve(problem, **options):
    return lotsched.solve(problem, threads=1, work_limit=5e6, **options)


def _numbers(holder):
    """Where each number of a document stands."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(value, dict | list):
            yield from _numbers(value)
        elif type(value) in (int, float) and key != "format":
            yield holder, key


def edited_problem(problem, rng):
    """The problem after a change to a few numbers, or with an entry more or fewer."""
    while True:
        document = problem.to_dict()
        for _ in range(rng.randint(1, 3)):
            table = document.get(rng.choice(["orders", "jobs", "machines"]))
            if table and rng.random() < 0.25:
                table.pop(rng.randrange(len(table)))
            elif table and rng.random() < 0.3:
                table.append(copy.deepcopy(rng.choice(table)) | {"name": f"new {rng.random()}"})
            elif places := list(_numbers(document)):
                holder, key = rng.choice(places)
                value = holder[key]
                holder[key] = rng.choice([None, 0, value + 1, value + 5, 2 * value, value // 2])
        try:
            return lotsched.from_dict(document)
        except lotsched.InputError:
            continue


def edited_plan(problem, rows, rng):
    """The rows after a few slips and moves by hand."""
    rows = [dict(row) for row in rows]
    for _ in range(rng.randint(1, 3) if rows else 0):
        row, edit = rng.choice(rows), rng.randrange(7)
        if edit == 0 and len(rows) > 1:
            rows.remove(row)
        elif edit == 1:
            rows.append(dict(row))
        elif edit == 2 and "machine" in row:
            row["machine"] = rng.choice([*problem.machines.name, "gone"])
        elif edit == 3:
            row[rng.choice([key for key in row if isinstance(row[key], str)])] = "gone"
        elif edit == 4:
            key = rng.choice([key for key in row if type(row[key]) in (int, float)] or ["note"])
            row[key] = rng.choice([0, -1, 0.5, 7, 1000])
        else:
            rows.remove(row)
            rows.insert(rng.randint(0, len(rows)), without_times([row])[0])
    return rows


def without_times(rows):
    times = (*TIMES, "period") if rows and "activity" in rows[0] else TIMES
    return [{key: cell for key, cell in row.items() if key not in times} for row in rows]
