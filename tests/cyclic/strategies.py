"""Cyclic documents: small ones rich in ties, zeros and full machines, and larger random ones."""

import numpy as np
from hypothesis import strategies as st

ASSIGNMENT_MODELS = ("common_cycle", "machine_cycles", "independent")
FIELDS = ("demand_rate", "production_rate", "holding_cost", "setup_cost", "setup_time")


def document(speeds, items, model="machine_cycles"):
    """Machines M1, M2, ... and items A, B, ... from tuples in the order of FIELDS."""
    return {
        "kind": "cyclic",
        "model": model,
        "machines": [{"name": f"M{i + 1}", "speed": speed} for i, speed in enumerate(speeds)],
        "items": [
            {"name": chr(65 + j) if j < 26 else f"I{j}", **dict(zip(FIELDS, item, strict=False))}
            for j, item in enumerate(items)
        ],
    }


@st.composite
def documents(draw, models=ASSIGNMENT_MODELS):
    m = draw(st.sampled_from([2, 3, 2, 3, 4, 1, 6]))
    n = draw(st.integers(1, {1: 6, 2: 8, 3: 6, 4: 5, 6: 4}[m]))
    zero = [0] if draw(st.booleans()) else []
    speeds = [draw(st.sampled_from([1, 2, 1, 1.5, 0.3, 3, *zero])) for _ in range(m)]
    item = st.tuples(
        st.sampled_from([1, 2, 0.1, 3, 0.7, 1, *zero]),
        st.sampled_from([6, 10, 3, 4, 2, 12.5]),
        st.sampled_from([1, 2, 0.3, 7, 40, *zero, *zero]),
        st.sampled_from([1, 9, 0.2, 5, 130, *zero, *zero]),
        st.sampled_from([0.1, 0, 1, 0.02, 3] if draw(st.booleans()) else [0]),
    )
    items = [draw(item) for _ in range(n)]
    if draw(st.booleans()):
        items[-1] = items[0]
    return document(speeds, items, draw(st.sampled_from(models)))


def plant(n, speeds, model, seed, load=0.85, setup_time=0.0, spread=1.0):
    """Random data without ties; `spread` is the range of the costs' logarithms."""
    random = np.random.default_rng(seed)
    share = random.uniform(0.2, 1, n)
    share *= load * sum(speeds) / share.sum()
    demand = random.uniform(1, 10, n)
    costs = np.exp(spread * random.uniform(-1.5, 1.5, (2, n)))
    columns = (demand, demand / share, *costs, setup_time * random.random(n))
    return document(speeds, np.transpose(columns).tolist(), model)
