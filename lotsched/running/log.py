"""The account of a solve on the `lotsched` logger."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from lotsched.base.display import cell_text, printable
from lotsched.result import Progress, Result, headline, progress_text
from lotsched.running.options import Options
from lotsched.schema import Problem

if TYPE_CHECKING:
    from logging import Logger

# `read_options` cuts an infinite limit down to a number above this.
_NO_LIMIT = 1e18


class SolveLog:
    """Writes lines that start with the problem's name, since solves may run side by side."""

    def __init__(self, logger: Logger, problem: Problem) -> None:
        self._logger, self._problem = logger, problem
        self._label = printable(problem.name or problem.kind)

    def say(self, text: str) -> None:
        self._logger.info("%s: %s", self._label, printable(text))

    def opening(self, method: str, options: Options) -> None:
        self.say(f"kind {self._problem.kind}, {self._problem._sizes()}")
        limits = {"time_limit": options.time_limit, "patience": options.patience}
        limits |= {"work_limit": options.work_limit, "gap": options.gap}
        settings = [f"method {method}", f"threads {options.threads}", f"seed {options.seed}"]
        settings += [f"{k} {cell_text(limit)}" for k, limit in limits.items() if limit < _NO_LIMIT]
        self.say(", ".join([*settings, f"memory_limit {options.memory_limit / 2**20:,.0f} MiB"]))

    def progress(self, step: Progress) -> None:
        self.say(f"{step.seconds:.3f} s  {progress_text(step.objective, step.bound)}")

    def closing(self, result: Result) -> None:
        self.say("; ".join(filter(None, [headline(result), result.message])))


def log_of(problem: Problem) -> SolveLog | None:
    """None unless someone listens. A program that has not imported `logging` does not."""
    if "logging" not in sys.modules:
        return None
    import logging

    logger = logging.getLogger("lotsched")
    return SolveLog(logger, problem) if logger.isEnabledFor(logging.INFO) else None
