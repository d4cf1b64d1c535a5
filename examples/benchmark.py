"""lotsched against a peer: the textbook lot-sizing model in HiGHS, with equal time on one thread.

The peer's plans go through the same checker, and its time includes building the model.
"""

import time
from typing import Any

import highspy
import numpy as np

import lotsched


def random_plant(products: int, periods: int, seed: int) -> lotsched.CapacitatedProblem:
    """One busy machine, on which a setup depends only on the product that follows."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(0, 180, (products, periods))
    setup_time, setup_cost = rng.integers(10, 50, products), rng.integers(200, 1000, products)
    machine = {
        "name": "Press",
        "unit_time": 1,
        "capacity": max(1.2 * demand.sum() / periods, demand[:, 0].sum()) // 1 + setup_time.sum(),
        "initial_setup_time": setup_time,
        "initial_setup_cost": setup_cost,
        "setup_time": np.tile(setup_time, (products, 1)),
        "setup_cost": np.tile(setup_cost, (products, 1)),
    }
    table = {"demand": demand, "holding_cost": rng.integers(1, 6, products)}
    return lotsched.CapacitatedProblem(table, [machine], carry_over=False)


def peer(plant: lotsched.CapacitatedProblem, seconds: float) -> tuple[list[dict[str, Any]], float]:
    """A plan as lotsched's rows, which is empty if none was found, and a bound."""
    demand, machine = plant.products.demand, plant.machines
    model: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    model.resetGlobalScheduler(True)  # or it keeps the number of threads of an earlier model
    options = {"output_flag": False, "time_limit": float(seconds), "threads": 1, "mip_rel_gap": 0.0}
    for option, value in options.items():
        model.setOptionValue(option, value)
    made, stock = model.addVariables(*demand.shape), model.addVariables(*demand.shape)
    is_set_up = model.addBinaries(*demand.shape)
    for period in range(demand.shape[1]):
        opening = stock[:, period - 1] if period else 0
        model.addConstrs(made[:, period] + opening - stock[:, period] == demand[:, period])
        model.addConstrs(made[:, period] <= is_set_up[:, period] * demand[:, period:].sum(axis=1))
        load = made[:, period] + is_set_up[:, period] * machine.initial_setup_time[0]
        model.addConstr(load.sum() <= machine.capacity[0, period])
    costs = stock.T * plant.products.holding_cost + is_set_up.T * machine.initial_setup_cost[0]
    model.minimize(costs.sum())
    names, quantities = plant.products.name, model.vals(made).round(6)
    rows = [
        {"machine": "Press", "period": period + 1, "product": names[product], "quantity": quantity}
        for (period, product), quantity in np.ndenumerate(quantities.T)
        if quantity > 0
    ]
    return rows, model.getInfo().mip_dual_bound


def compare(plant: lotsched.CapacitatedProblem, seconds: float) -> dict[str, dict[str, Any]]:
    ours = lotsched.solve(plant, time_limit=seconds, threads=1)
    started = time.perf_counter()
    rows, bound = peer(plant, seconds)
    taken, report = time.perf_counter() - started, lotsched.check(plant, rows)
    return {
        "lotsched": {"cost": ours.objective, "bound": ours.bound, "seconds": ours.seconds},
        "HiGHS": {"cost": report.objective if report else None, "bound": bound, "seconds": taken},
    }


if __name__ == "__main__":
    print(f"{'products':>8} {'seed':>4} {'solver':>8} {'cost':>10} {'bound':>10} {'seconds':>10}")
    for size in (6, 12, 24):
        for draw in (1, 2):
            for solver, figures in compare(random_plant(size, 15, draw), seconds=5).items():
                cells = ("none" if cell is None else f"{cell:.2f}" for cell in figures.values())
                print(f"{size:8} {draw:4} {solver:>8}", *(cell.rjust(10) for cell in cells))
