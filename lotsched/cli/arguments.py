"""The command's options and help."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

import lotsched
from lotsched.cli import checking, files, solving
from lotsched.io import FORMATS
from lotsched.kinds import PACKAGES

STATUSES = (
    "Exit status: 0 a plan or a passed check, 1 infeasible or a failed check, 2 bad input, "
    "3 no plan within the limits, 130 interrupted."
)
TARGETS = "a .json, .xlsx or .csv file, or a folder for CSV files"


def _setting(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not (sign and key.strip()):
        raise ArgumentTypeError(f"{text!r} must be KEY=VALUE, such as time_unit=hours")
    return key.strip(), value


def parser() -> ArgumentParser:
    main = ArgumentParser(prog="lotsched", description=lotsched.__doc__, epilog=STATUSES)
    main.add_argument("--version", action="version", version=f"lotsched {lotsched.__version__}")
    commands = main.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, reads: bool = True) -> ArgumentParser:
        # An abbreviation that works today could turn ambiguous with the next option.
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=STATUSES, allow_abbrev=False
        )
        if reads:
            formats = f"the problem's format, if not detected: {', '.join(FORMATS)}"
            sub.add_argument("--format", metavar="F", help=formats)
            sub.add_argument("--encoding", metavar="E", help="of text files, such as cp1252")
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                type=_setting,
                metavar="KEY=VALUE",
                help="supply or override a setting, such as start=2026-12-21T06:00",
            )
            mapping = "a table or JSON object with the field that each of your headings means"
            sub.add_argument("--headings", type=Path, metavar="FILE", help=mapping)
            sub.add_argument(
                "--roll",
                nargs=2,
                metavar=("PLAN", "MOMENT"),
                help="take an order book as it stands once PLAN has been followed until MOMENT",
            )
        return sub

    solve = command("solve", "Find a checked plan and a proved bound for each file.")
    solve.set_defaults(command=solving.solve)
    add = solve.add_argument
    add("files", nargs="+", type=Path, metavar="FILE")
    add("--json", action="store_true", help="print each result as one line of JSON")
    add(
        "-o",
        "--output",
        metavar="PLAN",
        help="save as .json, .csv, .xlsx or .html; {stem} is FILE's name",
    )
    add("--plot", metavar="CHART", help="draw as .png, .svg or .pdf; {stem} is FILE's name")
    add("--method", default="auto", metavar="M", help="default: auto")
    add("--time-limit", type=float, default=60, metavar="S", help="seconds per file; default: 60")
    add("--patience", type=float, metavar="S", help="stop after S seconds without a better plan")
    add("--gap", type=float, default=0, metavar="G", help="stop at this gap; 0.01 is 1 %%")
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--work-limit", type=float, metavar="STEPS", help="a limit that repeats exactly")
    add("--memory-limit", type=float, metavar="BYTES", help="default: half of the memory")
    add("--initial", type=Path, metavar="PLAN", help="start from this plan, repaired if need be")
    add("--scheduler", metavar="ADDRESS", help="solve the files on this Dask cluster")
    noise = solve.add_mutually_exclusive_group()
    noise.add_argument(
        "--quiet", action="store_true", help="only warnings and a line for each file"
    )
    noise.add_argument(
        "--verbose", action="store_true", help="log the size, what runs and each improvement"
    )

    check = command("check", "Score a plan and list each rule that it breaks.")
    check.set_defaults(command=checking.check, plot=None)
    check.add_argument("problem", type=Path, metavar="PROBLEM")
    check.add_argument("plan", type=Path, metavar="PLAN")
    check.add_argument("--retime", action="store_true", help="first work all times out afresh")
    check.add_argument("-o", "--output", metavar="PLAN", help="save the plan, as solve does")

    convert = command("convert", "Write a problem in another format.")
    convert.set_defaults(command=files.convert)
    convert.add_argument("source", type=Path, metavar="SOURCE")
    convert.add_argument("target", metavar="TARGET", help=TARGETS)

    example = command("example", "Write a filled-in problem to start from.", reads=False)
    example.set_defaults(command=files.example, quiet=True)
    example.add_argument("kind", metavar="KIND", help=", ".join(PACKAGES))
    example.add_argument("target", metavar="TARGET", help=TARGETS)
    return main
