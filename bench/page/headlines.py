"""The README's table: a few groups of problems, each against whichever peer did best."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from bench.harness import Row, difference
from bench.page.groups import Group
from bench.page.summary import Runs, compare, figure, loss, median_time, open_gaps, span
from bench.report import markdown


class Headline(NamedTuple):
    """A row of the table. A `{}` in its size becomes the range of the cases' `count`."""

    size: str
    group: Group


def count(row: Row) -> int:
    """Reads the number of orders or products from a name such as `book-m4-p15-n50`."""
    found = re.search(r"\bn(\d+)", row.case)
    if not found:
        raise ValueError(f"the case {row.case} needs its size in its name, as in n50")
    return int(found[1])


HEADLINES = [
    Headline("{} orders", Group("Small order books", "orders-books")),
    Headline("{} orders", Group("Large order books, 3 seeds each", "orders-large")),
    Headline(
        "60 jobs, 1 machine",
        Group(
            "Tardiness with setups, optimum above 0",
            "orders-wtsds",
            reference="Known optima",
            where=lambda row: row.reference != 0,
        ),
    ),
    Headline(
        "8 to 26 products, 16 weeks",
        Group("Weekly lots in a real plant", "capacitated-glsppl", reference="Published plans"),
    ),
    Headline(
        "6 to 24 products",
        Group("Weekly lots on one machine", "capacitated-trigeiro"),
    ),
    Headline("{} products", Group("Changeovers on parallel machines", "parallel-proofs")),
    Headline(
        "20 to 200 periods",
        Group("Deadlines on one machine", "dlsp-peers"),
    ),
]


def table(headlines: list[Headline]) -> str:
    lines = []
    for size, group in headlines:
        if peers := group.runs():
            own = peers.pop("lotsched")
            if "{}" in size:
                size = size.format(_range([count(row) for row in own.values()]))
            lines.append([group.label, size, _ours(list(own.values())), _best_peer(own, peers)])
    return markdown(["Problem", "Size", "lotsched", "Best peer"], lines)


def _range(counts: list[int]) -> str:
    return " to ".join(f"{end:,}" for end in sorted({min(counts), max(counts)}))


def _ours(rows: list[Row]) -> str:
    parts = []
    if any(row.proved for row in rows):
        parts.append(_proofs(rows))
    if gaps := open_gaps(rows):
        parts.append(f"gaps of {span(gaps)} % after {_limit(rows)}")
    if planless := sum(row.objective is None and not row.proved for row in rows):
        parts.append(f"**no plan on {planless}**")
    return "; ".join(parts)


def _proofs(rows: list[Row]) -> str:
    """Counts the proofs, with their median time where that stands for most of the runs."""
    proved = [row for row in rows if row.proved]
    if 2 * len(proved) <= len(rows):
        return f"proves {len(proved) or 'none'} of {len(rows)} in {_limit(rows)}"
    return f"proves {len(proved)} of {len(rows)}, typically in {median_time(proved)}"


def _limit(rows: list[Row]) -> str:
    return f"{span([row.time_limit for row in rows])} s"


def _best_peer(own: Runs, peers: dict[str, Runs]) -> str:
    """Describes the best run of any peer on each problem, and in bold what it has over ours."""
    best = _best_runs(peers)
    if not best:
        return ""
    rows = list(best.values())
    # Published values have no limit, and no proofs to count.
    parts = [_proofs(rows)] if all(row.time_limit for row in rows) else []
    parts += _plans([(own[case], row) for case, row in best.items()])
    losses = [loss(own[case], row) for case, row in best.items()]
    for what in ("a proof that we lack", "a quicker proof"):
        if what in losses:
            parts.append(f"**{what} on {losses.count(what)}**")
    names = [name for name in peers if any(row.solver == name for row in rows)]
    return f"{' / '.join(names)}: {'; '.join(parts) or 'equal plans'}"


def _best_runs(peers: dict[str, Runs]) -> Runs:
    best: Runs = {}
    for runs in peers.values():
        for case, row in runs.items():
            best[case] = min(best.get(case, row), row, key=_rank)
    return best


def _rank(row: Row) -> tuple[bool, float]:
    if row.proved:
        return False, row.seconds
    return True, math.inf if row.objective is None else row.objective


def _plans(pairs: list[tuple[Row, Row]]) -> Iterator[str]:
    """Says how the peer's plans differ from ours, in per cent of the dearer."""
    values = [(ours.objective, peer.objective) for ours, peer in pairs]
    both = [pair for pair in values if None not in pair]
    if worse := [-difference(*pair) for pair in both if compare(*pair) < 0]:
        yield f"a worse plan on {len(worse)}, by {span(worse)} %"
    if better := [difference(*pair) for pair in both if compare(*pair) > 0]:
        yield f"**a better plan on {len(better)}, by up to {figure(max(better))} %**"
    if planless := sum(peer.objective is None and not peer.proved for _, peer in pairs):
        yield f"no plan on {planless}"
