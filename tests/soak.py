"""Repeats the mid-sized tests with fresh seeds until the time is up; `make soak` runs it.

Each test file and seed gets a process of its own, so a crash or a hang ends only that round. This
module is also the pytest plugin that counts problems there.
"""

import argparse
import functools
import itertools
import os
import random
import shlex
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from lotsched.running.resources import available_cores

LOGS = Path("build/soak")
PYTEST = [sys.executable, "-m", "pytest", "-q", "-m", "mid_sized"]
HANG_SECONDS = 900


class Round(NamedTuple):
    file: str
    problems: int
    failure: str


def pytest_collection_modifyitems(items):
    """Adds a byte to the tally file for each problem that Hypothesis draws."""

    def counted(test):
        @functools.wraps(test)
        def count_and_test(*args, **kwargs):
            with open(os.environ.get("SOAK_TALLY", os.devnull), "ab") as tally:
                tally.write(b".")
            return test(*args, **kwargs)

        return count_and_test

    for test in {item.function for item in items if hasattr(item.function, "hypothesis")}:
        test.hypothesis.inner_test = counted(test.hypothesis.inner_test)


def run_round(file, seed):
    command = [*PYTEST, file, f"--hypothesis-seed={seed}", "-p", "tests.soak"]
    log = LOGS / f"{Path(file).parent.name}-{seed}.log"
    tally = log.with_suffix(".tally")
    tally.write_bytes(b"")
    environment = os.environ | {"HYPOTHESIS_PROFILE": "soak", "SOAK_TALLY": str(tally)}
    with log.open("w") as output:
        try:
            status = subprocess.call(
                command, env=environment, stdout=output, stderr=output, timeout=HANG_SECONDS
            )
        except subprocess.TimeoutExpired:
            status = "a hang"
    problems = tally.stat().st_size
    tally.unlink()
    if status == 0:
        log.unlink()
        return Round(file, problems, "")
    failed = [line for line in log.read_text().splitlines() if line.startswith("FAILED ")]
    lines = [
        *(failed or [f"FAILED {file}, which ended with {status}"]),
        f"  output: {log}",
        f"  repeat: HYPOTHESIS_PROFILE=soak {shlex.join(command)}",
    ]
    print(*lines, sep="\n", flush=True)
    return Round(file, problems, "\n".join(lines))


def files_with_mid_sized_tests(paths):
    listing = subprocess.run([*PYTEST, "--collect-only", *paths], capture_output=True, text=True)
    if listing.returncode:
        sys.exit(f"{listing.stdout}{listing.stderr}No mid-sized tests could be collected.")
    return sorted({line.split("::")[0] for line in listing.stdout.splitlines() if "::" in line})


def main():
    parser = argparse.ArgumentParser(description="Repeats the mid-sized tests with fresh seeds.")
    parser.add_argument("paths", nargs="*", help="test files or folders; by default all")
    parser.add_argument("--minutes", type=float, default=20, help="when the last round may start")
    parser.add_argument("--jobs", type=int, default=available_cores())
    arguments = parser.parse_args()
    started = time.monotonic()
    files = files_with_mid_sized_tests(arguments.paths)
    LOGS.mkdir(parents=True, exist_ok=True)
    turns, rounds = itertools.count(), []
    deadline = started + 60 * arguments.minutes

    def work():
        while (turn := next(turns)) < len(files) or time.monotonic() < deadline:
            rounds.append(run_round(files[turn % len(files)], random.getrandbits(32)))

    with ThreadPoolExecutor(arguments.jobs) as pool:
        try:
            for worker in [pool.submit(work) for _ in range(arguments.jobs)]:
                worker.result()
        finally:
            deadline = started

    problems = Counter()
    for finished in rounds:
        problems[finished.file] += finished.problems
    failures = [finished.failure for finished in rounds if finished.failure]
    print("", *failures, sep="\n")
    for file in files:
        print(f"{problems[file]:>9,} problems  {file}")
    minutes = (time.monotonic() - started) / 60
    print(
        f"{problems.total():>9,} problems in {minutes:.1f} minutes; "
        f"{len(failures)} of {len(rounds)} rounds failed"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
