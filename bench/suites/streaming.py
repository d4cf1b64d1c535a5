"""Transfer lots: the paper's examples, proofs against HiGHS, scaling, and gaps on long lines."""

import random
import statistics
import tracemalloc

import lotsched
from bench.harness import Case, Guard, Suite, compare, run_lotsched
from lotsched.streaming import StreamingProblem

BASELINES = ("equal_lots", "greedy", "partition_dp", "sublots")


def random_line(seed, machines, quantity, lots):
    """Unit times of 1 to 20; odd seeds have costs of 1 to 9, and half of all seeds have setups."""
    rng = random.Random(seed)

    def draw(low, high):
        return [rng.randint(low, high) for _ in range(machines)]

    columns = {"unit_time": draw(1, 20), "transfer_cost": draw(1, 9 if seed % 2 else 1)}
    if seed % 4 >= 2:
        columns |= {"setup_time": draw(0, 3 * quantity), "transfer_time": draw(0, 30)}
    return StreamingProblem(quantity, columns, budget=lots * sum(columns["transfer_cost"][:-1]))


def random_case(seed, machines, quantity, lots):
    name = f"{machines} machines, {quantity:,} units, {lots} lots, seed {seed}"
    return Case(name, random_line(seed, machines, quantity, lots))


def examples(_):
    lines = [
        (250, [1, 1, 2, 3], 1, 6, 1150),
        (250, [1, 2, 1, 3], 1, 6, 1156),
        (10, [10, 1, 10], 1, 20, 111),
        (5, [1, 1, 5], [1, 10, 0], 23, 27),
    ]
    for number, (quantity, times, costs, budget, optimum) in enumerate(lines, 1):
        machines = {"unit_time": times, "transfer_cost": costs}
        problem = StreamingProblem(quantity, machines, budget=budget)
        yield run_lotsched(Case(f"example {number}", problem, optimum), 10)


def pairs(_):
    for seed, (digits, lots) in enumerate((d, k) for d in (2, 6, 9, 12, 15) for k in (5, 500)):
        yield run_lotsched(random_case(seed, 2, 10**digits, lots), 10)


def small(_):
    for seed in range(200):
        yield run_lotsched(random_case(seed, 4, 30, 2 + seed % 19), 10)


def against_highs(_):
    from bench.peers import streaming_highs

    cases = [random_case(seed, 4, 30, 3 + seed) for seed in range(6)]
    yield from compare(cases, 10, {"HiGHS": streaming_highs.solve})


def partitioning(_):
    cases = [random_case(1, 50, 10**digits, 8) for digits in (3, 6, 9, 12)]
    cases += [random_case(seed, 50, 10**6, lots) for seed, lots in enumerate((3, 30, 100, 300))]
    rng = random.Random(0)
    costs = [round(rng.uniform(1, 9), 2) for _ in range(50)]
    for currency in (1, 10**6):
        prices = [round(cost * currency, 2) for cost in costs]
        machines = {"unit_time": [7] * 50, "transfer_cost": prices}
        problem = StreamingProblem(10**6, machines, budget=7500 * currency)
        cases.append(Case(f"50 like machines, 1,000,000 units, prices × {currency:,}", problem))
    for case in cases:
        row = run_lotsched(case, 10, method="partition_dp")
        tracemalloc.start()
        row.extra["lots"] = len(lotsched.solve(case.problem, "partition_dp").plan)
        row.extra["python_mib"] = round(tracemalloc.get_traced_memory()[1] / 2**20, 2)
        tracemalloc.stop()
        yield row


def partitioning_guards(rows):
    few, many = rows[0], rows[3]
    time, memory = many.seconds / few.seconds, many.extra["python_mib"] / few.extra["python_mib"]
    yield Guard(
        "Time and memory grow with the lots, not the units",
        f"10^9 times the units take {time:.1f} times the time and {memory:.1f} times the memory",
        max(time, memory) <= 5,
    )


def long_lines(_):
    for seed in range(30):
        case = random_case(seed, 5 + 3 * seed % 8, 10 ** (2 + seed % 5), 3 + seed // 5)
        row = run_lotsched(case, 2)
        for method in BASELINES:
            other = lotsched.solve(case.problem, method).objective
            row.extra[f"{method}_excess"] = round(100 * (other / row.objective - 1), 3)
        yield row


def long_line_guards(rows):
    excess = {m: [row.extra[f"{m}_excess"] for row in rows] for m in BASELINES}
    yield Guard(
        "Never worse than the paper's procedures or equal lots",
        "longer on average: "
        + ", ".join(f"`{m}` {statistics.mean(e):.1f} %" for m, e in excess.items()),
        min(map(min, excess.values())) >= 0,
    )


LINES = (
    "Seeded random lines with unit times of 1 to 20; half have transfer costs of 1 to 9, and half "
    "have setups and transfer times. The budget pays for the stated lots on every stage."
)
SUITES = [
    Suite(
        "streaming-examples",
        "Streaming: Trietsch's examples",
        "The four examples of the paper, in whole units.",
        examples,
    ),
    Suite(
        "streaming-pairs",
        "Streaming: two machines",
        LINES,
        pairs,
    ),
    Suite(
        "streaming-small",
        "Streaming: 4 machines and 30 units",
        "Lines as for `streaming-pairs`, with 2 to 20 lots a stage.",
        small,
    ),
    Suite(
        "streaming-highs",
        "Streaming: against HiGHS",
        "Lines as for `streaming-pairs`. HiGHS has the paper's integer program, corrected, in its "
        "compact form with tight big-Ms.",
        against_highs,
    ),
    Suite(
        "streaming-partitioning",
        "Streaming: the partitioning DP",
        "Lines as for `streaming-pairs`. Times are for the whole call of `partition_dp`, with its "
        "bound and the check. Memory is the peak of Python objects and arrays.",
        partitioning,
        partitioning_guards,
    ),
    Suite(
        "streaming-long",
        "Streaming: 5 to 12 machines",
        "Lines as for `streaming-pairs`. Each is also solved by the paper's procedures.",
        long_lines,
        long_line_guards,
    ),
]
