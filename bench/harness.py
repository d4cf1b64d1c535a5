"""What a benchmark suite is made of, and how its runs are measured.

A module in `bench/suites/` lists its suites in `SUITES`. A suite's `measure(data)` yields a `Row`
for each run; `compare` does that for a table of cases and solvers.
"""

import math
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import lotsched
from lotsched.resources import available_cores

THREADS = available_cores()
# A run this short is repeated, and its median time counts.
REPEAT_BELOW_SECONDS = 0.05


@dataclass
class Row:
    """One run. `extra` holds any further figures, by name."""

    case: str
    solver: str
    seconds: float
    status: str = ""
    objective: float | None = None
    bound: float | None = None
    reference: float | None = None
    time_limit: float | None = None
    peak_mib: float | None = None
    extra: dict[str, Any] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def gap(self) -> float:
        """The proved gap, in per cent."""
        if self.objective is None or self.bound is None:
            return math.inf
        scale = max(abs(self.objective), abs(self.bound)) or 1
        return 100 * max(0, self.objective - self.bound) / scale

    @property
    def excess(self) -> float:
        """How far the objective is above the reference value, in per cent."""
        if self.objective is None:
            return math.inf
        return 100 * (self.objective - self.reference) / abs(self.reference)


class Goal(NamedTuple):
    """A target in words, the measured figure in words, and whether it is met (None: no target)."""

    target: str
    measured: str
    met: bool | None


@dataclass(frozen=True)
class Suite:
    """`method` says how the figures are made. `table` gives Markdown, by default a line a case."""

    name: str
    title: str
    method: str
    measure: Callable[[Path], Iterable[Row]]
    goals: Callable[[list[Row]], Iterable[Goal]]
    table: Callable[[list[Row]], str] | None = None


class Case(NamedTuple):
    name: str
    problem: lotsched.Problem
    reference: float | None = None


class Answer(NamedTuple):
    """What a peer returns. `seconds`, if given, replaces the time of the whole call."""

    status: str
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None


# A top-level function in `bench/peers/`: (problem, time_limit, threads) -> Answer.
Peer = Callable[[Any, float, int], Answer]


def data_cases(data: Path, pattern: str) -> list[Case]:
    """The readable files that match a pattern such as "csplib/*", with their reference values."""
    import csv

    if not (data / "values.csv").exists():
        raise FileNotFoundError(f"no values.csv in {data}")
    with (data / "values.csv").open(newline="") as table:
        best = {row["file"]: row["best"] for row in csv.DictReader(table)}
    cases = []
    for path in sorted(data.glob(pattern)):
        try:
            problem = lotsched.read(path)
        except lotsched.InputError as error:
            print(f"skipped: {error}", file=sys.stderr)
            continue
        value = best.get(path.relative_to(data).as_posix())
        cases.append(Case(path.stem, problem, float(value) if value else None))
    return cases


def run_lotsched(
    case: Case,
    time_limit: float,
    label: str = "lotsched",
    checkpoints: Sequence[float] = (),
    **options: Any,
) -> Row:
    """Times the whole `solve` call. A checkpoint t adds "objective@t" and "bound@t" to `extra`."""
    options = {"time_limit": time_limit, "threads": THREADS} | options
    _reset_peak_memory()
    result = lotsched.solve(case.problem, **options)
    times = [result.seconds]
    if result.seconds < REPEAT_BELOW_SECONDS:
        times += [lotsched.solve(case.problem, **options).seconds for _ in range(4)]
    extra = {}
    for moment in checkpoints:
        earlier = [point for point in result.history if point.seconds <= moment]
        extra[f"objective@{moment:g}"] = earlier[-1].objective if earlier else None
        extra[f"bound@{moment:g}"] = earlier[-1].bound if earlier else None
    plans = [point.seconds for point in result.history if point.objective is not None]
    extra["first_plan_seconds"] = plans[0] if plans else None
    return Row(
        case.name,
        label,
        statistics.median(times),
        result.status,
        result.objective,
        result.bound,
        case.reference,
        time_limit,
        _peak_memory_mib(),
        extra,
    )


def run_peer(case: Case, time_limit: float, label: str, peer: Peer) -> Row:
    """Times a peer's model building and solving in a process of its own, imports excluded."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(peer, case.problem, time_limit, sender))
    process.start()
    sender.close()
    answer, peak = Answer("overran", seconds=time_limit), None
    try:
        if receiver.poll(1.2 * time_limit + 6):
            answer, peak = receiver.recv()
    except EOFError:
        answer = Answer("failed", seconds=time_limit)
    process.kill()
    process.join()
    status, objective, bound, seconds = answer
    return Row(
        case.name, label, seconds, status, objective, bound, case.reference, time_limit, peak
    )


def compare(
    cases: Iterable[Case],
    time_limit: float,
    peers: Mapping[str, Peer] | None = None,
    peer_time_limit: float | None = None,
    **options: Any,
) -> Iterator[Row]:
    """Runs lotsched, then each peer, on each case."""
    for case in cases:
        yield run_lotsched(case, time_limit, **options)
        for label, peer in (peers or {}).items():
            yield run_peer(case, peer_time_limit or time_limit, label, peer)


def ours(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.solver == "lotsched"]


def speedups(rows: Sequence[Row], finished_only: bool = False) -> list[float]:
    """For each case with peers: the fastest peer's time to a proof over ours.

    Where no peer has a proof, its time limit stands in, so the ratio is an underestimate; such
    cases are left out if `finished_only`. A case that we did not prove counts at our limit.
    """
    ratios = []
    for own in ours(rows):
        peers = [r for r in rows if r.case == own.case and not r.solver.startswith("lotsched")]
        times = [row.seconds for row in peers if row.proved]
        if not times and not finished_only and own.proved:
            times = [row.time_limit for row in peers if row.status != "failed"]
        if times:
            ratios.append(min(times) / own.seconds)
    return ratios


def _serve(peer: Peer, problem: Any, time_limit: float, sender: Any) -> None:
    started = time.perf_counter()
    answer = peer(problem, time_limit, THREADS)
    if answer.seconds is None:
        answer = answer._replace(seconds=time.perf_counter() - started)
    sender.send((answer, _peak_memory_mib()))


def _reset_peak_memory() -> None:
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")


def _peak_memory_mib() -> float | None:
    """The whole process's peak resident memory since the last reset; Linux only."""
    if sys.platform != "linux":
        return None
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
