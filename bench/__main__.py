"""Runs benchmark suites, saves their rows, and prints their goals and runs."""

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path

from bench import report
from bench.harness import Suite
from bench.suites import all_suites


def main() -> None:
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
    for name, suite in chosen.items():
        path = arguments.results / f"{name}.csv"
        try:
            if not arguments.saved:
                measure(suite, arguments.data, path)
            print(report.section(suite, report.load(path)[0]), flush=True)
        except FileNotFoundError as error:
            print(f"{name} skipped: {error}", file=sys.stderr)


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
    main()
