"""Plans by period: three public sets against HiGHS and relax-and-fix, and growth with size."""

import math
import statistics

import lotsched
from bench.harness import (
    Case,
    Goal,
    Suite,
    compare,
    data_cases,
    difference,
    ours,
    run_lotsched,
    run_peer,
    speedups,
)
from bench.report import duration

GROWTH = ((12, 2, 8), (40, 4, 16), (100, 6, 26), (200, 10, 52))
GROWTH_TRAITS = ("min_lots", "rates", "unit_costs", "stock_limits")
# References are printed to six digits, so a plan this close, in per cent, equals one.
PRINTED = 5e-4


def peers():
    from bench.peers import capacitated_highs

    return {"HiGHS": capacitated_highs.solve, "Relax and fix": capacitated_highs.relax_and_fix}


def excess_at(row, seconds):
    value = row.extra[f"objective@{seconds}"]
    return math.inf if value is None else 100 * (value - row.reference) / row.reference


def gap_at(row, seconds):
    pair = row.extra[f"objective@{seconds}"], row.extra[f"bound@{seconds}"]
    return math.inf if None in pair else max(0, difference(*pair))


def listed(percentages):
    return ", ".join(f"{value:+.2f}" for value in percentages) + " %"


def glsppl(data):
    for number, case in enumerate(data_cases(data, "glsppl/P*")):
        yield run_lotsched(case, 60, checkpoints=[10])
        for label, peer in peers().items() if number % 2 == 0 else ():
            yield run_peer(case, 30, label, peer)


def glsppl_goals(rows):
    early, late = [excess_at(row, 10) for row in ours(rows)], [row.excess for row in ours(rows)]
    yield Goal("Within 1 % of the published best in 10 s", listed(early), max(early) <= 1)
    yield Goal("At or under it in 60 s", listed(late), max(late) <= PRINTED)
    gap = statistics.mean(row.gap for row in ours(rows))
    yield Goal("A mean proved gap of at most 12 %", f"{gap:.1f} %", gap <= 12)


def is_small(name):
    return name.startswith("Data1-15-5-")


def clsd(data):
    for case in data_cases(data, "clsd/*"):
        yield from compare([case], 60 if is_small(case.name) else 5, peers(), 5, checkpoints=[5])


def clsd_goals(rows):
    excess = [excess_at(row, 5) for row in ours(rows) if row.reference]
    yield Goal("After 5 s no worse than HiGHS after 60 s", listed(excess), max(excess) <= PRINTED)
    gap = statistics.mean(gap_at(row, 5) for row in ours(rows))
    yield Goal("After 5 s a mean proved gap of at most 3 %", f"{gap:.2f} %", gap <= 3)
    for row in (row for row in ours(rows) if is_small(row.case)):
        figure = duration(row.seconds) if row.proved else f"a gap of {row.gap:.2f} %"
        yield Goal(f"{row.case} proved within 60 s", figure, row.proved)


def trigeiro(data):
    yield from compare(data_cases(data, "trigeiro/*"), 5, {"HiGHS": peers()["HiGHS"]})


def trigeiro_goals(rows):
    own = ours(rows)
    found = sum(row.excess <= PRINTED for row in own)
    yield Goal("Every published optimum within 5 s", f"{found} of {len(own)}", found == len(own))
    gap = statistics.mean(row.gap for row in own)
    yield Goal("A mean proved gap of at most 0.1 %", f"{gap:.3f} %", gap <= 0.1)
    ratios = speedups(rows)
    mean = statistics.geometric_mean(ratios) if ratios else 0
    figure = f"{mean:.1f} times, on the {len(ratios)} that either proves"
    yield Goal("A geometric mean of 10 times sooner to a proof than HiGHS", figure, mean >= 10)


def growth(_):
    from tests.capacitated.plants import planted

    for size in GROWTH:
        document, rows = planted(0, *size, GROWTH_TRAITS, slack=0.08)
        problem = lotsched.from_dict(document)
        name = "{} products on {} machines over {} periods".format(*size)
        case = Case(name, problem, lotsched.check(problem, rows).objective)
        yield run_lotsched(case, 5, checkpoints=[2])


def growth_goals(rows):
    for row in rows:
        first = row.extra["first_plan_seconds"]
        figures = f"{'no plan' if first is None else duration(first)}, {row.peak_mib:.0f} MiB"
        is_met = first is not None and first <= 2 and row.peak_mib < 2048
        yield Goal(f"{row.case}: a plan in 2 s and 2 GiB", figures, is_met)


SUITES = [
    Suite(
        "capacitated-glsppl",
        "Plans by period: a real plant",
        "The four real files of Araujo et al., 60 s each. On every other one, HiGHS on a flow "
        "model with facility-location rows has 30 s, and so has relax-and-fix with "
        "fix-and-optimise.",
        glsppl,
        glsppl_goals,
    ),
    Suite(
        "capacitated-clsd",
        "Plans by period: sequence-dependent setups",
        "Eight files of James and Almada-Lobo, with 5 s for lotsched and the same two peers. On "
        "the two with 15 products and 5 periods lotsched goes on for up to 60 s.",
        clsd,
        clsd_goals,
    ),
    Suite(
        "capacitated-trigeiro",
        "Plans by period: Trigeiro's setup times",
        "27 files of 6 to 24 items, with 5 s for lotsched and for HiGHS on the facility-location "
        "model.",
        trigeiro,
        trigeiro_goals,
    ),
    Suite(
        "capacitated-growth",
        "Growth of plans by period",
        "Plants with families, minimum lots and no backlog, each built around a plan that uses "
        "92 % of the time; 5 s each. The peak memory includes the problem.",
        growth,
        growth_goals,
    ),
]
