"""Rewrites the manual's tables and charts from `bench/results`, measuring nothing.

Only what lies between `<!-- NAME -->` and `<!-- end -->` changes; the prose is written by hand.
"""

import re
from pathlib import Path

from bench.page import chart, headlines, tables
from bench.page.groups import SECTIONS
from bench.report import RESULTS, load, markdown
from bench.suites import all_suites
from bench.suites.orders import seeds_table

ROOT = Path(__file__).parents[2]


def fill(page: Path, blocks: dict[str, str]) -> None:
    text = page.read_text("utf-8")
    for name, block in blocks.items():
        found = re.search(f"<!-- {name} -->(.*?)<!-- end -->", text, re.DOTALL)
        if not found:
            raise SystemExit(f"{page} needs the lines <!-- {name} --> and <!-- end -->")
        text = f"{text[: found.start(1)]}\n{block}\n{text[found.end(1) :]}"
    page.write_text(text, "utf-8")


def settings() -> str:
    """A sentence for each machine and set of versions, with its dates."""
    dates: dict[str, set[str]] = {}
    for path in sorted(RESULTS.glob("*.csv")):
        date, setting = load(path)[1].removeprefix("on ").split(" ", 1)
        dates.setdefault(setting, set()).add(date)
    return "\n".join(f"Measured on {', '.join(sorted(on))} {what}." for what, on in dates.items())


def main() -> None:
    blocks = {"overheads": tables.overheads(), "setting": settings()}
    blocks["seeds"] = seeds_table(load(RESULTS / "orders-large.csv")[0])
    for kind, groups in SECTIONS.items():
        blocks[kind] = tables.kind_table(groups)
        if chart.draw(groups, ROOT / "docs" / "benchmarks" / f"{kind}.svg"):
            caption = f"Time to a proof, or gap, of each solver on each {kind} problem"
            blocks[kind] += f"\n\n![{caption}](benchmarks/{kind}.svg)"
    fill(ROOT / "docs" / "benchmarks.md", blocks)
    fill(ROOT / "README.md", {"headlines": headlines.table(headlines.HEADLINES)})
    methods = [[f"`{s.name}`", " ".join(f"{s.title}. {s.method}".split())] for s in all_suites()]
    fill(ROOT / "bench" / "README.md", {"suites": markdown(["Suite", "Method"], methods)})


if __name__ == "__main__":
    main()
