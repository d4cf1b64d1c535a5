"""Batch sequencing and discrete lot sizing: the public files, generated problems, and peers."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from bench.batch_problems import large_plant, with_setup_times
from bench.harness import Case, Goal, Row, Suite, compare, data_cases, ours, run_lotsched, speedups
from bench.report import duration

IDLE_RULES = ("keeps_setup", "resets_setup")
PEER_FILES = (
    "csplib/pigment20a.psp",
    "csplib/PSP_100_1.psp",
    "csplib/PSP_200_1.psp",
    "ddo/1.txt",
    "ddo/151.txt",
    "ddo/301.txt",
    "ddo/451.txt",
    "udine/ps-200-10-80.dzn",
)
PEER_SECONDS = 15


def all_proved(rows: list[Row], seconds: float) -> Goal:
    proved = sum(row.proved and row.seconds <= seconds for row in rows)
    slowest = duration(max(row.seconds for row in rows))
    measured = f"{proved} of {len(rows)}; slowest {slowest}"
    return Goal(f"All proved, each within {seconds:g} s", measured, proved == len(rows))


def quick_median(rows: list[Row], seconds: float, which: str = "") -> Goal:
    middle = median(row.seconds for row in rows)
    return Goal(f"Median{which} under {seconds:g} s", duration(middle), middle < seconds)


def no_worse(rows: list[Row]) -> Goal:
    worse, better = sum(row.excess > 0 for row in rows), sum(row.excess < 0 for row in rows)
    return Goal("None above its reference value", f"{worse} above, {better} below", not worse)


def measure_ddo(data: Path) -> Iterator[Row]:
    for case in sorted(data_cases(data, "ddo/*"), key=lambda case: case.name.zfill(4)):
        row = run_lotsched(case, 60)
        row.extra["periods"] = case.problem.items.demand.shape[1]
        yield row


def ddo_goals(rows: list[Row]) -> list[Goal]:
    short = [row for row in rows if row.extra["periods"] <= 100]
    return [all_proved(rows, 60), quick_median(short, 0.05, " up to 100 periods"), no_worse(rows)]


def udine_goals(rows: list[Row]) -> Iterator[Goal]:
    proved = [row for row in rows if row.proved and (row.peak_mib or 0) <= 4096]
    slowest = duration(max((row.seconds for row in proved), default=0))
    peak = max(row.peak_mib or 0 for row in rows)
    yield Goal(
        "At least 22 of 24 proved within 60 s and 4 GiB",
        f"{len(proved)} of {len(rows)}; slowest proof {slowest}; peak {peak:,.0f} MiB",
        len(proved) >= 22,
    )
    gap = max(100 * (1 - row.extra["bound@10"] / row.extra["objective@10"]) for row in rows)
    yield Goal("Each within 1 % of its bound at 10 s", f"at most {gap:.2f} %", gap <= 1)
    yield no_worse(rows)


def measure_setup_times(_: Path) -> Iterator[Row]:
    for load in (0.5, 0.6, 0.7, 0.75):
        for idle in IDLE_RULES:
            for seed in range(5):
                case = Case(f"{load:.0%} {idle} {seed}", with_setup_times(seed, load, idle))
                yield run_lotsched(case, 10)
                if seed == 0:
                    yield run_lotsched(case, 2, "lotsched B&B", method="branch_and_bound")


def measure_large(_: Path) -> Iterator[Row]:
    for decimals, times in ((0, "whole"), (2, "decimal")):
        for idle in IDLE_RULES:
            yield run_lotsched(Case(f"{times} times, {idle}", large_plant(1, idle, decimals)), 10)


def large_goals(rows: list[Row]) -> list[Goal]:
    gap, first = max(row.gap for row in rows), max(row.extra["first_plan_seconds"] for row in rows)
    measured = f"first plan in {duration(first)}; final gap at most {gap:.2f} %"
    return [Goal("A plan and a bound within 10 s", measured, gap < 100)]


def measure_peers(data: Path) -> Iterator[Row]:
    from bench.peers import batch_cpsat, batch_didppy, batch_highs

    peers = {"HiGHS": batch_highs.solve, "CP-SAT": batch_cpsat.solve, "DIDPPy": batch_didppy.solve}
    cases = [case for file in PEER_FILES for case in data_cases(data, file)]
    yield from compare(cases, PEER_SECONDS, peers)


def peer_goals(rows: list[Row]) -> Iterator[Goal]:
    ratios, finished = speedups(rows), speedups(rows, finished_only=True)
    yield Goal(
        "At least 100 times sooner to a proof than the best peer",
        f"median at least {median(ratios):,.0f} times; "
        f"100 times or more on {sum(ratio >= 100 for ratio in ratios)} of {len(ratios)}",
        median(ratios) >= 100,
    )
    if finished:
        spread = f"{min(finished):,.1f} to {max(finished):,.0f} times, on {len(finished)} files"
        yield Goal("Where a peer has a proof", spread, None)


SUITES = (
    Suite(
        "dlsp-csplib",
        "Lot sizing: CSPLib problem 058",
        "The 22 valid files, of 15 to 200 periods.",
        lambda data: compare(data_cases(data, "csplib/*"), 10),
        lambda rows: [all_proved(rows, 10), quick_median(rows, 0.1), no_worse(rows)],
    ),
    Suite(
        "dlsp-ddo",
        "Lot sizing: the ddo files",
        "Sixty files of 10 items at full load, over 50, 100 or 200 periods.",
        measure_ddo,
        ddo_goals,
    ),
    Suite(
        "dlsp-udine",
        "Lot sizing: the Udine files",
        "Named by periods, items and load in per cent. The memory limit is 3.5 GiB. "
        "Some reference values are plans without a proof.",
        lambda data: compare(
            data_cases(data, "udine/*"), 60, checkpoints=(10,), memory_limit=7 * 2**29
        ),
        udine_goals,
    ),
    Suite(
        "dlsp-setup-times",
        "Lot sizing with setup times",
        "Generated by `bench/batch_problems.py`: 10 items, 60 periods, setups of 0 to 2 periods, "
        "unequal holding costs. Named by load, idle rule and seed. "
        "`branch_and_bound` has 2 s on the first seed.",
        measure_setup_times,
        lambda rows: [all_proved(ours(rows), 1)],
    ),
    Suite(
        "batch-large",
        "Batch sequencing: 30 families and 300 jobs",
        "Generated by `bench/batch_problems.py`, with whole times and with two decimals.",
        measure_large,
        large_goals,
    ),
    Suite(
        "dlsp-peers",
        "Lot sizing against HiGHS, CP-SAT and DIDPPy",
        f"A sample of {len(PEER_FILES)} public files across the sets and sizes, {PEER_SECONDS} s "
        "for each peer. HiGHS has the flow model of Pochet and Wolsey with its valid inequalities, "
        "CP-SAT a circuit with time windows, and DIDPPy a backward DP with a dual bound.",
        measure_peers,
        peer_goals,
    ),
)
