import math

import numpy as np
import pytest
from hypothesis import given

import lotsched
from lotsched.single_product import split
from tests.single_product import oracle
from tests.single_product.strategies import documents
from tests.single_product.test_numbers import hopeless


def split_document(document, **options):
    machines = lotsched.from_dict(document).machines
    keys = {"objective", "quantities", "one_lot_per_machine"} & set(document)
    options |= {key: document[key] for key in keys}
    columns = machines.unit_time, machines.min_lot, machines.max_lot
    return machines, split(document["demand"], *columns, **options)


@given(documents())
def test_split_matches_exhaustive_search(document):
    machines, result = split_document(document)
    best = oracle.optimum(document)
    if best is None:
        assert result[:3] == ("infeasible", math.inf, math.inf)
        assert not result.volume.any()
        return
    times = machines.unit_time * result.volume
    value = times.max() if document["objective"] == "makespan" else times.sum()
    assert result.status == "optimal"
    assert result.bound == result.objective == pytest.approx(float(best), rel=1e-11, abs=0)
    assert value == pytest.approx(float(best), rel=1e-11, abs=0)
    used = result.lots > 0
    sizes = result.volume[used] / result.lots[used]
    assert result.volume[used].sum() >= document["demand"] * (1 - 1e-11)
    assert (sizes >= machines.min_lot[used] * (1 - 1e-11)).all()
    assert (sizes <= machines.max_lot[used] * (1 + 1e-11)).all()


@pytest.mark.parametrize(
    "columns",
    [
        ([1, 2], 2, 3),
        ((1.0, 2.0), [2, 2], [3, None]),
        (np.array([1, 9, 2.0])[::2], np.array([2, 2], np.uint8), [3, math.inf]),
        (np.array([1, 2], np.float32), np.float32(2), math.inf),
        (range(1, 3), None, None),
    ],
)
def test_any_kind_of_column_will_do(columns):
    result = split(9, *columns)
    assert (result.objective, result.volume.tolist()) == (6, [6, 3])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((5, [1, -2]), {}, r"unit_time\[1\]: must not be negative"),
        ((5, np.array([1, np.nan])), {}, r"unit_time\[1\]: must be a finite number"),
        ((5, ["1", "2"]), {}, r"unit_time\[0\]: must be a number"),
        ((5, [1, True]), {}, r"unit_time\[1\]: must be a number"),
        ((5, np.ones((2, 2))), {}, r"unit_time\[0\]: must be a number"),
        ((5, [1, 2**60 + 1]), {}, r"unit_time\[1\]: .* too large"),
        ((5, []), {}, "unit_time: needs at least 1"),
        ((5, 3), {}, "unit_time: must be a list"),
        ((5, [1, 2], [1]), {}, "min_lot: has 1 entries"),
        ((5, [1, 2], [1, 4], [2, 3]), {}, r"min_lot\[1\]: 4 is above"),
        ((5, [1, 2], None, [2, 2.5]), {}, r"max_lot\[1\]: must be a whole number"),
        ((5.5, [1, 2]), {}, "demand: must be a whole number"),
        ((None, [1, 2]), {}, "demand: is required"),
        ((5, [1, 2]), {"objective": "total"}, "did you mean 'total_time'"),
        ((5, [1, 2]), {"one_lot_per_machine": "no"}, "must be true or false"),
        ((5, [1, 2]), {"gap": -1}, "gap: must be a number of at least 0"),
        ((5, [1, 2]), {"time_limit": math.nan}, "time_limit: must be a number"),
    ],
)
def test_bad_input_names_the_argument(arguments, options, message):
    with pytest.raises(lotsched.InputError, match=message):
        split(*arguments, **options)


@pytest.mark.parametrize(
    "options", [{"gap": 1e-6}, {"time_limit": 0}, {"time_limit": 0.05, "memory_limit": 0}]
)
def test_limits_leave_a_plan_and_a_bound(options):
    _, result = split_document(hopeless(), **options)
    assert result.status == "feasible"
    assert 3 * hopeless()["demand"] <= result.bound < result.objective == 3 * result.volume.sum()
    assert result.objective <= result.bound * (1 + options.get("gap", 0.1))
