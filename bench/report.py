"""Saves and loads benchmark rows as CSV, and prints a suite's guards and runs."""

import csv
import json
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from datetime import date
from importlib import metadata
from pathlib import Path

from bench.harness import THREADS, Guard, Row, Suite

RESULTS = Path(__file__).parent / "results"
PACKAGES = ("numpy", "scipy", "highspy", "ortools", "didppy", "pyjobshop")
TEXT_COLUMNS = ("case", "solver", "status")


def save(rows: Sequence[Row], path: Path) -> None:
    """Writes the rows, each with the machine and versions that made it."""
    setting = _setting()
    with path.with_suffix(".tmp").open("w", newline="") as table:
        columns = [column.name for column in fields(Row)] + ["setting"]
        writer = csv.DictWriter(table, columns, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            extra = json.dumps(row.extra, default=lambda number: number.item())
            writer.writerow(asdict(row) | {"extra": extra, "setting": setting})
    path.with_suffix(".tmp").replace(path)


def load(path: Path) -> tuple[list[Row], str]:
    rows, setting = [], ""
    with path.open(newline="") as table:
        for record in csv.DictReader(table):
            setting, extra = record.pop("setting"), json.loads(record.pop("extra"))
            values = {
                key: cell if key in TEXT_COLUMNS else float(cell) if cell else None
                for key, cell in record.items()
            }
            rows.append(Row(**values, extra=extra))
    return rows, setting


def section(suite: Suite, rows: list[Row], guards: Sequence[Guard]) -> str:
    parts = [f"## {suite.title}", (suite.table or line_per_case)(rows)]
    if guards:
        lines = [(claim, measured, "yes" if holds else "NO") for claim, measured, holds in guards]
        parts.append(markdown(("Guard", "Measured", "Holds"), lines))
    return "\n\n".join(parts) + "\n"


def line_per_case(rows: list[Row]) -> str:
    solvers = list(dict.fromkeys(row.solver for row in rows))
    references = any(row.reference is not None for row in rows)
    lines = []
    for case in dict.fromkeys(row.case for row in rows):
        runs = {row.solver: row for row in rows if row.case == case}
        reference = [number(next(iter(runs.values())).reference)] if references else []
        lines.append([case, *reference, *(_cell(runs.get(solver)) for solver in solvers)])
    return markdown(["Case", *(["Reference"] if references else []), *solvers], lines)


def markdown(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    rows = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def number(value: float | None) -> str:
    return "" if value is None else f"{value:.8g}"


def duration(seconds: float) -> str:
    if seconds < 0.9995e-3:
        return f"{seconds * 1e6:.3g} µs"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    if not row.status:
        return duration(row.seconds)
    value = number(row.objective) or ("no plan" if row.status == "unknown" else row.status)
    mark = " ✓" if row.proved else f" [{row.bound:.6g}]" if row.bound is not None else ""
    return f"{value}{mark}, {duration(row.seconds)}"


def machine() -> str:
    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        _, found, rest = Path("/proc/cpuinfo").read_text().partition("model name")
        processor = rest.splitlines()[0].strip("\t :") if found else processor
    return f"with {THREADS} cores of {processor}, {platform.system()}"


def _setting() -> str:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return f"on {date.today()} {machine()}, Python {platform.python_version()}, {versions}"
