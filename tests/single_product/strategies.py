"""Random problems: small ones for exhaustive search, and seeded families of any size."""

import random
from decimal import Decimal

from hypothesis import strategies as st

TIMES = [
    st.integers(0, 3),
    st.integers(1, 30),
    st.integers(1, 40).map(lambda tenths: tenths / 10),
    st.sampled_from([1 / 3, 2 / 3, 1 / 7, 2**0.5, 1, 1e-9, 1e12]),
]


@st.composite
def documents(draw, objective=None):
    discrete = draw(st.booleans())
    one_lot = draw(st.booleans())
    unit = Decimal(1 if discrete else draw(st.sampled_from(["1", "0.1", "0.07", "3e20", "1e-25"])))
    times = draw(st.sampled_from(TIMES))

    def amount(units):
        return None if units is None else int(units) if unit == 1 else float(unit * units)

    machines = []
    for index in range(draw(st.integers(1, 6 if one_lot else 3))):
        low = draw(st.integers(0, 9))
        width = draw(st.sampled_from([0, 0, 0, 1, 1, 2, 5, None]))
        top = None if width is None else low + width
        machines.append(
            {
                "name": f"M{index + 1}",
                "unit_time": draw(times),
                "min_lot": amount(low),
                "max_lot": amount(top),
            }
        )
    return {
        "kind": "single_product",
        "demand": amount(draw(st.integers(0, 20))),
        "objective": objective or draw(st.sampled_from(["makespan", "total_time"])),
        "quantities": "discrete" if discrete else "continuous",
        "one_lot_per_machine": one_lot,
        "machines": machines,
    }


def document(demand, machines, **settings):
    """A problem from (unit_time, min_lot, max_lot) triples."""
    entries = [
        {"name": f"M{index}", "unit_time": time, "min_lot": low, "max_lot": top}
        for index, (time, low, top) in enumerate(machines, 1)
    ]
    defaults = {"kind": "single_product", "one_lot_per_machine": False}
    return defaults | {"demand": demand, "machines": entries} | settings


def tight(seed, count, largest, one_lot, widths=(0, 0, 1, 2, 4), times=None):
    """Total time with narrow windows and close unit times, where greedy plans fail."""
    rng = random.Random(seed)
    times = times or rng.choice([(5, 5), (5, 7), (100, 110), (1, 50)])
    step = rng.choice([1, 1, 2, 5])
    widths = rng.choice([(0,), widths, widths[-1:]])
    machines = []
    for _ in range(count):
        low = step * rng.randint(max(1, largest // 8 // step), largest // step)
        machines.append((rng.randint(*times), low, low + rng.choice(widths)))
    total = sum(top for _, _, top in machines) if one_lot else 4 * largest
    demand = rng.randint(total // 8, total)
    return document(demand, machines, objective="total_time", one_lot_per_machine=one_lot)
