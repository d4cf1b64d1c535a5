"""The volume algorithm, on the dual of a covering problem whose optimum is known."""

import math

import numpy as np
import pytest

from lotsched.running.ascent import StepRules, VolumeAscent

RULES = StepRules(memory=7, growth=1.1, shrinkage=0.66, patience=6, longest=2)


def covering_dual(seed):
    """The dual of min c·x, A·x ≥ b, 0 ≤ x ≤ 1, built around optimal x and prices."""
    rng = np.random.default_rng(seed)
    matrix, chosen = rng.random((8, 30)), rng.random(30) < 0.5
    best_prices = np.where(np.arange(8) < 5, rng.random(8), 0)
    need = matrix @ chosen - (best_prices == 0)
    cost = best_prices @ matrix + np.where(chosen, -0.1, 0.1) * rng.random(30)

    def dual(prices):
        taken = cost < prices @ matrix
        slack = need - matrix @ taken
        return cost @ taken + prices @ slack, slack

    return dual, cost @ chosen


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_target", [False, True])
def test_it_climbs_to_the_optimum(seed, has_target):
    dual, optimum = covering_dual(seed)
    ascent = VolumeAscent(np.zeros(8), 0.3, RULES)
    for _ in range(300):
        trial = ascent.trial_towards(1.1 * optimum) if has_target else np.maximum(ascent.trial(), 0)
        assert trial.min() >= 0
        ascent.learn(trial, *dual(trial))
    assert 0.99 * optimum < ascent.value <= optimum + 1e-9
    assert dual(ascent.best)[0] == ascent.value


@pytest.mark.parametrize("value", [math.inf, math.nan])
def test_a_value_that_is_not_finite_is_a_failure(value):
    ascent = VolumeAscent(np.zeros(2), 1, RULES._replace(patience=1))
    ascent.learn(np.ones(2), value, np.ones(2))
    assert (ascent.value, ascent.step) == (-math.inf, RULES.shrinkage)
