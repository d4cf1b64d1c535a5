"""Plan quality beyond the exact methods: plants, Vallada, Rabadi, and growth with size."""

import math
import statistics

import numpy as np

from bench.harness import Case, Goal, Suite, data_cases, ours, run_lotsched, run_peer
from bench.report import duration
from lotsched.parallel import ParallelProblem

# Small enough for the peers to find a plan.
PEER_FILES = ("vallada/I_50_10_S_1-124_1.*", "rabadi/40on2*", "atsp/ftv70.*")
LATENESS_PLANTS = ((10, 60), (10, 150), (20, 300), (30, 500))
MOMENTS = (1, 4, 16)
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


def at(row, seconds):
    """The objective that a run had reported by then; its course does not depend on its limit."""
    value = row.extra.get(f"objective@{seconds}", row.objective)
    return math.inf if value is None else value


def excess_at(row, seconds):
    return 100 * (at(row, seconds) / row.reference - 1)


def peer_rows(rows, case):
    return [row for row in rows if row.case == case and row.solver != "lotsched"]


def plants(data):
    from bench.peers import parallel_cpsat, parallel_highs

    for case in large_cases(data, "plant/*"):
        yield run_lotsched(case, 10, checkpoints=[1])
        for label, peer in (("CP-SAT", parallel_cpsat), ("HiGHS", parallel_highs)):
            if peer.applies(case.problem):
                yield run_peer(case, 30, label, peer.solve)


def plant_goals(rows):
    own = ours(rows)
    wins = sum(
        all(
            peer.status != "failed" and at(row, 1) <= at(peer, 30)
            for peer in peer_rows(rows, row.case)
        )
        for row in own
    )
    yield Goal(
        "After 1 s no worse than CP-SAT or HiGHS after 30 s",
        f"on {wins} of {len(own)} files",
        wins == len(own),
    )
    yield gap_goal([row for row in own if row.case.endswith("makespan")])


def gap_goal(rows, most=3):
    gap = max(row.gap for row in rows)
    return Goal(
        f"After 10 s a proved makespan gap of at most {most} %", f"at most {gap:.2f} %", gap <= most
    )


def sixty_products(_):
    for seed in range(5):
        yield run_lotsched(Case(f"seed {seed}", generate(10, 60, seed)), 10, checkpoints=[1])


def large_plants(_):
    for seed in range(3):
        case = Case(f"makespan, 300 products, seed {seed}", generate(20, 300, seed))
        yield run_lotsched(case, 10, checkpoints=[1])
    for machines, products in LATENESS_PLANTS:
        problem = generate(machines, products, objective="max_lateness")
        case = Case(f"lateness, {products} products", problem)
        yield run_lotsched(case, MOMENTS[-1], checkpoints=MOMENTS[:-1])


def large_plant_goals(rows):
    yield gap_goal([row for row in rows if row.case.startswith("makespan")], 2.5)
    for row in rows:
        if row.case.startswith("lateness"):
            bounds = [row.extra.get(f"bound@{moment}", row.bound) for moment in MOMENTS]
            bounds = [-math.inf if bound is None else bound for bound in bounds]
            yield Goal(
                f"A bound that rises from 1 to 4 to 16 s ({row.case})",
                f"{', '.join(f'{bound:g}' for bound in bounds)}; the plan has {row.objective:g}",
                row.proved or bounds[0] < bounds[1] < bounds[2],
            )


def public_files(pattern, seconds):
    def measure(data):
        for case in large_cases(data, pattern):
            yield run_lotsched(case, seconds, checkpoints=[t for t in (1, 10) if t < seconds])

    return measure


def against_peers(data):
    from bench.peers import parallel_cpsat, parallel_highs, parallel_pyjobshop

    peers = {"CP-SAT": parallel_cpsat, "HiGHS": parallel_highs, "PyJobShop": parallel_pyjobshop}
    for pattern in PEER_FILES:
        for case in data_cases(data, pattern):
            yield run_lotsched(case, 30, checkpoints=[1])
            for label, peer in peers.items():
                yield run_peer(case, 30, label, peer.solve)


def peer_goals(rows):
    own = ours(rows)
    wins = sum(all(at(row, 1) <= at(peer, 30) for peer in peer_rows(rows, row.case)) for row in own)
    yield Goal(
        "After 1 s no worse than any peer after 30 s", f"on {wins} of {len(own)} files", None
    )
    lost = [
        f"{row.case} ({peer.solver})"
        for row in own
        for peer in peer_rows(rows, row.case)
        if peer.proved and not row.proved
    ]
    yield Goal("Proofs that only a peer finds", ", ".join(lost) or "none", None)


def mean_excess_goal(rows, seconds, most, reference):
    excesses = [excess_at(row, seconds) for row in ours(rows)]
    mean = statistics.mean(excesses)
    return Goal(
        f"On average within {most} % of the {reference} at {seconds} s",
        f"{mean:+.2f} %, from {min(excesses):+.2f} to {max(excesses):+.2f} %",
        mean <= most,
    )


def vallada_goals(rows):
    yield mean_excess_goal(rows, 10, 2, "best known")
    yield mean_excess_goal(rows, 60, 0.5, "best known")
    above = [row.case for row in ours(rows) if excess_at(row, 60) > 0]
    yield Goal("None above the best known at 60 s", ", ".join(above) or "none", not above)


def rabadi_goals(rows):
    excesses = [excess_at(row, 10) for row in ours(rows)]
    yield Goal(
        "At or below every published value at 10 s",
        f"on {sum(excess <= 0 for excess in excesses)} of {len(excesses)} files, "
        f"from {min(excesses):+.2f} to {max(excesses):+.2f} %",
        max(excesses) <= 0,
    )


def mebibytes(row):
    return "unknown" if row.peak_mib is None else f"{row.peak_mib:.0f}"


def growth(_):
    for products in GROWTH:
        case = Case(f"{products} products", generate(30, products))
        yield run_lotsched(case, 5, checkpoints=[1])
        del case  # so that it is no part of the next one's memory


def growth_goals(rows):
    usual, tenfold = rows[GROWTH.index(500)], rows[-1]
    first = usual.extra["first_plan_seconds"]
    yield Goal(
        "500 products on 30 machines: a first plan within 1 s, under 1 GiB",
        f"{duration(first)}, {mebibytes(usual)} MiB",
        first <= 1 and usual.peak_mib is not None and usual.peak_mib < 1024,
    )
    measured = (
        f"the first plan takes {tenfold.extra['first_plan_seconds'] / first:.1f} times as long"
    )
    if usual.peak_mib is not None:
        measured += f", and memory is {tenfold.peak_mib / usual.peak_mib:.1f} times as large"
    yield Goal("Ten times that input", measured, None)


SUITES = [
    Suite(
        "parallel-plants",
        "Parallel machines: plants with 30 and 60 products",
        "`solve` has 10 s; CP-SAT (circuit model) and HiGHS (flow model) have 30 s. Both models "
        "allow one lot per product and machine.",
        plants,
        plant_goals,
    ),
    Suite(
        "parallel-sixty",
        "Parallel machines: five more plants with 60 products",
        "Generated plants of 10 machines, with families of about five products and a quarter of "
        "the machines not eligible for each product.",
        sixty_products,
        lambda rows: [gap_goal(rows)],
    ),
    Suite(
        "parallel-large-plants",
        "Parallel machines: bounds on plants with up to 500 products",
        "Generated plants with families: 20 machines and 10 s for makespan, and 10 to 30 machines "
        "and 16 s for lateness.",
        large_plants,
        large_plant_goals,
    ),
    Suite(
        "parallel-vallada-large",
        "Parallel machines: large Vallada files",
        "`solve` has 60 s; the reference is the best value in Baumgratz's repository.",
        public_files("vallada/*_1.*", 60),
        vallada_goals,
    ),
    Suite(
        "parallel-rabadi-large",
        "Parallel machines: large Rabadi files",
        "`solve` has 10 s; the reference is from Arnaout et al.",
        public_files("rabadi/*", 10),
        rabadi_goals,
    ),
    Suite(
        "parallel-peers",
        "Parallel machines: public files against CP-SAT, HiGHS and PyJobShop",
        "One file of each set, none of which needs splitting, with 30 s for every solver. CP-SAT "
        "has a circuit model and HiGHS a flow model.",
        against_peers,
        peer_goals,
    ),
    Suite(
        "parallel-growth",
        "Parallel machines: growth with size",
        "Generated plants, each with ten times the changeovers of the one before. Times count "
        "from the call of `solve`; memory is the whole process's, the problem included.",
        growth,
        growth_goals,
    ),
]
