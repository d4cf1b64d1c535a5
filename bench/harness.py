"""What a benchmark suite is made of, and how its runs are measured.

A module in `bench/suites/` lists its suites in `SUITES`. A suite's `measure(data)` yields a `Row`
for each run; `compare` does that for a table of cases and solvers.
"""

import csv
import math
import multiprocessing
import pickle
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import lotsched
from lotsched.running.resources import available_cores

THREADS = available_cores()
# Any solver's call this short is repeated, so that none is timed on its first call alone.
REPEAT_BELOW_SECONDS, REPEATS = 1, 5

Outcome = TypeVar("Outcome")


def difference(first: float, second: float) -> float:
    """How far `first` is above `second`, in per cent of the larger magnitude, as for a gap."""
    return 100 * (first - second) / (max(abs(first), abs(second)) or 1)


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
    def is_ours(self) -> bool:
        """Whether lotsched ran, by any method, rather than a peer."""
        return self.solver.startswith("lotsched")

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def gap(self) -> float:
        """The proved gap, in per cent."""
        if self.objective is None or self.bound is None:
            return math.inf
        return max(0, difference(self.objective, self.bound))

    @property
    def excess(self) -> float:
        """How far the objective is above the reference value, in per cent."""
        if self.objective is None:
            return math.inf
        return 100 * (self.objective - self.reference) / abs(self.reference)


class Guard(NamedTuple):
    """Something that holds unless there is a regression, and what was measured, in words."""

    claim: str
    measured: str
    holds: bool


@dataclass(frozen=True)
class Suite:
    """`method` goes into bench/README.md, and `table` is printed after a run.

    `guards` are for what a comparison with the saved rows, in `regressions.py`, would not show.
    """

    name: str
    title: str
    method: str
    measure: Callable[[Path], Iterable[Row]]
    guards: Callable[[list[Row]], Iterable[Guard]] | None = None
    table: Callable[[list[Row]], str] | None = None


class Case(NamedTuple):
    name: str
    problem: lotsched.Problem
    reference: float | None = None


class Answer(NamedTuple):
    """What a peer returns."""

    status: str
    objective: float | None = None
    bound: float | None = None


# A top-level function in `bench/peers/`: (problem, time_limit, threads) -> Answer.
Peer = Callable[[Any, float, int], Answer]


def data_cases(data: Path, pattern: str) -> list[Case]:
    """The readable files that match a pattern such as "csplib/*", with their reference values."""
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
    result, seconds, peak = _timed(partial(lotsched.solve, **options), case.problem, time_limit)
    extra = {}
    for moment in checkpoints:
        earlier = [point for point in result.history if point.seconds <= moment]
        extra[f"objective@{moment:g}"] = earlier[-1].objective if earlier else None
        extra[f"bound@{moment:g}"] = earlier[-1].bound if earlier else None
    plans = [point.seconds for point in result.history if point.objective is not None]
    extra["first_plan_seconds"] = plans[0] if plans else None
    answer = result.status, result.objective, result.bound
    return Row(case.name, label, seconds, *answer, case.reference, time_limit, peak, extra)


def run_peer(case: Case, time_limit: float, label: str, peer: Peer) -> Row:
    """Times a peer's model building and solving in a process of its own, imports excluded."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(peer, case.problem, time_limit, sender))
    process.start()
    sender.close()
    answer, seconds, peak = Answer("overran"), time_limit, None
    try:
        if receiver.poll(max(1.2 * time_limit, REPEATS * REPEAT_BELOW_SECONDS) + 6):
            answer, seconds, peak = receiver.recv()
    except EOFError:
        answer = Answer("failed")
    process.kill()
    process.join()
    return Row(case.name, label, seconds, *answer, case.reference, time_limit, peak)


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


def _timed(
    solve: Callable[[Any], Outcome], problem: Any, time_limit: float
) -> tuple[Outcome, float, float | None]:
    """The one way that every solver is timed: its first outcome, its seconds and its peak MiB."""

    def call(problem: Any) -> tuple[Outcome, float]:
        started = time.perf_counter()
        return solve(problem), time.perf_counter() - started

    _reset_peak_memory()
    outcome, seconds = call(problem)
    peak = _peak_memory_mib()
    if seconds < min(REPEAT_BELOW_SECONDS, time_limit):
        # Each repeat gets a copy, which has nothing that an earlier call may have cached.
        saved = pickle.dumps(problem)
        repeats = [call(pickle.loads(saved))[1] for _ in range(REPEATS - 1)]
        seconds = statistics.median([seconds, *repeats])
    return outcome, seconds, peak


def _serve(peer: Peer, problem: Any, time_limit: float, sender: Any) -> None:
    sender.send(_timed(lambda copy: peer(copy, time_limit, THREADS), problem, time_limit))


def _reset_peak_memory() -> None:
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")


def _peak_memory_mib() -> float | None:
    """The whole process's peak resident memory since the last reset; Linux only."""
    if sys.platform != "linux":
        return None
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
