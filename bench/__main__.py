"""Runs benchmark suites, prints their tables, and writes the benchmark page."""

import argparse
import importlib
import pkgutil
import sys
from fnmatch import fnmatch
from pathlib import Path

import bench.suites
from bench import report
from bench.harness import Suite

HERE = Path(__file__).parent


def suites(module_pattern: str = "*") -> list[Suite]:
    names = [module.name for module in pkgutil.iter_modules(bench.suites.__path__)]
    chosen = [name for name in sorted(names) if fnmatch(name, module_pattern)]
    modules = [importlib.import_module(f"bench.suites.{name}") for name in chosen]
    return [suite for module in modules for suite in getattr(module, "SUITES", ())]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("suites", nargs="*", default=["*"], help="names or patterns; all if none")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="data folder")
    parser.add_argument("--module", default="*", help="only suites from these modules")
    parser.add_argument("--results", type=Path, default=HERE / "results", help="folder for CSV")
    parser.add_argument("--page", type=Path, help="also write the page, from all saved results")
    parser.add_argument("--saved", action="store_true", help="measure nothing; use saved results")
    parser.add_argument("--list", action="store_true", help="list the suites")
    arguments = parser.parse_args()

    known = suites(arguments.module)
    chosen = [s for s in known if any(fnmatch(s.name, pattern) for pattern in arguments.suites)]
    if not chosen:
        parser.error(f"no such suite; choose from {', '.join(suite.name for suite in known)}")
    for suite in chosen:
        if arguments.list:
            print(f"{suite.name:28} {suite.title}")
        elif not arguments.saved:
            measure(suite, arguments.data, arguments.results)
    if arguments.page:
        arguments.page.write_text(report.page(suites(), arguments.results), encoding="utf-8")


def measure(suite: Suite, data: Path, results: Path) -> None:
    rows = []
    try:
        for row in suite.measure(data):
            rows.append(row)
            outcome = f"{row.status} {report.number(row.objective)} [{report.number(row.bound)}]"
            print(row.case, row.solver, outcome, report.duration(row.seconds), file=sys.stderr)
    except FileNotFoundError as error:
        print(f"{suite.name} skipped: {error}", file=sys.stderr)
        return
    results.mkdir(parents=True, exist_ok=True)
    report.save(rows, results / f"{suite.name}.csv")
    print(report.section(suite, rows), flush=True)


if __name__ == "__main__":
    main()
