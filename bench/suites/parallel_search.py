"""Plan quality beyond the exact methods: plants, Vallada, Rabadi, and growth with size."""

import numpy as np

from bench.harness import Case, Suite, data_cases, run_lotsched, run_peer
from bench.regressions import first_plans
from lotsched.parallel import ParallelProblem

# Small enough for the peers to find a plan.
PEER_FILES = ("vallada/I_50_10_S_1-124_1.*", "rabadi/40on2*", "atsp/ftv70.*")
LATENESS_PLANTS = ((10, 60), (10, 150), (20, 300), (30, 500))
GROWTH = (50, 158, 500, 1581)  # each has ten times the changeovers of the one before


def generate(machines, products, seed=0, **settings):
    """A plant with families of about five products, and a quarter of the machines not eligible."""
    rng = np.random.default_rng(seed)
    family = rng.integers(0, max(2, products // 5), products)
    demand = rng.integers(40, 900, products)
    unit_time = rng.integers(2, 10, (machines, products)).astype(float)
    barred = rng.random(unit_time.shape) < 0.25
    barred[rng.integers(0, machines, products), range(products)] = False
    unit_time[barred] = np.inf
    setup = rng.integers(0, 90, (machines, products, products), np.int16)
    setup += np.where(family[:, None] == family, 30, 180).astype(np.int16)
    horizon = 1.3 * unit_time.min(axis=0) @ demand / machines
    return ParallelProblem(
        {"demand": demand, "due": np.round(horizon * rng.uniform(0.25, 1.1, products))},
        {
            "unit_time": unit_time,
            "min_lot": rng.choice([10, 20, 50], unit_time.shape),
            "initial_setup": rng.integers(150, 350, unit_time.shape),
            "setup": setup,
        },
        **settings,
    )


def large_cases(data, pattern):
    return [case for case in data_cases(data, pattern) if len(case.problem.products) >= 30]


def plants(data):
    from bench.peers import parallel_cpsat, parallel_highs

    for case in large_cases(data, "plant/*"):
        yield run_lotsched(case, 10)
        for label, peer in (("CP-SAT", parallel_cpsat), ("HiGHS", parallel_highs)):
            if peer.applies(case.problem):
                yield run_peer(case, 30, label, peer.solve)


def sixty_products(_):
    for seed in range(5):
        yield run_lotsched(Case(f"seed {seed}", generate(10, 60, seed)), 10)


def large_plants(_):
    for seed in range(3):
        case = Case(f"makespan, 300 products, seed {seed}", generate(20, 300, seed))
        yield run_lotsched(case, 10)
    for machines, products in LATENESS_PLANTS:
        problem = generate(machines, products, objective="max_lateness")
        case = Case(f"lateness, {products} products", problem)
        yield run_lotsched(case, 16)


def public_files(pattern, seconds):
    def measure(data):
        for case in large_cases(data, pattern):
            yield run_lotsched(case, seconds, checkpoints=[10])

    return measure


def against_peers(data):
    from bench.peers import parallel_cpsat, parallel_highs, parallel_pyjobshop

    peers = {"CP-SAT": parallel_cpsat, "HiGHS": parallel_highs, "PyJobShop": parallel_pyjobshop}
    for pattern in PEER_FILES:
        for case in data_cases(data, pattern):
            yield run_lotsched(case, 30)
            for label, peer in peers.items():
                yield run_peer(case, 30, label, peer.solve)


def growth(_):
    for products in GROWTH:
        case = Case(f"{products} products", generate(30, products))
        yield run_lotsched(case, 5)
        del case  # so that it is no part of the next one's memory


SUITES = [
    Suite(
        "parallel-plants",
        "Parallel machines: plants with 30 and 60 products",
        "`solve` has 10 s; CP-SAT (circuit model) and HiGHS (flow model) have 30 s. Both models "
        "allow one lot per product and machine.",
        plants,
    ),
    Suite(
        "parallel-sixty",
        "Parallel machines: five more plants with 60 products",
        "Generated plants of 10 machines, with families of about five products and a quarter of "
        "the machines not eligible for each product.",
        sixty_products,
    ),
    Suite(
        "parallel-large-plants",
        "Parallel machines: bounds on plants with up to 500 products",
        "Generated plants with families: 20 machines and 10 s for makespan, and 10 to 30 machines "
        "and 16 s for lateness.",
        large_plants,
    ),
    Suite(
        "parallel-vallada-large",
        "Parallel machines: large Vallada files",
        "`solve` has 60 s; the reference is the best value in Baumgratz's repository.",
        public_files("vallada/*_1.*", 60),
    ),
    Suite(
        "parallel-rabadi-large",
        "Parallel machines: large Rabadi files",
        "`solve` has 10 s; the reference is from Arnaout et al.",
        public_files("rabadi/*", 10),
    ),
    Suite(
        "parallel-peers",
        "Parallel machines: public files against CP-SAT, HiGHS and PyJobShop",
        "One file of each set, none of which needs splitting, with 30 s for every solver. CP-SAT "
        "has a circuit model and HiGHS a flow model.",
        against_peers,
    ),
    Suite(
        "parallel-growth",
        "Parallel machines: growth with size",
        "Generated plants, each with ten times the changeovers of the one before. Times count "
        "from the call of `solve`; memory is the whole process's, the problem included.",
        growth,
        lambda rows: first_plans(rows, 2, 2048),
    ),
]
