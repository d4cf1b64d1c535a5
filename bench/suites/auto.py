"""Does `auto` keep up with the best named method, in every kind and with any memory?"""

import statistics
from collections.abc import Iterator
from pathlib import Path

import lotsched
from bench import batch_problems, cliff_problems
from bench.harness import Case, Guard, Row, Suite, ours, run_lotsched
from bench.suites import cyclic, orders, parallel_exact, parallel_search, single_product, streaming

SECONDS = 1
# The others prove nothing, are `auto` by another name, or must first start HiGHS.
EXACT = (
    "two_stage",
    "machine_dp",
    "branch_and_cut",
    "labeling",
    "wagner_whitin",
    "branch_and_bound",
    "exact",
    "bisection",
    "breakpoints",
)
SMALL_MEMORY, IN_SMALL_MEMORY = 64 * 2**20, "lotsched in 64 MiB"
# Below this, a ratio of times is mostly noise.
SHORTEST = 0.005


def problems(seed: int) -> Iterator[lotsched.Problem]:
    from tests.capacitated.plants import TRAITS, planted

    for kind in cliff_problems.PARALLEL_KINDS[seed % 2 :: 2]:
        yield cliff_problems.parallel(kind, seed)
    for machines, products in (1, 12), (1, 50), (2, 16), (3, 10), (4, 20), (6, 24):
        yield parallel_search.generate(machines, products, seed)
    yield parallel_search.generate(3, 9, seed, objective="max_lateness")
    yield parallel_exact.random_plant(seed, 40, [37, 44, 41])
    for size in (6, 3, 2), (10, 5, 1), (12, 6, 3), (15, 6, 2):
        yield orders.generate(*size, seed)
    for size in (1, 1, 24), (3, 1, 4), (4, 2, 4), (6, 1, 4):
        yield lotsched.from_dict(planted(seed, *size, TRAITS[seed::5], slack=0.2)[0])
    for holding in cliff_problems.HOLDING:
        yield cliff_problems.batch(holding, seed, jobs=24)
    for load in 0.6, 0.9:
        yield batch_problems.with_setup_times(seed, load, "keeps_setup")
    for model in cyclic.MODELS:
        yield cyclic.plant(14, [1, 2, 3], model, False, seed).problem
    for size in (2, 10**6, 8), (4, 30, 6), (5, 60, 3):
        yield streaming.random_line(seed, *size)
    yield cliff_problems.single_product(seed)
    for objective in "makespan", "total_time":
        yield single_product.generate(100 * 2**seed, seed % 2 == 0, objective=objective)


def measure(_: Path) -> Iterator[Row]:
    for seed in range(4):
        for number, problem in enumerate(problems(seed)):
            case = Case(f"{problem.kind} {number}.{seed}", problem)
            auto = run_lotsched(case, SECONDS)
            yield auto
            # What has not finished in the time that `auto` took cannot be the quicker.
            limit = min(max(auto.seconds, SHORTEST), SECONDS)
            yield run_lotsched(case, limit, IN_SMALL_MEMORY, memory_limit=SMALL_MEMORY)
            for method in lotsched.methods(problem):
                if method in EXACT:
                    yield run_lotsched(case, limit, f"lotsched {method}", method=method)


def in_default_memory(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.solver != IN_SMALL_MEMORY]


def slowdowns(rows: list[Row]) -> dict[str, tuple[float, str]]:
    """By case, the time of `auto` over that of the quickest proof, and whose that is."""
    auto = {row.case: max(row.seconds, SHORTEST) for row in ours(rows)}
    ratios: dict[str, tuple[float, str]] = {}
    for row in (row for row in rows if row.proved):
        ratio = auto[row.case] / max(row.seconds, SHORTEST), row.solver
        ratios[row.case] = max(ratio, ratios.get(row.case, ratio))
    return ratios


def keeps_up(rival: str, rows: list[Row], most: float) -> Guard:
    ratios = slowdowns(rows)
    case = max(ratios, key=ratios.__getitem__)
    mean = statistics.geometric_mean(ratio for ratio, _ in ratios.values())
    worst, solver = ratios[case]
    measured = f"mean {mean:.2f} of {len(ratios)}; worst {worst:.1f}, by {solver} on {case}"
    return Guard(f"{rival}, `auto` takes at most {most} times as long", measured, worst <= most)


def guards(rows: list[Row]) -> Iterator[Guard]:
    yield keeps_up("Against the best named method", in_default_memory(rows), 5)
    small = ours(rows) + [row for row in rows if row.solver == IN_SMALL_MEMORY]
    yield keeps_up("With the default memory, against 64 MiB", small, 1.5)


SUITES = (
    Suite(
        "auto",
        "`auto` against the named methods",
        "Generated problems of every kind, most of which are proved within 1 s. `auto` has that "
        "long. Each named exact method but `milp`, and `auto` in 64 MiB, has as long as `auto` "
        "took. In their ratio, a time under 5 ms counts as 5 ms.",
        measure,
        guards,
    ),
)
