import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotsched import InputError
from lotsched.parallel import best_setup_order, subset_setup_times

# One range of times for each width of cell, with those near the ends of the narrow ones.
TIMES = [
    st.integers(0, 9),
    st.integers(5000, 6000),
    st.integers(2**27, 2**28),
    st.integers(0, 2**40),
    st.integers(0, 999).map(lambda hundredths: hundredths / 100),
]


@st.composite
def machines(draw):
    n = draw(st.integers(0, 6))
    time = draw(st.sampled_from(TIMES))
    row = st.lists(time | st.none() if draw(st.booleans()) else time, min_size=n, max_size=n)
    return [draw(row) for _ in range(n)], draw(row)


def order_time(setup, initial, order):
    steps = [initial[j] for j in order[:1]] + [setup[i][j] for i, j in itertools.pairwise(order)]
    return math.inf if None in steps else round(sum(steps), 2)


def textbook(setup, initial):
    n = len(initial)
    sets = np.arange(2**n)
    ending = np.full((2**n, n), np.inf)
    ending[1 << np.arange(n), np.arange(n)] = initial
    sizes = sum(sets >> j & 1 for j in range(n))
    for size, j in itertools.product(range(2, n + 1), range(n)):
        chosen = sets[(sizes == size) & (sets >> j & 1 == 1)]
        ending[chosen, j] = (ending[chosen ^ 1 << j] + setup[:, j]).min(axis=1)
    return np.append(0, ending.min(axis=1)[1:])


@given(machines())
def test_every_subset_matches_all_its_permutations(machine):
    setup, initial = machine
    totals = subset_setup_times(setup, initial)
    assert len(totals) == 2 ** len(initial)
    for subset, total in enumerate(totals):
        members = [j for j in range(len(initial)) if subset >> j & 1]
        orders = itertools.permutations(members)
        assert total == min(order_time(setup, initial, order) for order in orders)


@given(machines(), st.integers(0, 63))
def test_the_best_order_attains_the_table(machine, subset):
    setup, initial = machine
    subset %= 2 ** len(initial)
    total = subset_setup_times(setup, initial)[subset]
    order = best_setup_order(setup, initial, subset)
    if total == math.inf:
        assert order is None
    else:
        assert sum(1 << j for j in order) == subset
        assert order_time(setup, initial, order) == total


@pytest.mark.parametrize("baseline", ["0", "1"])
@pytest.mark.parametrize("longest", [99, 10**6, 10**12])
def test_blocks_and_layers_match_the_textbook_loop(longest, baseline, monkeypatch):
    monkeypatch.setenv("LOTSCHED_BASELINE", baseline)
    random = np.random.default_rng(longest)
    times = random.integers(0, longest, (15, 14)).astype(float)
    times[random.random(times.shape) < 0.3] = np.inf
    assert np.array_equal(
        subset_setup_times(times[:14], times[14]), textbook(times[:14], times[14])
    )


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("lotsched.parallel.held_karp.THREADS_FROM", 1)
    times = np.random.default_rng(1).integers(1, 500, (20, 19))
    setup, initial = times[:19], times[19]
    alone = subset_setup_times(setup, initial, threads=1)
    assert np.array_equal(alone, subset_setup_times(setup, initial, threads=3))
    assert order_time(setup, initial, best_setup_order(setup, initial, threads=3)) == alone[-1]


@pytest.mark.parametrize("total", [32766, 32767, 32768, 2**30 - 2, 2**30 - 1, 2**30])
def test_a_sum_at_the_end_of_a_width_is_not_taken_for_forbidden(total):
    assert subset_setup_times([[0, total - 7], [None, 0]], [7, None])[3] == total


def test_the_start_is_free_by_default_and_the_diagonal_is_ignored():
    assert subset_setup_times([[99, 5], [1, None]]).tolist() == [0, 0, 0, 1]


def test_a_small_subset_of_many_products_can_be_ordered():
    places = np.arange(100)
    setup = abs(places[:, None] - places)
    assert best_setup_order(setup, places, subset=1 << 99 | 1 << 3 | 1 << 50) == [3, 50, 99]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: subset_setup_times(3), "setup: must be a square matrix"),
        (lambda: subset_setup_times([[0, 1], [1]]), r"setup\[1\]: has 1 entries"),
        (lambda: subset_setup_times([[0, -1], [1, 0]]), "must not be negative"),
        (lambda: subset_setup_times([[0, math.nan], [1, 0]]), r"setup\[0\]\[1\]"),
        (lambda: subset_setup_times([[0]], [1, 2]), "initial_setup: has 2 entries"),
        (lambda: subset_setup_times(np.ones((40, 40))), "the most is 32"),
        (lambda: subset_setup_times(np.ones((24, 24)), memory_limit=1e6), "134,217,728 bytes"),
        (lambda: best_setup_order(np.ones((24, 24)), memory_limit=1e6), "too many: it needs"),
        (lambda: best_setup_order([[0]], subset=2), "subset: must be a bit mask"),
        (lambda: best_setup_order([[0]], subset=[0]), "subset: must be a bit mask"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
