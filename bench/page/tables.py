"""Sums up groups of runs in Markdown."""

import math
from collections.abc import Iterator
from statistics import geometric_mean, mean, median

from bench.harness import Row, difference
from bench.page.groups import Group
from bench.report import RESULTS, duration, load, markdown
from bench.suites.auto import in_default_memory, slowdowns

# Values that differ by less, in per cent, are equal: the peers work to such tolerances.
TOLERANCE = 1e-5
NO_LOSSES = "No peer has a better plan, a higher bound or a quicker proof in these runs."

Runs = dict[str, Row]


def kind_table(groups: list[Group]) -> str:
    """A line for each solver in each group, and under the table every loss."""
    lines, losses = [], []
    for group in groups:
        runs = group.runs()
        for solver, theirs in runs.items():
            own = runs["lotsched"]
            if theirs is own:
                lines.append([group.label, "**lotsched**", *_effort(own), "", ""])
            else:
                lines.append(
                    ["", solver, *_effort(theirs), _sooner(own, theirs), _plans(own, theirs)]
                )
                losses += _losses(own, theirs, solver)
    header = ["Problems", "Solver", "Limit", "Proved", "Time", "Gap", "Our proof", "Our plan"]
    verdict = "\n- ".join(["Where lotsched loses:\n", *losses]) if losses else NO_LOSSES
    return f"{markdown(header, lines)}\n\n{verdict}"


def headlines(groups: list[Group]) -> str:
    lines = []
    for group in groups:
        if group.headline and (runs := group.runs()):
            own = runs.pop("lotsched")
            limit, proved, time, gap = _effort(own)
            ours = f"{proved} proved in {limit}" + f", median {time}" * bool(time)
            ours += f"; otherwise within {gap}" * bool(gap)
            if not time:
                ours = f"{len(own)} plans, proved within {gap} in {limit}"
            lines.append([group.label, ours, " ".join(_against_the_best(own, runs))])
    return markdown(["Problems", "lotsched", "Compared with"], lines)


def overheads() -> str:
    """What a host program pays beside the search."""

    def rows(suite: str) -> list[Row]:
        return load(RESULTS / f"{suite}.csv")[0]

    imported, *tiny = (row.seconds for row in rows("embedding-calls"))
    late = [row.seconds - row.time_limit for row in rows("embedding-limits")]
    threads = [row for row in rows("embedding-many") if row.solver == "threads"]
    reads = [row for row in rows("files") if row.extra["products"] == 200]
    ratios = [ratio for ratio, _ in slowdowns(in_default_memory(rows("auto"))).values()]
    lines = {
        "`import lotsched`, after NumPy": duration(imported),
        f"Solving a tiny problem, {len(tiny)} of them": (
            f"median {duration(median(tiny))}, slowest {duration(max(tiny))}"
        ),
        f"`auto` against the quickest exact method, {len(ratios)} problems of every kind": (
            f"{geometric_mean(ratios):.1f} times as long as a geometric mean, "
            f"{max(ratios):.1f} at worst"
        ),
        f"Stopping for the time limit, `cancel` or Ctrl-C, {len(late)} runs": (
            f"at worst {duration(max(late))} late"
        ),
        f"`solve_many` on threads, {threads[-1].case}": (
            f"{threads[0].seconds / threads[-1].seconds:.1f} times as fast as one"
        ),
        "Reading 200 products with ten changeover matrices": "; ".join(
            f"{row.extra['form']} {duration(row.seconds)}"
            for row in reads
            if row.solver == "lotsched"
        ),
    }
    return markdown(["What", "Time"], lines.items())


def _effort(runs: Runs) -> list[str]:
    """The limit, the proofs, their median time, and the gaps of the plans without one."""
    rows = list(runs.values())
    if rows[0].time_limit is None:
        return [""] * 4
    times = [row.seconds for row in rows if row.proved]
    gaps = [row.gap for row in rows if not row.proved and None not in (row.objective, row.bound)]
    return [
        f"{_span([row.time_limit for row in rows])} s",
        f"{len(times)} of {len(rows)}",
        duration(_rounded(median(times))) if times else "",
        f"{_span(gaps)} %" if gaps else "",
    ]


def _sooner(own: Runs, theirs: Runs) -> str:
    """The peer's time over ours, where both have a proof."""
    both = [case for case, row in theirs.items() if row.proved and own[case].proved]
    ratios = [theirs[case].seconds / own[case].seconds for case in both]
    if len(ratios) < 3:
        return f"{_span(ratios)}× as fast" if ratios else ""
    return f"{_figure(median(ratios))}× as fast ({_span(ratios)})"


def _plans(own: Runs, theirs: Runs) -> str:
    signs = [_compare(own[case].objective, row.objective) for case, row in theirs.items()]
    counts = {"better": signs.count(-1), "equal": signs.count(0), "worse": signs.count(1)}
    text = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    pairs = [(own[case].objective, row.objective) for case, row in theirs.items()]
    changes = [difference(*pair) for pair in pairs if None not in pair]
    if changes and abs(mean(changes)) >= 0.05:
        text += f", mean {mean(changes):+.1f} %".replace("-", "−")
    missing = sum(row.objective is None and not row.proved for row in theirs.values())
    return text + f" (no plan from it on {missing})" * bool(missing)


def _against_the_best(own: Runs, peers: dict[str, Runs]) -> Iterator[str]:
    """Sentences that set lotsched against whichever peer did best on each problem."""
    best: Runs = {}
    solvers, references = [], []
    for solver, theirs in peers.items():
        limit, proved, _, _ = _effort(theirs)
        if limit:
            solvers.append(f"{solver} proves {proved} in {limit}")
        else:
            references.append(solver)
        for case, row in theirs.items():
            best[case] = min(best.get(case, row), row, key=_rank)
    if not best:
        return
    if solvers:
        yield ", ".join(solvers) + "."
    for reference in references:
        yield f"Also: {reference}." if solvers else f"{reference}."
    if sooner := _sooner(own, best):
        count = sum(row.proved and own[case].proved for case, row in best.items())
        yield f"On the {count} that both sides prove, lotsched is {sooner}."
    if not all(row.proved for row in own.values()):
        yield f"Our plans against the best: {_plans(own, best)}."
    for solver, theirs in peers.items():
        if lost := [case for case, row in theirs.items() if row.proved and not own[case].proved]:
            yield f"**{solver} proves {len(lost)} that lotsched does not.**"


def _rank(row: Row) -> tuple[bool, float]:
    if row.proved:
        return False, row.seconds
    return True, math.inf if row.objective is None else row.objective


def _losses(own: Runs, theirs: Runs, solver: str) -> Iterator[str]:
    found: dict[str, list[str]] = {}
    for case, peer in theirs.items():
        ours = own[case]
        if _compare(ours.objective, peer.objective) > 0:
            loss = "a better plan"
        elif peer.proved and not ours.proved:
            loss = "a proof that we lack"
        elif peer.proved and peer.seconds < ours.seconds:
            loss = "a quicker proof"
        elif None not in (peer.bound, ours.bound) and _compare(peer.bound, ours.bound) > 0:
            loss = "a higher bound"
        else:
            continue
        found.setdefault(loss, []).append(f"`{case}`")
    for loss, cases in found.items():
        yield f"{solver}: {loss} on {', '.join(cases)}."


def _compare(first: float | None, second: float | None) -> int:
    """The sign of their difference. No value at all is the highest."""
    if first is None or second is None:
        return (first is None) - (second is None)
    change = difference(first, second)
    return (change > TOLERANCE) - (change < -TOLERANCE)


def _span(values: list[float]) -> str:
    low, high = _figure(min(values)), _figure(max(values))
    return low if low == high else f"{low} to {high}"


def _figure(value: float) -> str:
    return "under 0.01" if value < 0.01 else f"{_rounded(value):,g}"


def _rounded(value: float) -> float:
    """Two significant digits, as more would not repeat."""
    return float(f"{value:.2g}")
