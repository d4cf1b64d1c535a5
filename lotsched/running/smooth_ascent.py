"""The ascent of a smoothed Lagrangian bound: limited-memory BFGS within limits on each price.

A soft minimum of temperature T is concave in the prices, with a curvature of about 1 / T. What the
ascent learns of the curvature is kept at temperature 1, so it still holds after cooling.

    ascent.begin(prices, lowest, highest, temperature)
    while ascent.trials < 15 and not ascent.is_flat:
        ascent.learn(*soft_value_and_gradient(ascent.trial))
    prices = ascent.point
"""

from __future__ import annotations

from collections import deque

import numpy as np

from lotsched.base.decimals import Floats

# The steps that are remembered, and how often one is shortened before they are all forgotten.
PAIRS, MAX_FAILURES = 24, 4
# A climb is flat once its gradient has fallen to this share, or to this root mean square.
FLAT_SHARE, FLAT_SLOPE = 0.05, 0.005


class SmoothAscent:
    """A series of climbs, on functions that differ little from one to the next.

    Attributes
    ----------
    trial
        The point whose value and gradient `learn` expects.
    point, value, gradient
        Where the climb stands.
    first_value
        Where it began.
    """

    def __init__(self) -> None:
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=PAIRS)
        self.begin(np.zeros(0), np.zeros(0), np.zeros(0), 1)

    def forget(self) -> None:
        """Drops the curvature, for a function that is much changed."""
        self._pairs.clear()

    def begin(
        self, start: Floats, lowest: Floats, highest: Floats, temperature: float, damping: float = 0
    ) -> None:
        """Starts a climb. Prices may have been added at the end since the last one.

        Straying by d from the start costs `damping` × d² / 2T, for values that hold only near it.
        """
        self._start, self._lowest, self._highest = start, lowest, highest
        self._temperature, self._damping = temperature, damping
        self.trial = self.point = start
        self.gradient: Floats = np.zeros(len(start))
        self.trials, self.is_flat = 0, False
        self._failures = 0
        pairs = [[_padded(part, len(start)) for part in pair] for pair in self._pairs]
        self._pairs.clear()
        self._damped_pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=PAIRS)
        for step, fall in pairs:
            self._remember(step, fall)

    def learn(self, value: float, gradient: Floats, softness: Floats | float = 1) -> None:
        """Takes the value and gradient at `trial`, and chooses the next one.

        `softness` is a guess at each price's inverse curvature there, up to a common factor.
        """
        away = (self.trial - self._start) / self._temperature
        height = value - self._damping * self._temperature / 2 * _dot(away, away)
        slope = gradient - self._damping * away
        self.trials += 1
        if self.trials == 1:
            self.first_value = value
        else:
            step = self.trial - self.point
            rise = _dot(step, self._slope)
            # Values are noisy, so a slight fall counts only if the gradient confirms it.
            is_noise = height >= self._height - self._temperature and _dot(step, slope) >= -rise / 2
            if not (height >= self._height or is_noise):
                self._shorten(step, rise, height)
                return
            self._remember(step, (self.gradient - gradient) * self._temperature)
        self.point, self.value, self.gradient = self.trial, value, gradient
        self._height: float = height
        self._slope: Floats = slope
        self._failures, self._softness = 0, softness
        self._aim()

    def _remember(self, step: Floats, fall: Floats) -> None:
        if _dot(step, fall) > 1e-6 * _dot(step, step):
            damped = fall + self._damping * step
            self._pairs.append((step, fall))
            self._damped_pairs.append((step, damped, _dot(step, damped)))

    def _shorten(self, step: Floats, rise: float, height: float) -> None:
        """Goes back to the top of a parabola through what is known of the step."""
        self._failures += 1
        if self._failures >= MAX_FAILURES and self._pairs:
            self._pairs.clear()
            self._damped_pairs.clear()
            self._aim()
            return
        share = rise / (2 * (self._height + rise - height)) if rise > 0 else 0
        self.trial = self.point + min(max(0.1, share), 0.5) * step

    def _aim(self) -> None:
        held = np.where(self._slope > 0, self.point >= self._highest, self.point <= self._lowest)
        slope = np.where(held, 0, self._slope)
        steepness = _dot(slope, slope)
        if self.trials == 1:
            self._flat = max(len(slope) * FLAT_SLOPE**2, steepness * FLAT_SHARE**2)
        self.is_flat = not steepness > self._flat
        for direction in (np.where(held, 0, self._newton_direction(slope)), slope / 2):
            ahead = self.point + self._temperature * direction
            self.trial = np.minimum(np.maximum(ahead, self._lowest), self._highest)
            if _dot(self.trial - self.point, slope) > 0:
                break

    def _newton_direction(self, slope: Floats) -> Floats:
        """Nocedal's two loops."""
        if not self._damped_pairs:
            return self._softness * slope / 2
        direction, weights = slope.copy(), []
        for step, fall, curvature in reversed(self._damped_pairs):
            weights.append(_dot(step, direction) / curvature)
            direction -= weights[-1] * fall
        _, fall, curvature = self._damped_pairs[-1]
        direction *= self._softness * (curvature / _dot(fall, self._softness * fall))
        for step, fall, curvature in self._damped_pairs:
            direction += (weights.pop() - _dot(fall, direction) / curvature) * step
        return direction


def _dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose order of summation depends on the processor."""
    return float(np.add.reduce(first * second))


def _padded(values: Floats, size: int) -> Floats:
    return values if len(values) == size else np.append(values, np.zeros(size - len(values)))
