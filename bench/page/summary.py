"""Compares runs, and rounds figures, for the benchmark page and the README alike."""

from statistics import median

from bench.harness import Row, difference
from bench.report import duration

# Values that differ by less, in per cent, are equal: the peers work to such tolerances.
TOLERANCE = 1e-5

# One solver's runs, by case.
Runs = dict[str, Row]


def loss(ours: Row, peer: Row) -> str | None:
    """Names the most important thing that the peer has over lotsched on one problem, if any."""
    if compare(ours.objective, peer.objective) > 0:
        return "a better plan"
    if peer.proved and not ours.proved:
        return "a proof that we lack"
    if peer.proved and peer.seconds < ours.seconds:
        return "a quicker proof"
    if None not in (peer.bound, ours.bound) and compare(peer.bound, ours.bound) > 0:
        return "a higher bound"
    return None


def compare(first: float | None, second: float | None) -> int:
    """The sign of their difference. No value at all is the highest."""
    if first is None or second is None:
        return (first is None) - (second is None)
    change = difference(first, second)
    return (change > TOLERANCE) - (change < -TOLERANCE)


def open_gaps(rows: list[Row]) -> list[float]:
    return [row.gap for row in rows if not row.proved and None not in (row.objective, row.bound)]


def median_time(rows: list[Row]) -> str:
    return duration(_rounded(median(row.seconds for row in rows)))


def span(values: list[float]) -> str:
    low, high = figure(min(values)), figure(max(values))
    return low if low == high else f"{low} to {high}"


def figure(value: float) -> str:
    return "under 0.01" if value < 0.01 else f"{_rounded(value):,g}"


def _rounded(value: float) -> float:
    """Two significant digits, as more would not repeat."""
    return float(f"{value:.2g}")
