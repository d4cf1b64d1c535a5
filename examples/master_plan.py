"""A master plan by week feeds the first week's order book, from a SQL database and back into it."""

import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import lotsched


def products(database: sqlite3.Connection) -> list[dict[str, Any]]:
    rows = database.execute("SELECT name, family FROM products")
    return [{"name": name, "labels": {"family": family}} for name, family in rows]


def lines(database: sqlite3.Connection) -> list[dict[str, Any]]:
    """What both plans know of the lines: rates by product, and changeovers by family."""
    hours: dict[str, dict[str, float]] = {}
    costs: dict[str, dict[str, float]] = {}
    for before, after, time, cost in database.execute("SELECT * FROM changeovers"):
        hours.setdefault(before, {})[after] = time
        costs.setdefault(before, {})[after] = cost
    rates = "SELECT product, per_hour FROM rates WHERE line = ?"
    return [
        {
            "name": name,
            "initial_product": product,
            "rate": dict(database.execute(rates, [name])),
            "setup_time": {"family": hours},
            "setup_cost": {"family": costs},
        }
        for name, product in database.execute("SELECT name, set_up_for FROM lines")
    ]


def weeks_ahead(database: sqlite3.Connection) -> lotsched.CapacitatedProblem:
    weeks = [week for (week,) in database.execute("SELECT DISTINCT week FROM forecast ORDER BY 1")]
    forecast = "SELECT week, demand FROM forecast WHERE product = ?"
    stock = "SELECT holding_cost, backlog_cost, stock FROM products WHERE name = ?"
    entries = products(database)
    for entry in entries:
        entry["demand"] = dict(database.execute(forecast, [entry["name"]]))
        figures = database.execute(stock, [entry["name"]]).fetchone()
        entry["holding_cost"], entry["backlog_cost"], entry["initial_stock"] = figures
    capacity = dict(database.execute("SELECT name, hours_a_week FROM lines"))
    machines = [line | {"capacity": capacity[line["name"]]} for line in lines(database)]
    return lotsched.CapacitatedProblem(
        entries, machines, periods=weeks, quantities="discrete", time_unit="hours"
    )


def first_week(database: sqlite3.Connection, master: lotsched.Result) -> lotsched.OrdersProblem:
    """An order for each product that the master plan makes in week 1, due when its truck leaves."""
    quantities: Counter[str] = Counter()
    for lot in master.plan or []:
        if lot["period"] == 1 and lot["quantity"]:
            quantities[lot["product"]] += lot["quantity"]
    trucks = dict(database.execute("SELECT product, leaves FROM trucks"))
    orders = [
        {"name": product, "product": product, "quantity": quantity, "due": trucks[product]}
        for product, quantity in quantities.items()
    ]
    return lotsched.OrdersProblem(
        products(database),
        [order | {"tardiness_cost": 100, "max_lots": 2} for order in orders],
        lines(database),
        downtime=[{"start": "14:00", "end": "06:00", "every": "daily"}],
        time_unit="hours",
        start="2027-01-11T06:00",
    )


def plan(database: sqlite3.Connection) -> None:
    master = lotsched.solve(weeks_ahead(database), patience=1)
    print("Master plan:", master, sep="\n", end="\n\n")
    week = lotsched.solve(first_week(database, master), patience=1)
    print("First week:", week, sep="\n")
    with database:
        insert = "INSERT INTO schedule VALUES (:machine, :product, :quantity, :start_at, :end_at)"
        database.executemany(insert, week.plan or [])


if __name__ == "__main__":
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(Path(__file__).with_name("plant.sql").read_text("utf-8"))
        plan(connection)
