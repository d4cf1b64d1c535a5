"""`parallel` on one machine: TSPLIB's asymmetric tours, and colours that come in families."""

import numpy as np

from bench.harness import Case, Suite, compare, data_cases, run_lotsched
from lotsched.parallel import ParallelProblem

STYLES = ("family table", "families with noise", "shades", "wash", "few returns")
LARGE = "ftv170"  # the only file of over 100 cities


def colours(style, products, seed=0):
    """One machine, families of about six products, and minimum lots that make returns cost."""
    rng = np.random.default_rng([products, seed])
    families = max(3, products // 6)
    family, demand = rng.integers(0, families, products), rng.integers(20, 400, products)
    same = family[:, None] == family
    table = rng.integers(30, 240, (families, families))[np.ix_(family, family)]
    setup = np.where(same, 10, table).astype(float)
    if style == "shades":
        shade = rng.integers(0, 30, products)
        darker = shade - shade[:, None]
        setup += np.maximum(darker // 4, -darker)
    elif style != "family table":
        setup += rng.integers(0, 10, setup.shape)
    min_lot, most = rng.choice([10, 20, 50], products), np.full(products, np.inf)
    if style == "wash":
        setup[~same & (table > 70)] = np.inf
        setup[0] = setup[:, 0] = 35
        demand[0], min_lot[0] = 0, 1
    elif style == "few returns":
        min_lot = demand // rng.integers(1, 3, products)
        most = demand
        setup[rng.random(setup.shape) < 0.2] = np.inf
    return ParallelProblem(
        {"demand": demand, "max_quantity": most},
        {
            "unit_time": [rng.integers(1, 5, products)],
            "min_lot": [min_lot],
            "initial_setup": [rng.integers(20, 60, families)[family]],
            "setup": [setup],
        },
    )


def tsplib(data):
    from bench.peers import parallel_cpsat

    for case in data_cases(data, "atsp/*"):
        limit, peer_limit = (60, 30) if case.name == LARGE else (10, 8)
        yield from compare([case], limit, {"CP-SAT": parallel_cpsat.solve}, peer_limit)


def families(_):
    for products in 44, 100, 170:
        for style in STYLES:
            case = Case(f"{products} products, {style}", colours(style, products))
            yield run_lotsched(case, 10)


SUITES = (
    Suite(
        "parallel-atsp",
        "Parallel machines: TSPLIB's asymmetric tours, as one machine",
        "`solve` has 10 s and CP-SAT (circuit model) 8 s, or 60 s and 30 s for over 100 cities. "
        "The reference is the optimum.",
        tsplib,
    ),
    Suite(
        "parallel-colours",
        "Parallel machines: one machine with changeovers in families",
        "Generated, with families of about six products that may return. Changeovers follow a "
        "table of families, alone, with noise or with shades; or most need a wash between; or a "
        "fifth are forbidden and a product has at most two lots. `solve` has 10 s.",
        families,
    ),
)
