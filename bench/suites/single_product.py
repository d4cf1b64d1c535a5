"""Generated `single_product` problems: scale, the array call, tight lot windows, and HiGHS."""

import itertools
import math
import statistics
import timeit
from functools import partial

import numpy as np

from bench.harness import Case, Guard, Row, Suite, compare, run_lotsched
from lotsched.single_product import SingleProductProblem, split

# Unit times, from a generator, the least lots and the largest of those.
SPEEDS = {
    "spread": lambda rng, low, largest: rng.integers(1, 101, len(low)),
    "close": lambda rng, low, largest: rng.integers(900, 1001, len(low)),
    "equal": lambda rng, low, largest: np.full(len(low), 7),
    "scale": lambda rng, low, largest: 1 + largest / 10 / low,
}
WIDTHS = {"fixed": 0, "tight": 0.02, "wide": 1}
RULES = {"one lot": True, "many lots": False}
QUANTITIES = ("discrete", "continuous")
SIZES = (2000, 20_000, 200_000)


def generate(count, one_lot, speeds="spread", window="tight", largest=1000, demand=None, **fields):
    rng = np.random.default_rng([count, largest, one_lot, list(SPEEDS).index(speeds)])
    low = rng.integers(largest // 10, largest, count)
    top = low + (low * WIDTHS[window] * rng.random(count)).astype(np.int64)
    if demand is None and one_lot:
        demand = int(top.sum() * rng.uniform(0.3, 0.7))
    elif demand is None:
        lots = 20 if fields.get("objective") == "total_time" else 5 * count
        demand = int(largest * lots * rng.uniform(0.5, 1.5))
    machines = {"unit_time": SPEEDS[speeds](rng, low, largest), "min_lot": low, "max_lot": top}
    return SingleProductProblem(demand, machines, one_lot_per_machine=one_lot, **fields)


def measure_makespan(data):
    shapes = {"one lot": (True, None), "many lots": (False, None), "10^15 units": (False, 10**15)}
    for quantities, shape, count in itertools.product(QUANTITIES, shapes, SIZES):
        one_lot, demand = shapes[shape]
        problem = generate(count, one_lot, demand=demand, quantities=quantities)
        row = run_lotsched(Case(f"{quantities}, {shape}, {count:,} machines", problem), 10)
        row.extra["machines"] = count
        yield row


def makespan_guards(rows):
    middle, large = ([r for r in rows if r.extra["machines"] == count] for count in SIZES[1:])
    power = statistics.median(
        math.log10(big.seconds / small.seconds) for small, big in zip(middle, large, strict=True)
    )
    yield Guard(
        "Time grows about linearly (a power of at most 1.25)",
        f"machines to the power {power:.2f} from 20,000 to 200,000, in the median",
        power <= 1.25,
    )


def measure_call(data):
    for objective, quantities, rule in itertools.product(
        ("makespan", "total_time"), QUANTITIES, RULES
    ):
        settings = {"objective": objective, "quantities": quantities}
        problem = generate(10, RULES[rule], **settings)
        machines = problem.machines
        columns = machines.unit_time, machines.min_lot, machines.max_lot
        call = partial(split, problem.demand, *columns, one_lot_per_machine=RULES[rule], **settings)
        seconds = statistics.median(timeit.repeat(call, number=1000, repeat=7)) / 1000
        name = f"{objective}, {quantities}, {rule}"
        yield Row(name, "lotsched split", seconds, *call()[:3])
        yield run_lotsched(Case(name, problem), 1)


def measure_total_time(data):
    for rule, speeds, window, digits in itertools.product(RULES, SPEEDS, WIDTHS, (3, 6, 10)):
        problem = generate(1000, RULES[rule], speeds, window, 10**digits, objective="total_time")
        name = f"{rule}, {speeds} speeds, {window} lots to 10^{digits}"
        yield run_lotsched(Case(name, problem), 0.8)


def measure_against_highs(data):
    from bench.peers import single_product_highs

    cases = []
    for rule, one_lot in RULES.items():
        for quantities in QUANTITIES:
            problem = generate(1000, one_lot, quantities=quantities)
            cases.append(Case(f"makespan, {rule}, {quantities}", problem))
        for speeds, window in [("spread", "wide"), ("spread", "tight"), ("close", "tight")]:
            problem = generate(1000, one_lot, speeds, window, 10**4, objective="total_time")
            cases.append(Case(f"total time, {rule}, {speeds} speeds, {window} lots", problem))
        problem = generate(1000, one_lot, "scale", "fixed", 10**4, objective="total_time")
        cases.append(Case(f"total time, {rule}, scale speeds, fixed lots", problem))
    yield from compare(cases, 3, {"HiGHS": single_product_highs.solve})


GENERATED = """
Least lots are uniform over a factor of ten. A largest lot equals the least (fixed), or is up to
2 % (tight) or 100 % (wide) above it. Unit times are 1 to 100 (spread), 900 to 1,000 (close), all
equal, or fall with the lot size (scale).
"""

SUITES = (
    Suite(
        "single-makespan",
        "One product: makespan on many machines",
        "Generated problems with tight lot windows. The time includes building and checking the "
        "rows, of which there are up to two for each machine.",
        measure_makespan,
        makespan_guards,
    ),
    Suite(
        "single-call",
        "One product: ten machines in a loop",
        "All eight versions. The array call `split` is the median of seven batches of 1,000 calls.",
        measure_call,
    ),
    Suite(
        "single-total-time",
        "One product: total time on 1,000 machines",
        GENERATED + "The limit is 0.8 s.",
        measure_total_time,
    ),
    Suite(
        "single-highs",
        "One product: against HiGHS",
        "1,000 machines, generated as for the total time. HiGHS gets the paper's model with tight "
        "bounds.",
        measure_against_highs,
    ),
)
