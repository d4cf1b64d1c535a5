"""Changeovers by attribute, such as family or colour, and the words for their two sides."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from lotsched.base.decimals import Floats

COMBINATIONS = ("sum", "max")
_SIDES = {
    **dict.fromkeys(
        ("from", "previous", "prev", "preceding", "predecessor", "current", "outgoing", "von"),
        "from",
    ),
    **dict.fromkeys(("to", "next", "following", "successor", "incoming", "nach"), "to"),
}


def sides_in(label: object) -> list[str]:
    """'from' or 'to' for each word of a label that means one of them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)[:200])
    return [_SIDES[word] for word in re.findall(r"[^\W_]+", spaced.lower()) if word in _SIDES]


def by_product(matrix: Floats, groups: Sequence[int]) -> Floats:
    """Spreads a matrix over groups to their products. No product changes over to itself."""
    index = np.asarray(groups, dtype=np.intp)
    spread = matrix[..., index[:, None], index]
    spread[..., np.arange(len(index)), np.arange(len(index))] = 0
    return spread


def combined(matrices: Sequence[Floats], how: str | None) -> Floats:
    """The largest or the sum, in which 0.1 and 0.2 make 0.3."""
    if how == "max" or len(matrices) == 1:
        return reduce(np.maximum, matrices)
    total = reduce(np.add, matrices)
    values, places = np.unique(total, return_inverse=True)
    # Adding floats leaves noise in the last digit or two, which a short decimal is rid of.
    short = np.array([float(f"{value:.12g}") for value in values.tolist()])
    with np.errstate(invalid="ignore"):
        values = np.where(np.abs(short - values) <= 4 * np.spacing(values), short, values)
    return values[places].reshape(total.shape)
