"""Fifty scenarios on Dask: what do uncertain quantities and a breakdown cost an order book?

`python scenarios.py` starts a cluster on this machine; give a scheduler's address to use another.
"""

import statistics
import sys

import numpy as np
from distributed import Client

import lotsched

SCENARIOS = 50


def scenario(book: lotsched.OrdersProblem, number: int) -> lotsched.OrdersProblem:
    """Every order grows or shrinks, and one line is down for the first hours."""
    rng = np.random.default_rng(number)
    quantities = (book.orders.quantity * rng.uniform(0.8, 1.3, len(book.orders))).round(-2)
    line = book.machines.name[number % len(book.machines)]
    return book.replace(
        name=f"Scenario {number + 1}",
        orders={"quantity": dict(zip(book.orders.name, quantities, strict=True))},
        machines={line: {"available_from": rng.integers(0, 9)}},
    )


def study(client: Client, work_limit: float = 2e8) -> list[lotsched.Result]:
    """A work limit gives each scenario the same effort, however busy its worker is."""
    book = lotsched.example("orders")
    today = lotsched.solve(book, work_limit=work_limit)
    scenarios = [scenario(book, number) for number in range(SCENARIOS)]

    def show(index: int, result: lotsched.Result) -> None:
        print(f"{scenarios[index].name}: {result.status}, cost {result.objective}")

    # Today's plan is repaired to fit each scenario, and the search goes on from there.
    results = lotsched.solve_many(
        scenarios, client, initial=today, work_limit=work_limit, on_result=show
    )
    costs = [result.objective for result in results if result.objective is not None]
    deciles = statistics.quantiles(costs, n=10)
    print(f"Today's plan costs {today.objective:.0f}. Half of {len(costs)} scenarios cost at most")
    print(f"{deciles[4]:.0f}, and one in ten more than {deciles[8]:.0f}.")
    return results


if __name__ == "__main__":
    with (
        Client(sys.argv[1])
        if sys.argv[1:]
        else Client(host="127.0.0.1", dashboard_address=None) as cluster
    ):
        study(cluster)
