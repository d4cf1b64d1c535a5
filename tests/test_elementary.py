"""The portable logarithms and exponentials, against decimal arithmetic."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from lotsched._core.common.elementary import (
    portable_exp,
    portable_expm1,
    portable_log,
    portable_log2,
)

RANDOM = np.random.default_rng(0)
SMALL = 10 ** RANDOM.uniform(-15, 0, 300) * RANDOM.choice([-1, 1], 300)
POWERS = [*SMALL, *RANDOM.uniform(-2, 2, 1000), *RANDOM.uniform(-700, 700, 300)]
POSITIVE = [5e-324, *(math.exp(power) for power in POWERS)]


@pytest.mark.parametrize(
    ("function", "truth", "arguments"),
    [
        (portable_log, Decimal.ln, POSITIVE),
        (portable_log2, lambda x: x.ln() / Decimal(2).ln(), POSITIVE),
        (portable_exp, Decimal.exp, POWERS),
        (portable_expm1, lambda x: x.exp() - 1, POWERS),
    ],
)
def test_accuracy(function, truth, arguments):
    with localcontext(prec=50):
        assert max(abs(Decimal(function(x)) / truth(Decimal(x)) - 1) for x in arguments) < 4e-16


def test_exact_and_extreme_values():
    assert all(portable_log2(2.0**k) == k for k in range(-1074, 1024))
    assert [portable_log(x) for x in (0, 1, math.inf)] == [-math.inf, 0, math.inf]
    assert [portable_exp(x) for x in (-math.inf, 0, 710, math.inf)] == [0, 1, math.inf, math.inf]
    assert [portable_expm1(x) for x in (-math.inf, 0, 1e300)] == [-1, 0, math.inf]
    values = (portable_log(-1), portable_log2(math.nan), portable_expm1(math.nan))
    assert all(map(math.isnan, values))
