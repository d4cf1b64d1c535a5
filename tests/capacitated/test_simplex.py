"""The simplex method against HiGHS, on programs that have nothing to do with lots.

Only the tree can call it from Python, so the tree runs with nothing to separate.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import lotsched
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.capacitated.tree import Separator, Tree
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control
from lotsched.capacitated.instance import prepare
from lotsched.highs import Model

NO_DEMAND = prepare(lotsched.CapacitatedProblem({"demand": [[0]]}, {"unit_time": [[1]]})).data
NO_COLUMNS = dict.fromkeys(("opened", "begins", "ends", "stock", "backlog", "late"), np.array([-1]))


def program(seed, columns, whole_share):
    """Rows around a point, with ties, fixed columns and repeated rows. Some have no solution."""
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(1, columns + 3))
    matrix = rng.integers(-4, 5, (rows, columns)) / rng.choice([1, 3, 4])
    matrix *= rng.random(matrix.shape) < rng.choice([2, 4, 12]) / columns
    matrix[rng.integers(rows)] = matrix[0] + rng.integers(2) * matrix[-1]
    low = rng.integers(0, 3, columns) * (rng.random(columns) < 0.2)
    high = low + rng.integers(0, 6, columns)
    activity = matrix @ rng.integers(low, high + 1)
    activity[rng.integers(rows)] += rng.choice([0, 0, 0.5, 6])
    below, above = rng.choice([0, 0, 1, 2.5, math.inf], (2, rows))
    cost = rng.integers(0, rng.choice([2, 30]), columns) / rng.choice([1, 7])
    bounds, rules = Bounds(low, high), LinearConstraint(matrix, activity - below, activity + above)
    return cost, rng.random(columns) < whole_share, bounds, rules


def minimum(cost, whole, bounds, rules, steepest_edge):
    """In slices, so that solves are paused and taken up again."""
    model, arena = Model(), Arena(2**28)
    columns = model.variables(len(cost), low=bounds.lb, high=bounds.ub, cost=cost)
    model.rows(np.broadcast_to(columns, rules.A.shape), rules.A, rules.lb, rules.ub)
    arrays, rows = model.arrays(), model.row_count
    lp = Simplex(arrays, rows, 0, 0, steepest_edge, arena)
    separator = Separator(NO_DEMAND, lp, NO_COLUMNS, [None], arrays, rows, arena)
    tree = Tree(separator, whole.astype(float), np.zeros(len(cost), int), arena)
    best, bound, steps = math.inf, 0, 1000
    while tree.open_nodes:
        if tree.advance(Control(budget=steps), best - 1e-6):
            values = lp.values()
            assert min(np.min(rules.residual(values)), np.min(bounds.residual(values))) > -1e-8
            assert values[whole] == pytest.approx(np.rint(values[whole]), abs=1e-8)
            best = min(best, cost @ values)
        bound, steps = max(bound, min(tree.bound, best)), 1.2 * steps
    assert (tree.bound, bound) == (math.inf, pytest.approx(best, abs=1e-6))
    return best


@pytest.mark.parametrize(("most_columns", "whole_share"), [(200, 0), (18, 0.7)])
@settings(max_examples=settings.default.max_examples // 3)
@given(seed=st.integers(0, 2**32), steepest_edge=st.booleans())
def test_the_minimum_is_that_of_highs(most_columns, whole_share, seed, steepest_edge):
    cost, whole, bounds, rules = program(seed, 1 + seed % most_columns, whole_share)
    options = {"mip_rel_gap": 0, "presolve": False}
    found = milp(cost, integrality=whole, bounds=bounds, constraints=rules, options=options)
    expected = {0: found.fun, 2: math.inf}[found.status]
    assert minimum(cost, whole, bounds, rules, steepest_edge) == pytest.approx(expected, abs=1e-4)
