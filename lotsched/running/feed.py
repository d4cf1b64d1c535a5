"""Hands a solve's improving plans to `on_plan`, as often as their cost allows."""

from __future__ import annotations

import math
from collections.abc import Callable

from lotsched._core.common.control import now
from lotsched.result import Result
from lotsched.running.options import PlanCallback

SECONDS_BETWEEN_PLANS = 0.25
# The share of the solve's time that may go into building and checking plans for the caller.
FEED_SHARE = 0.02


class PlanFeed:
    """Decides when the best plan is due. `result_so_far` builds and checks it."""

    def __init__(
        self, on_plan: PlanCallback, result_so_far: Callable[[], Result], started: float
    ) -> None:
        self._on_plan, self._result_so_far, self._started = on_plan, result_so_far, started
        self._due_at = started
        self._seconds_spent = self._seconds_each = 0.0
        # A method may value a plan only roughly, so its figure and the checker's are kept apart.
        self._last_offered = self._last_checked = math.inf

    def is_due(self, objective: float, deadline: float) -> bool:
        """Whether a plan of this value is news, has waited enough, and can be ready in time."""
        is_news = objective < self._last_offered
        return is_news and self._due_at <= now() < deadline - self._seconds_each

    def hand_over(self, objective: float) -> None:
        self._last_offered, began = objective, now()
        result = self._result_so_far()
        self._seconds_each = now() - began
        self._seconds_spent += self._seconds_each
        if result.objective is not None and result.objective < self._last_checked:
            self._last_checked = result.objective
            self._on_plan(result)
        affordable_at = self._started + (self._seconds_spent + self._seconds_each) / FEED_SHARE
        self._due_at = max(now() + SECONDS_BETWEEN_PLANS, affordable_at)
