"""Runs benchmark suites, saves and prints their rows, and fails if a guard does not hold."""

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path

from bench import regressions, report
from bench.harness import Guard, Row, Suite
from bench.suites import all_suites


def main() -> str | None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("suites", nargs="*", default=["*"], help="names or patterns; all if none")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="data folder")
    parser.add_argument("--results", type=Path, default=report.RESULTS, help="folder for CSV")
    parser.add_argument("--saved", action="store_true", help="measure nothing; print saved results")
    arguments = parser.parse_args()

    known, chosen = all_suites(), {}
    for pattern in arguments.suites:
        matches = {suite.name: suite for suite in known if fnmatch(suite.name, pattern)}
        if not matches:
            parser.error(f"no suite {pattern}; choose from {', '.join(s.name for s in known)}")
        chosen |= matches
    failed = []
    for name, suite in chosen.items():
        path = arguments.results / f"{name}.csv"
        earlier = [] if arguments.saved else saved_on_this_machine(name)
        try:
            if not arguments.saved:
                measure(suite, arguments.data, path)
            rows = report.load(path)[0]
        except FileNotFoundError as error:
            print(f"{name} skipped: {error}", file=sys.stderr)
            continue
        guards = all_guards(suite, rows, earlier)
        print(report.section(suite, rows, guards), flush=True)
        if not all(guard.holds for guard in guards):
            failed.append(name)
    return f"A guard does not hold in {', '.join(failed)}" if failed else None


def saved_on_this_machine(name: str) -> list[Row]:
    path = report.RESULTS / f"{name}.csv"
    if not path.exists():
        return []
    rows, setting = report.load(path)
    if report.machine() not in setting:
        print(f"{name}: its saved rows are from another machine; not compared", file=sys.stderr)
        return []
    return rows


def all_guards(suite: Suite, rows: list[Row], earlier: list[Row]) -> list[Guard]:
    own = suite.guards(rows) if suite.guards else ()
    return [*regressions.true_bounds(rows), *regressions.against_saved(rows, earlier), *own]


def measure(suite: Suite, data: Path, path: Path) -> None:
    rows = []
    for row in suite.measure(data):
        rows.append(row)
        outcome = f"{row.status} {report.number(row.objective)} [{report.number(row.bound)}]"
        print(row.case, row.solver, outcome, report.duration(row.seconds), file=sys.stderr)
    if not rows:
        raise FileNotFoundError(f"none of its files is in {data}")
    path.parent.mkdir(parents=True, exist_ok=True)
    report.save(rows, path)


if __name__ == "__main__":
    sys.exit(main())
