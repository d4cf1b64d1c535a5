"""Sums up groups of runs in Markdown."""

from collections.abc import Iterator
from statistics import geometric_mean, mean, median

from bench.harness import Row, difference
from bench.page.groups import Group
from bench.page.summary import Runs, compare, figure, loss, median_time, open_gaps, span
from bench.report import RESULTS, duration, load, markdown
from bench.suites.auto import in_default_memory, slowdowns

NO_LOSSES = "No peer has a better plan, a higher bound or a quicker proof in these runs."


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
    if (RESULTS / "embedding-streams.csv").exists():
        shares = [row.extra["per_cent"] for row in rows("embedding-streams")]
        lines[f"Building and checking plans for `on_plan`, {len(shares)} problems"] = (
            f"median {median(shares):.1f} % of the solve, at most {max(shares):.1f} %"
        )
    return markdown(["What", "Time"], lines.items())


def _effort(runs: Runs) -> list[str]:
    """The limit, the proofs, their median time, and the gaps of the plans without one."""
    rows = list(runs.values())
    if rows[0].time_limit is None:
        return [""] * 4
    proved, gaps = [row for row in rows if row.proved], open_gaps(rows)
    return [
        f"{span([row.time_limit for row in rows])} s",
        f"{len(proved)} of {len(rows)}",
        median_time(proved) if proved else "",
        f"{span(gaps)} %" if gaps else "",
    ]


def _sooner(own: Runs, theirs: Runs) -> str:
    """The peer's time over ours, where both have a proof."""
    both = [case for case, row in theirs.items() if row.proved and own[case].proved]
    ratios = [theirs[case].seconds / own[case].seconds for case in both]
    if len(ratios) < 3:
        return f"{span(ratios)}× as fast" if ratios else ""
    return f"{figure(median(ratios))}× as fast ({span(ratios)})"


def _plans(own: Runs, theirs: Runs) -> str:
    signs = [compare(own[case].objective, row.objective) for case, row in theirs.items()]
    counts = {"better": signs.count(-1), "equal": signs.count(0), "worse": signs.count(1)}
    text = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    pairs = [(own[case].objective, row.objective) for case, row in theirs.items()]
    changes = [difference(*pair) for pair in pairs if None not in pair]
    if changes and abs(mean(changes)) >= 0.05:
        text += f", mean {mean(changes):+.1f} %".replace("-", "−")
    missing = sum(row.objective is None and not row.proved for row in theirs.values())
    return f"{text} (no plan from it on {missing})" if missing else text


def _losses(own: Runs, theirs: Runs, solver: str) -> Iterator[str]:
    found: dict[str, list[str]] = {}
    for case, peer in theirs.items():
        if what := loss(own[case], peer):
            found.setdefault(what, []).append(f"`{case}`")
    for what, cases in found.items():
        yield f"{solver}: {what} on {', '.join(cases)}."
