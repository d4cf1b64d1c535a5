import numpy as np
import pytest

from lotsched.running.smooth_ascent import SmoothAscent


def climb(ascent, start, lowest, highest, top, damping=0):
    """On a parabola whose curvatures differ a hundredfold."""
    curvature = np.geomspace(0.1, 10, len(top))
    for _ in range(6):
        ascent.begin(start, lowest, highest, 1, damping)
        while ascent.trials < 40 and not ascent.is_flat:
            away = ascent.trial - top
            assert ((lowest <= ascent.trial) & (ascent.trial <= highest)).all()
            ascent.learn(-(curvature * away**2).sum() / 2, -curvature * away)
        if damping:
            break
        start = ascent.point
    return ascent.point


@pytest.mark.parametrize("limit", [np.inf, 3])
def test_it_finds_the_top_within_the_limits(limit):
    top, limits = np.random.default_rng(0).normal(0, 5, 20), np.full(20, limit)
    point = climb(SmoothAscent(), np.zeros(20), -limits, limits, top)
    assert point == pytest.approx(np.clip(top, -limit, limit), abs=0.2)


def test_prices_may_be_added_between_climbs():
    ascent = SmoothAscent()
    for count in 5, 8:
        free = np.full(count, np.inf)
        point = climb(ascent, np.zeros(count), -free, free, np.ones(count))
        assert point == pytest.approx(1, abs=0.2)


def test_damping_keeps_a_climb_near_its_start():
    free = np.full(5, np.inf)
    point = climb(SmoothAscent(), np.zeros(5), -free, free, np.ones(5), damping=90)
    assert 0.05 < point.max() < 0.11
