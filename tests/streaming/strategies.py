"""Random problem documents, and a short way to write a line."""

from hypothesis import strategies as st

from tests.streaming import oracle

WHOLE_TIMES = st.integers(0, 4) | st.integers(1, 20)
DECIMAL_TIMES = st.integers(0, 60).map(lambda tenths: tenths / 10)
THIRDS = st.integers(0, 20).map(lambda thirds: thirds / 3)


def line(quantity, unit_times, budget=None, **fields):
    """Lists among `fields` are machine columns, from the first machine on."""
    machines = [{"name": f"M{k}", "unit_time": time} for k, time in enumerate(unit_times, 1)]
    document = {"kind": "streaming", "quantity": quantity, "budget": budget, "machines": machines}
    for key, value in fields.items():
        if isinstance(value, list):
            for machine, cell in zip(machines, value, strict=False):
                machine[key] = cell
        else:
            document[key] = value
    return document


@st.composite
def documents(draw, machines=(1, 5), quantity=None, assemblies=True):
    count = draw(st.sampled_from(range(machines[1], machines[0] - 1, -1)))
    largest = quantity or {2: 10, 3: 7, 4: 6}.get(count, 5)
    units = largest + 1 - draw(st.integers(1, largest))
    times = draw(st.sampled_from([WHOLE_TIMES, WHOLE_TIMES, DECIMAL_TIMES, THIRDS]))
    columns = {
        "setup_time": times.map(lambda time: 4 * time),
        "transfer_time": times,
        "transfer_cost": draw(st.sampled_from([st.integers(0, 5), DECIMAL_TIMES])),
        "unit_transfer_cost": st.sampled_from([0, 0.1, 1]),
        "max_transfers": st.sampled_from([None, 2, 3, 1] * 4 + [0]),
    }
    fields = {
        key: draw(st.lists(values, min_size=count, max_size=count))
        for key, values in columns.items()
        if draw(st.booleans())
    }
    if assemblies and draw(st.integers(0, 3)) == 3:
        fields["feeds"] = [f"M{draw(st.integers(k + 1, count))}" for k in range(1, count)]
    fields["min_transfer"] = draw(st.sampled_from([0, 0, 0, 1, 2, 2, 3]))
    document = line(units, draw(st.lists(times, min_size=count, max_size=count)), **fields)
    if draw(st.integers(0, 7)) < 7:
        lots = st.sampled_from([2, 3, 1, 2, 4])
        cost = sum(oracle.price(document, m, draw(lots)) for m in document["machines"][:-1])
        document["budget"] = float(max(0, cost - draw(st.sampled_from([0, 0, 1]))))
    return document
