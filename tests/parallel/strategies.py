"""Small random `parallel` documents, within the oracle's reach."""

from hypothesis import strategies as st

SETUP_STYLES = {
    "wash": st.sampled_from([20, 12, 30, None]),  # but cheap to and from one product
    "small": st.integers(0, 6),
    "bridged": st.sampled_from([0, 1, 1, 2, 9, 14, 25]),  # breaks the triangle inequality
    "metric": st.integers(4, 8),
    "ties": st.sampled_from([0, 3]),
    "sparse": st.sampled_from([0, 1, 2, 5, 12, None, None]),
}


@st.composite
def documents(
    draw,
    objective=None,
    quantities=None,
    line_design=None,
    one_lot=None,
    decimals=None,
    setups=None,
    max_products=4,
    max_machines=3,
    max_demand=4,
):
    """A document, perhaps infeasible. An argument left None is drawn; `setups` names a style."""

    def option(given, *choices):
        return draw(st.sampled_from(choices)) if given is None else given

    could_be_line = objective != "max_lateness" and quantities != "continuous"
    line_design = option(line_design, False, False, False, could_be_line)
    objective = "makespan" if line_design else option(objective, "makespan", "max_lateness")
    quantities = "discrete" if line_design else option(quantities, "discrete", "continuous")
    one_lot = option(one_lot, False, False, True)
    decimals = option(decimals, False, False, True)
    continuous = quantities == "continuous"
    # Hypothesis favours the first choices, which should not be the trivial sizes.
    most = min(max_products, 3) if continuous else max_products
    n = draw(st.sampled_from(range(most, int(line_design), -1)))
    most = min(max_machines, 2) if continuous and n == 3 else max_machines
    m = draw(st.sampled_from([min(2, most), *range(1, most + 1)]))

    def time(strategy):
        value = draw(strategy)
        return value if value is None or not decimals else round(value * 0.35, 2)

    def amount(strategy):
        value = draw(strategy)
        return round(value * 0.7, 1) if decimals and continuous else value

    products = []
    for j in range(n):
        demand = amount(st.sampled_from([*range(max_demand, 0, -1), 1, max_demand, 0]))
        room = draw(st.sampled_from([None, None, 0, 0, 1, 3]))
        products.append(
            {
                "name": f"P{j}",
                "demand": demand,
                "max_quantity": None if room is None else round(demand + room, 1),
                "due": time(st.integers(-3, 30)),
            }
        )
    precedence = []
    if line_design:
        order = draw(st.permutations(range(n)))
        pairs = [(a, b) for at, a in enumerate(order) for b in order[at + 1 :]]
        shared = draw(st.integers(1, max_demand))
        for pair in draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=3, unique=True)):
            precedence.append([f"P{j}" for j in pair])
            for j in pair:
                products[j].update(demand=shared, max_quantity=shared)

    style = option(setups, *SETUP_STYLES, "wash")
    wash = draw(st.integers(0, n - 1)) if style == "wash" else None

    def change(*ends):
        return time(st.integers(0, 2) if wash in ends else SETUP_STYLES[style])

    unit_time = st.sampled_from([1, 2, 3, 1, 2, 5, 0, None])
    min_lot = st.sampled_from(draw(st.sampled_from([[0], [0, 1, 2], [0, 1, 2, 3, 5]])))
    machines = [
        {
            "name": f"M{machine}",
            "unit_time": [time(unit_time) for _ in range(n)],
            "min_lot": [amount(min_lot) for _ in range(n)],
            "initial_setup": [change(j) for j in range(n)],
            "setup": [[0 if i == j else change(i, j) for j in range(n)] for i in range(n)],
        }
        for machine in range(m)
    ]
    # Keep the plainly impossible problems rare.
    if draw(st.integers(0, 19)) < 19:
        for j, product in enumerate(products):
            machine = machines[j % m]
            if all(entry["unit_time"][j] is None for entry in machines):
                machine["unit_time"][j] = 1
            most = product["max_quantity"]
            if most is not None and not any(
                entry["unit_time"][j] is not None and entry["min_lot"][j] <= most
                for entry in machines
            ):
                machine["min_lot"][j], machine["unit_time"][j] = most, 2
    return {
        "kind": "parallel",
        "objective": objective,
        "quantities": quantities,
        "one_lot_per_machine": one_lot,
        "precedence": precedence,
        "products": products,
        "machines": machines,
    }
