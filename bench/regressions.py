"""What every suite is held to: no false bound, and nothing much worse than its saved rows."""

from collections.abc import Iterable, Iterator
from statistics import geometric_mean, mean

from bench.harness import Guard, Row, difference

# Per cent by which a bound may pass a known plan: references have six digits, and peers tolerances.
ROUNDING = 1e-3
# How many times as long the runs may take, as a geometric mean, and any one of them.
MEAN_SLOWDOWN, WORST_SLOWDOWN = 1.5, 4
# For a single run, a ratio of shorter times is mostly noise.
SHORTEST_SECONDS = 0.02
# Per cent by which plans may cost more on average.
DEARER = 2
# The mean gap may grow by this factor, plus this many points.
GAP_FACTOR, GAP_POINTS = 1.25, 0.1

# A saved run, and the same run now.
Pair = tuple[Row, Row]


def true_bounds(rows: list[Row]) -> Iterator[Guard]:
    """Checks lotsched's bounds against the references and every solver's plans."""
    best: dict[str, float] = {}
    for row in rows:
        for value in (row.objective, row.reference):
            if value is not None:
                best[row.case] = min(value, best.get(row.case, value))
    claims = [
        row
        for row in rows
        if row.is_ours and row.case in best and (row.bound is not None or row.proved)
    ]
    if claims:
        false = [row for row in claims if _rules_out(row, best[row.case])]
        yield _none_of("No bound is above a known plan", false, len(claims))


def against_saved(rows: list[Row], saved: list[Row]) -> Iterator[Guard]:
    """Compares lotsched's runs with saved ones of the same case and limit, on the same machine."""
    earlier = {(row.case, row.solver, row.time_limit): row for row in saved if row.is_ours}
    pairs = [
        (earlier[key], row)
        for row in rows
        if (key := (row.case, row.solver, row.time_limit)) in earlier
    ]
    yield from _proofs(pairs)
    yield from _times(pairs)
    yield from _plans(pairs)
    yield from _gaps(pairs)


def first_plans(rows: list[Row], seconds: float, mebibytes: float) -> Iterator[Guard]:
    """Holds a suite of growing problems to a prompt first plan and to bounded memory."""
    waits = [(row, row.extra["first_plan_seconds"]) for row in rows]
    late = [row for row, wait in waits if wait is None or wait > seconds]
    yield _none_of(f"A first plan comes within {seconds:g} s", late, len(rows))
    if measured := [row for row in rows if row.peak_mib is not None]:
        large = [row for row in measured if row.peak_mib > mebibytes]
        yield _none_of(f"Memory stays under {mebibytes:,g} MiB", large, len(measured))


def _rules_out(row: Row, value: float) -> bool:
    if row.status == "infeasible":
        return True
    return difference(row.objective if row.bound is None else row.bound, value) > ROUNDING


def _proofs(pairs: list[Pair]) -> Iterator[Guard]:
    # A proof that came near its limit may be lost by chance.
    safe = [
        new
        for old, new in pairs
        if old.proved and old.time_limit and old.seconds < old.time_limit / 2
    ]
    if safe:
        lost = [row for row in safe if not row.proved]
        yield _none_of("Proofs that took under half their limit are kept", lost, len(safe))


def _times(pairs: list[Pair]) -> Iterator[Guard]:
    finished = [(old, new) for old, new in pairs if _is_finished(old) and _is_finished(new)]
    if not finished:
        return
    ratio = geometric_mean(new.seconds / old.seconds for old, new in finished)
    yield Guard(
        f"Finished runs take at most {MEAN_SLOWDOWN} times as long as saved",
        f"{ratio:.2f} times, as a geometric mean of {len(finished)}",
        ratio <= MEAN_SLOWDOWN,
    )
    slow = [
        new
        for old, new in finished
        if new.seconds > WORST_SLOWDOWN * max(old.seconds, SHORTEST_SECONDS)
    ]
    yield _none_of(f"None takes {WORST_SLOWDOWN} times as long", slow, len(finished))


def _is_finished(row: Row) -> bool:
    """Whether the time is that of a whole job: a proof, or a call with no status, as a read is."""
    return row.proved or not row.status


def _plans(pairs: list[Pair]) -> Iterator[Guard]:
    planned = [(old, new) for old, new in _unproved(pairs) if old.objective is not None]
    if not planned:
        return
    lost = [new for _, new in planned if new.objective is None]
    yield _none_of("Runs without a proof still have a plan", lost, len(planned))
    changes = [
        difference(new.objective, old.objective)
        for old, new in planned
        if new.objective is not None
    ]
    if changes:
        yield Guard(
            f"Their plans cost at most {DEARER} % more than saved",
            f"{mean(changes):+.2f} %, as a mean of {len(changes)}",
            mean(changes) <= DEARER,
        )


def _gaps(pairs: list[Pair]) -> Iterator[Guard]:
    bounded = [
        (old, new)
        for old, new in _unproved(pairs)
        if None not in (old.objective, old.bound, new.objective)
    ]
    if bounded:
        before, now = mean(old.gap for old, _ in bounded), mean(new.gap for _, new in bounded)
        yield Guard(
            f"Their mean gap is at most {GAP_FACTOR} times the saved one",
            f"{now:.2f} % against {before:.2f} %",
            now <= GAP_FACTOR * before + GAP_POINTS,
        )


def _unproved(pairs: list[Pair]) -> Iterable[Pair]:
    return ((old, new) for old, new in pairs if not (old.proved and new.proved))


def _none_of(claim: str, exceptions: list[Row], count: int) -> Guard:
    if not exceptions:
        return Guard(claim, f"all {count}", True)
    return Guard(claim, f"not on {'; '.join(row.case for row in exceptions)}", False)
