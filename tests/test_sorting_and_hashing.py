"""The kernels' shared sort and hash table, against Python's own."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotsched._core.common.testing import IntegerTable, sort_rows


def key_of(number, words=1):
    """Keys of several words differ only in the last."""
    return np.array([7] * (words - 1) + [number], np.uint64)


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("columns", [2, 5])
@pytest.mark.parametrize("distinct", [1, 4, 10**9])
def test_the_sort_is_stable_at_every_length(falling, columns, distinct):
    rng = np.random.default_rng(0)
    for count in [*range(100), 1000, 6145]:
        rows = rng.random((count, columns))
        rows[:, 0] = rng.integers(distinct, size=count)
        expected = sorted(rows.tolist(), key=lambda row: row[0], reverse=falling)
        for _ in range(2):  # the second time they are in order already
            sort_rows(rows, falling)
            assert rows.tolist() == expected


def test_sorting_nan_loses_no_item():
    keys = np.random.default_rng(0).choice([np.nan, np.inf, -np.inf, 0, 1], 500)
    rows = np.column_stack([keys, np.arange(500)])
    sort_rows(rows, False)
    assert sorted(rows[:, 1]) == list(range(500))
    np.testing.assert_array_equal(rows[:, 0], keys[rows[:, 1].astype(int)])


@given(st.integers(1, 3), st.integers(0, 9), st.sampled_from([1, 2, 50]), st.integers(0, 2**32))
def test_a_key_holds_its_values_through_growth_and_removal(words, capacity, load, seed):
    rng = np.random.default_rng(seed)
    table, model = IntegerTable(words, capacity, load, 10**6), defaultdict(set)
    for value in range(1, 300):
        number, action = int(rng.integers(12)), rng.random()
        key, held = key_of(number << 60, words), model[number]
        if action < 0.7:
            assert table.add(key, value)
            assert table.first(key) == value
            held.add(value)
        elif action < 0.85:
            gone = {old for old in held if rng.random() < 0.5}
            assert sorted(table.walk(key, remove=gone)) == sorted(held)
            held -= gone
        elif action < 0.99:
            table.walk(key, promote=min(held, default=None))
            assert table.first(key) == min(held, default=None)
        else:
            table.clear()
            model.clear()
    for number in range(12):
        assert sorted(table.walk(key_of(number << 60, words))) == sorted(model[number])


def test_as_a_map_it_lists_its_keys_in_the_order_of_adding():
    numbers = np.random.default_rng(0).integers(3000, size=10_000).tolist()
    table = IntegerTable(1, 0, 1, 10**6)
    assert all(table.increment(key_of(number)) for number in numbers)
    assert table.entries() == list(Counter(numbers).items())
    table.close()
    assert table.arena.used == 0


def test_a_table_that_cannot_grow_keeps_what_it_has():
    table = IntegerTable(1, 4, 1, 2000)
    held = sum(table.add(key_of(number), number) for number in range(200))
    assert held == 32
    assert not table.increment(key_of(500))
    assert [table.first(key_of(number)) for number in range(33)] == [*range(32), None]
    table.walk(key_of(3), remove=[3])
    assert table.increment(key_of(500))
    assert table.first(key_of(500)) == 1


@pytest.mark.parametrize("capacity", [1000, 2**40])
def test_a_table_past_the_limit_is_refused(capacity):
    with pytest.raises(MemoryError):
        IntegerTable(1, capacity, 1, 10_000)
