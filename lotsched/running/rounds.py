"""Work in rounds: tasks run side by side for some steps, then pool what they found.

Tasks share nothing during a round, and their findings are pooled in a fixed order on the calling
thread. So the result depends on the steps alone, and repeats whatever the threads' speeds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from lotsched._core.common.control import Control
from lotsched.running.run import Run

T = TypeVar("T")

# Works until its control says to stop, and returns its finding. It must not touch the `Run`.
Task = Callable[[Control], T]


@dataclass(frozen=True)
class Round(Generic[T]):
    """The tasks of one round, and the steps that each of them gets."""

    tasks: Sequence[Task[T]]
    steps: float


class Team(Protocol[T]):
    """The searches, bounds and exact methods that work on one problem."""

    def next_round(self, steps: float) -> Round[T] | None:
        """Chooses the tasks for a round of about `steps` a thread; None if no work is left."""

    def exchange(self, findings: list[T], steps: float) -> None:
        """Reports to the run what the tasks found in `steps` each, and tells the other workers."""


def work_in_rounds(run: Run, team: Team[T], lengths: Iterable[float]) -> None:
    """Runs the team's rounds until the run is done or the team has no work left."""
    for steps in lengths:
        if run.done:
            return
        chosen = team.next_round(steps)
        if chosen is None:
            return
        team.exchange(run.parallel(chosen.tasks, chosen.steps), chosen.steps)


def round_lengths(
    first: float, longest: float, grow: Callable[[float], float] = lambda steps: 1.5 * steps
) -> Iterator[float]:
    """Yields the steps of one round after another, without end.

    Rounds start short, to report early plans early, and grow, so that threads seldom wait.
    """
    steps = first
    while True:
        yield steps
        steps = min(grow(steps), longest)


def in_turn(tasks: Sequence[Task[T]], control: Control) -> list[T]:
    """Runs tasks one after another on this thread, with equal shares of the work that is left."""
    findings = []
    for done, task in enumerate(tasks):
        with control.slice(-(-control.left // (len(tasks) - done))) as own:
            findings.append(task(own))
    return findings
