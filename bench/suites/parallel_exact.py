"""The exact methods of `parallel`: Held–Karp, proofs against CP-SAT and HiGHS, the machine DP."""

import ctypes
import os
import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from bench.harness import (
    THREADS,
    Answer,
    Case,
    Guard,
    Row,
    Suite,
    data_cases,
    run_lotsched,
    run_peer,
)
from bench.suites.parallel_search import generate
from lotsched.parallel import ParallelProblem, subset_setup_times

# The longest setup time decides the width of the kernel's cells.
WIDTHS = {"16-bit": 400, "32-bit": 10**6}


def random_setups(products, longest):
    times = np.random.default_rng(products).integers(1, longest, (products + 1, products), np.int32)
    return times[:-1], times[-1]


def random_plant(seed, machines, demand, objective="makespan", exact_totals=False, barred=0):
    """Makes a plant of similar machines: a product's unit times lie within 2 of its own mean.

    Minimum lots are 10 to 50, and changeovers are dear between families. Each machine but one is
    not eligible for a product with the chance `barred`.
    """
    random, n = np.random.default_rng(seed), len(demand)
    family = random.integers(0, max(2, n // 4), n)
    setup = np.where(family[:, None] == family, 30, 170) + random.integers(0, 90, (machines, n, n))
    unit_time = np.clip(random.integers(3, 9, n) + random.integers(-2, 3, (machines, n)), 2, 9)
    length = 300 + unit_time.mean(axis=0) @ demand / machines
    products = {"demand": demand, "due": np.rint(random.uniform(0.25, 1.05, n) * length)}
    min_lot = random.choice([10, 20, 50], (machines, n))
    initial_setup = random.integers(180, 330, (machines, n))
    is_barred = random.random((machines, n)) < barred
    is_barred[random.integers(0, machines, n), range(n)] = False
    return ParallelProblem(
        products | ({"max_quantity": demand} if exact_totals else {}),
        {
            "unit_time": np.where(is_barred, np.inf, unit_time),
            "min_lot": min_lot,
            "initial_setup": initial_setup,
            "setup": setup,
        },
        objective=objective,
    )


def textbook_loop(folder):
    source, library = Path(__file__).parents[1] / "peers/parallel_textbook.c", f"{folder}/loop.so"
    compiler = os.environ.get("CC", "cc")
    subprocess.run([compiler, "-O3", "-shared", "-fPIC", source, "-o", library], check=True)
    function = ctypes.CDLL(library).subset_setup_times
    function.argtypes = [ctypes.c_int, *[np.ctypeslib.ndpointer(np.int32, flags="C")] * 3]

    def loop(setup, initial):
        totals = np.empty(2 ** len(initial), np.int32)
        if function(len(initial), setup, initial, totals):
            raise MemoryError
        return totals

    return loop


def held_karp(_):
    with tempfile.TemporaryDirectory() as folder:
        solvers = {
            "lotsched": partial(subset_setup_times, threads=THREADS),
            "textbook C": textbook_loop(folder),
        }
        for width, longest in WIDTHS.items():
            setups = random_setups(21, longest)
            expected = solvers["textbook C"](*setups)
            for label, solver in solvers.items():
                times = []
                for _ in range(7):
                    started = time.perf_counter()
                    totals = solver(*setups)
                    times.append(time.perf_counter() - started)
                status = "optimal" if np.array_equal(totals, expected) else "wrong"
                case = f"21 products, {width}"
                yield Row(case, label, statistics.median(times), status, int(totals[-1]))
    for width, longest in (WIDTHS | {"64-bit": 2**31 - 1}).items():
        case = Case(f"25 products, {width}", random_setups(25, longest))
        yield run_peer(case, 60, "lotsched", all_subsets)


def all_subsets(setups, _time_limit, threads):
    """Runs as a peer does, so that the peak memory is that of a fresh process."""
    return Answer("optimal", subset_setup_times(*setups, threads=threads)[-1])


def held_karp_guards(rows):
    right = sum(row.proved for row in rows)
    yield Guard("Every table is finished and right", f"{right} of {len(rows)}", right == len(rows))
    peak = max(row.peak_mib or 0 for row in rows)
    yield Guard("25 products fit in 2 GiB", f"at most {peak:.0f} MiB", peak <= 2048)


def plants(data):
    from bench.peers import parallel_cpsat, parallel_highs

    for case in data_cases(data, "plant/*"):
        if len(case.problem.products) > 18:
            continue
        yield run_lotsched(case, 10)
        for label, peer in (("CP-SAT", parallel_cpsat), ("HiGHS", parallel_highs)):
            if peer.applies(case.problem):
                yield run_peer(case, 10, label, peer.solve)


def public_files(data):
    patterns = [f"vallada/I_{jobs}_*" for jobs in (6, 8, 10, 12)] + ["rabadi/?on*", "atsp/br17*"]
    for pattern in patterns:
        for case in data_cases(data, pattern):
            yield run_lotsched(case, 10)


def reach(_):
    for objective, products in (("makespan", 18), ("makespan", 24), ("max_lateness", 14)):
        for seed in range(3):
            demand = np.random.default_rng([products, seed]).integers(40, 900, products)
            problem = random_plant(seed, 4, demand, objective)
            yield run_lotsched(Case(f"{objective}, {products} products, seed {seed}", problem), 5)


def fifty_jobs(data):
    for case in data_cases(data, "vallada/I_50_*_2.*"):
        yield run_lotsched(case, 30)


def forty_products(_):
    for objective, products, sizes in (("makespan", 40, (6, 8, 10)), ("max_lateness", 22, (5,))):
        for machines in sizes:
            for seed in range(10, 14):
                problem = generate(machines, products, seed, objective=objective)
                yield run_lotsched(
                    Case(f"{objective}, m{machines}-n{products} {seed}", problem), 20
                )


def similar_machines(_):
    for machines, products in ((4, 20), (6, 30), (8, 40)):
        for seed in range(10, 14):
            demand = np.random.default_rng([products, seed]).integers(40, 900, products)
            problem = random_plant(seed, machines, demand, barred=0.15)
            yield run_lotsched(Case(f"m{machines}-n{products} {seed}", problem), 20)


def many_machines(_):
    variants = {
        "makespan": {},
        "lateness": {"objective": "max_lateness"},
        "exact totals": {"exact_totals": True},
    }
    for variant, settings in variants.items():
        for machines in (20, 200, 2000):
            for seed in range(2):
                problem = random_plant(seed, machines, [97, 104, 101], **settings)
                case = Case(f"{machines} machines, {variant}, seed {seed}", problem)
                row = run_lotsched(case, 10, method="machine_dp")
                row.extra["machines"] = machines
                yield row


def machine_guards(rows):
    by_size = {m: [row for row in rows if row.extra["machines"] == m] for m in (20, 200, 2000)}
    times = [statistics.geometric_mean(row.seconds for row in own) for own in by_size.values()]
    growth = times[1] / times[0], times[2] / times[1]
    yield Guard(
        "Ten times the machines in at most 12 times the time",
        "{:.1f} times from 20 to 200, {:.1f} from 200 to 2,000".format(*growth),
        max(growth) <= 12 and all(row.proved for row in rows),
    )


SUITES = (
    Suite(
        "parallel-held-karp",
        "Setup times of all subsets",
        "`subset_setup_times` on random matrices, against the usual triple loop over 32-bit cells "
        "(`bench/peers/parallel_textbook.c`, compiled with `-O3`). Each is the median of seven "
        "calls, allocation included, and the whole tables are compared. The 25-product runs have "
        "a process each, whose peak memory is given.",
        held_karp,
        held_karp_guards,
    ),
    Suite(
        "parallel-proofs",
        "Proofs for small plants",
        "The 13 files of `plant` with up to 18 products, against CP-SAT (circuit model, discrete "
        "only) and HiGHS (flow model). The peers allow one lot per product and machine, which "
        "loses nothing on these files, as their setups obey the triangle inequality.",
        plants,
    ),
    Suite(
        "parallel-reach",
        "How far proofs reach",
        "Random plants of 4 machines, each of which can make every product, with demands of 40 to "
        "900 and changeovers that are dear between families.",
        reach,
    ),
    Suite(
        "parallel-forty",
        "Proofs for larger plants",
        "Generated as for `parallel-sixty`: 40 products on 6 to 10 machines for makespan, and 22 "
        "on 5 for lateness. Each unit time is drawn apart, from 2 to 9, so machines differ widely.",
        forty_products,
    ),
    Suite(
        "parallel-similar",
        "Proofs for larger plants of similar machines",
        "Generated as for `parallel-reach`, and much like the files of `plant`: 20 to 40 products "
        "on 4 to 8 machines, for makespan. A product's unit times lie within 2 of its own mean, "
        "and 15 % of the machines are not eligible for it.",
        similar_machines,
    ),
    Suite(
        "parallel-fifty",
        "Proofs for 50 jobs",
        "Twelve of Vallada and Ruiz's files, on 10, 15 and 25 machines.",
        fifty_jobs,
    ),
    Suite(
        "parallel-public-small",
        "Small public files",
        "`auto` on Vallada and Ruiz's files with up to 12 jobs, Rabadi's with up to 9, and `br17`.",
        public_files,
    ),
    Suite(
        "parallel-machine-dp",
        "Many machines and three products",
        "`machine_dp` on random plants with demands near 100 and minimum lots of 10 to 50. With "
        "exact totals `max_quantity` equals the demand. Growth compares geometric means.",
        many_machines,
        machine_guards,
    ),
)
